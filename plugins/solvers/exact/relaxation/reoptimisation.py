"""The merit order of a node, from its parent's. This is the dual simplex method for one row.

A branch changes few envelopes. Those variables move to their best values at the parent's
price. The price then rises or falls, through the others' next segments, until the balance
holds again. That takes a few steps on plain floats, where a fresh sort takes dozens of calls
to NumPy.
"""

from __future__ import annotations

import math
from heapq import heapify, heappop, heappush
from operator import mul

from ..tolerances import NOISE
from .hull import Segment

_PASSES = 3


class MeritState:
    """Every variable at its best value for `price`, the price of a delivered MW.

    `rises_at` is the price at which each would start to rise. `falls_at` is minus that at which it
    would start to fall, so that both suit a min-heap.
    """

    __slots__ = ("costs", "falls_at", "hulls", "inexact", "price", "rises_at", "weights", "x")

    def __init__(
        self, hulls: list[list[Segment]], weights: list[float], x: list[float], price: float
    ) -> None:
        self.hulls, self.weights, self.x, self.price = hulls, weights, x, price
        self.costs, self.rises_at, self.falls_at = x.copy(), x.copy(), x.copy()
        self.inexact: set[int] = set()
        for variable, value in enumerate(x):
            self._set_value(variable, value)

    def copy(self) -> MeritState:
        other = object.__new__(MeritState)
        other.weights, other.price, other.inexact = self.weights, self.price, self.inexact.copy()
        other.hulls, other.x, other.costs = self.hulls.copy(), self.x.copy(), self.costs.copy()
        other.rises_at, other.falls_at = self.rises_at.copy(), self.falls_at.copy()
        return other

    def replace_hull(self, variable: int, hull: list[Segment]) -> None:
        self.hulls[variable] = hull
        slope, x = self.price * self.weights[variable], hull[0].low
        for low, high, quadratic, linear, _, _ in hull:
            if 2 * quadratic * low + linear >= slope:
                break
            is_full = 2 * quadratic * high + linear <= slope
            x = high if is_full else (slope - linear) / (2 * quadratic)
        self._set_value(variable, x)

    def _set_value(self, variable: int, x: float) -> None:
        self.x[variable] = x
        self.inexact.discard(variable)
        left, right = -math.inf, math.inf
        for low, high, quadratic, linear, constant, is_estimate in self.hulls[variable]:
            if x < low:
                break
            if x <= high:
                cost, slope = (quadratic * x + linear) * x + constant, 2 * quadratic * x + linear
                if x > low:
                    left = slope
                if x < high:
                    right = slope
                    if x > low and is_estimate:
                        self.inexact.add(variable)
                    elif left > -math.inf and abs(left) < abs(right):
                        break  # At a knot, the flatter segment gives the more precise cost.
                self.costs[variable] = cost
        weight = self.weights[variable]
        self.rises_at[variable], self.falls_at[variable] = right / weight, -left / weight

    def balance(self, demand: float) -> float:
        """Meet the demand at least cost. Returns the shortfall in MW if it is out of reach."""
        rounding = NOISE / 10 * abs(demand)
        # A move across a huge range loses precision, which another pass restores.
        for _ in range(_PASSES):
            shortfall = demand - math.fsum(map(mul, self.x, self.weights))
            if abs(shortfall) <= rounding:
                return 0.0
            sign = 1.0 if shortfall > 0 else -1.0
            if unmet := self._move_price(sign, abs(shortfall), rounding):
                return sign * unmet
            if abs(shortfall) <= 10 * abs(demand):
                break
        return 0.0

    def _move_price(self, sign: float, shortfall: float, rounding: float) -> float:
        """Move the price one way until the shortfall is met, and return what is left of it.

        Prices here are multiplied by `sign`, so they always rise.
        """
        x, weights, count = self.x, self.weights, len(self.x)
        thresholds = self.rises_at if sign > 0 else self.falls_at
        # Among ties, earlier variables rise first and fall last, as symmetry breaking requires.
        keys = range(count) if sign > 0 else range(0, -count, -1)
        events = list(zip(thresholds, keys, strict=True))
        heapify(events)
        # Variables moving along a quadratic segment: (start price, MW per unit of price, end).
        marginal: dict[int, tuple[float, float, float]] = {}
        price, rate, last_step = sign * self.price, 0.0, 0.0
        while shortfall > rounding and events[0][0] < math.inf:
            event, key = heappop(events)
            variable, weight = abs(key), weights[abs(key)]
            if marginal and event > price:
                if rate * (event - price) >= shortfall:
                    last_step, shortfall = shortfall / rate, 0.0
                    break
                shortfall -= rate * (event - price)
            price = max(price, event)
            if variable in marginal:
                _, _, end = marginal.pop(variable)
                # Summed afresh, since a nearly flat segment's rate swamps the others'.
                rate = sum([speed * weights[other] for other, (_, speed, _) in marginal.items()])
            else:
                segment = self._next_segment(variable, sign)
                end = segment.high if sign > 0 else segment.low
                headroom = sign * (end - x[variable])
                end_price = sign * (2 * segment.quadratic * end + segment.linear) / weight
                if end_price > price and segment.quadratic:
                    marginal[variable] = (price, speed := headroom / (end_price - price), end)
                    rate += speed * weight
                    heappush(events, (end_price, key))
                    continue
                if headroom * weight > shortfall + rounding:
                    end = x[variable] + sign * shortfall / weight
                shortfall -= headroom * weight
            self._set_value(variable, end)
            heappush(events, (thresholds[variable], key))
        for variable, (start_price, speed, end) in marginal.items():
            moved = x[variable] + sign * speed * (price - start_price + last_step)
            self._set_value(variable, min(moved, end) if sign > 0 else max(moved, end))
        self.price = sign * (price + last_step)
        return shortfall if shortfall > rounding else 0.0

    def _next_segment(self, variable: int, sign: float) -> Segment:
        x, hull = self.x[variable], self.hulls[variable]
        for segment in hull:
            if segment.high > x or (sign < 0 and segment.high == x):
                break
        return segment
