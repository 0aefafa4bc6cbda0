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
    """Every variable at its best value for `price`, which is for a MW delivered.

    `rises_at` is the price at which each would start to rise. `falls_at` is minus that at
    which it would start to fall, so that the least comes first in both.
    """

    __slots__ = ("costs", "falls_at", "hulls", "price", "rises_at", "suspects", "weights", "x")

    def __init__(
        self, hulls: list[list[Segment]], weights: list[float], x: list[float], price: float
    ) -> None:
        self.hulls, self.weights, self.x, self.price = hulls, weights, x, price
        self.costs, self.rises_at, self.falls_at = x.copy(), x.copy(), x.copy()
        self.suspects: set[int] = set()
        for variable, value in enumerate(x):
            self._place(variable, value)

    def copy(self) -> MeritState:
        other = object.__new__(MeritState)
        other.weights, other.price, other.suspects = self.weights, self.price, self.suspects.copy()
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
        self._place(variable, x)

    def _place(self, variable: int, x: float) -> None:
        self.x[variable] = x
        self.suspects.discard(variable)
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
                        self.suspects.add(variable)
                    elif left > -math.inf and abs(left) < abs(right):
                        break  # At a knot, the gentler segment gives the cost with more digits.
                self.costs[variable] = cost
        weight = self.weights[variable]
        self.rises_at[variable], self.falls_at[variable] = right / weight, -left / weight

    def balance(self, demand: float) -> float:
        """Meet the demand at least cost. Gives the MW still short, if it is out of reach."""
        rounding = NOISE / 10 * abs(demand)
        # A second pass mends the digits that a vast range took from the first.
        for _ in range(_PASSES):
            short = demand - math.fsum(map(mul, self.x, self.weights))
            if abs(short) <= rounding:
                return 0.0
            sign = 1.0 if short > 0 else -1.0
            if left := self._walk(sign, abs(short), rounding):
                return sign * left
            if abs(short) <= 10 * abs(demand):
                break
        return 0.0

    def _walk(self, sign: float, short: float, rounding: float) -> float:
        """Move the price one way until `short` MW are made up. Prices here are times `sign`."""
        x, weights, count = self.x, self.weights, len(self.x)
        waiting = self.rises_at if sign > 0 else self.falls_at
        # Among ties, earlier variables rise first and fall last, as their chains ask.
        events = list(zip(waiting, range(count) if sign > 0 else range(0, -count, -1), strict=True))
        heapify(events)
        sliding: dict[int, tuple[float, float, float]] = {}
        price, rate, beyond = sign * self.price, 0.0, 0.0
        while short > rounding and events[0][0] < math.inf:
            event, key = heappop(events)
            variable, weight = abs(key), weights[abs(key)]
            if sliding and event > price:
                if rate * (event - price) >= short:
                    beyond, short = short / rate, 0.0
                    break
                short -= rate * (event - price)
            price = max(price, event)
            if variable in sliding:
                _, _, end = sliding.pop(variable)
                # Summed afresh, since a nearly flat segment's rate swamps the others'.
                rate = sum([speed * weights[other] for other, (_, speed, _) in sliding.items()])
            else:
                segment = self._next_segment(variable, sign)
                end = segment.high if sign > 0 else segment.low
                room = sign * (end - x[variable])
                closes = sign * (2 * segment.quadratic * end + segment.linear) / weight
                if closes > price and segment.quadratic:
                    sliding[variable] = (price, speed := room / (closes - price), end)
                    rate += speed * weight
                    heappush(events, (closes, key))
                    continue
                if room * weight > short + rounding:
                    end = x[variable] + sign * short / weight
                short -= room * weight
            self._place(variable, end)
            heappush(events, (waiting[variable], key))
        for variable, (opened, speed, end) in sliding.items():
            moved = x[variable] + sign * speed * (price - opened + beyond)
            self._place(variable, min(moved, end) if sign > 0 else max(moved, end))
        self.price = sign * (price + beyond)
        return short if short > rounding else 0.0

    def _next_segment(self, variable: int, sign: float) -> Segment:
        x, hull = self.x[variable], self.hulls[variable]
        for segment in hull:
            if segment.high > x or (sign < 0 and segment.high == x):
                break
        return segment
