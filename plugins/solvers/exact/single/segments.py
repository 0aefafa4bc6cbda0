"""All the units' envelopes as one table, and the merit order through it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from dispatchkit import Array, Problem

from .hull import FIELDS

_TINY = 1e-200
_STABLE_SORT_UP_TO = 3000
"""Keeping tied offers in order helps the search among twins, and is slow on large fleets."""


class Segments:
    """Stretches of output, in unit order, along each of which the slope rises linearly."""

    __slots__ = ("cost", "end_slope", "firsts", "loose", "slope", "start", "unit", "width")

    def __init__(self, table: Any) -> None:
        is_first, self.start, self.cost, self.slope, self.end_slope, self.width, self.loose = table
        self.firsts = is_first.nonzero()[0]
        self.unit = is_first.astype(np.intp).cumsum() - 1

    @staticmethod
    def joined(packed: Iterable[bytes]) -> Segments:
        return Segments(np.frombuffer(b"".join(packed)).reshape(-1, FIELDS).T.copy())

    def per_unit(self, values: Array) -> Array:
        totals: Array = np.add.reduceat(values, self.firsts, axis=-1)
        return totals

    def cost_of(self, fill: Array) -> Any:
        """The sum of `unit_costs`, found faster."""
        mean_slope = self.slope + (self.end_slope - self.slope) * (fill / 2)
        return self.cost[self.firsts].sum() + (fill * mean_slope) @ self.width

    def unit_costs(self, fill: Array) -> Array:
        """Each unit's envelope with each segment filled to this share."""
        mean_slope = self.slope + (self.end_slope - self.slope) * (fill / 2)
        costs: Array = self.cost[self.firsts] + self.per_unit(fill * mean_slope * self.width)
        return costs

    def ends(self) -> tuple[Array, Array]:
        """Each unit's lowest and highest output."""
        lowest = self.start[self.firsts]
        return lowest, lowest + self.per_unit(self.width)

    def fill_at(self, outputs: Array) -> Array:
        fill = (outputs[..., self.unit] - self.start) / (self.width + _TINY)
        clipped: Array = np.minimum(np.maximum(fill, 0.0), 1.0)
        return clipped

    def least(self, centre: Array, pull: Array, bend: Array) -> tuple[Array, Array]:
        """On each segment, the minimum of envelope - pull·d + bend·d², and the d that gives it.

        d is the distance from `centre`. The arguments have a value a unit.
        """
        offset = self.start - centre[..., self.unit]
        pull, bend = pull[..., self.unit], bend[..., self.unit]
        shift = bend * offset
        curvature = (self.end_slope - self.slope) / (2 * self.width + _TINY) + bend
        # A concave stretch is least at an end, where its chord agrees with it.
        tilt = self.slope - pull + 2 * shift + np.minimum(curvature, 0.0) * self.width
        curvature = np.maximum(curvature, _TINY)
        step = np.minimum(np.maximum(tilt / (-2 * curvature), 0.0), self.width)
        value = self.cost + (shift - pull) * offset + (curvature * step + tilt) * step
        return value, offset + step


def quadratic_table(problem: Problem) -> Array:
    """The segments of every unit's first quadratic, all at once: regions, and chords over gaps.

    They are the envelope of a unit that has one convex quadratic for its whole curve.
    """
    costs, count = problem.costs, len(problem.unit_names)
    quadratic, linear, constant = costs.quadratic, costs.linear, costs.constant
    start, end, is_first, is_chord = problem.lower, problem.upper, np.ones(count), np.zeros(count)
    if problem.gaps or len(costs.unit) > count:
        knots = [[low, high] for low, high in zip(start.tolist(), end.tolist(), strict=True)]
        for unit, gaps in problem.gaps.items():
            knots[unit][1:1] = [knot for gap in gaps for knot in gap]
        unit_of, place, start, end = np.array(
            [
                (unit, place, own[place], own[place + 1])
                for unit, own in enumerate(knots)
                for place in range(len(own) - 1)
            ]
        ).T
        piece = costs.unit.searchsorted(unit_of)
        quadratic, linear, constant = quadratic[piece], linear[piece], constant[piece]
        is_first, is_chord = place == 0, place % 2
    width = end - start
    chord, turn = quadratic * (start + end) + linear, quadratic * width * (1 - is_chord)
    cost = (quadratic * start + linear) * start + constant
    return np.array((is_first, start, cost, chord - turn, chord + turn, width, is_chord))


def merit_order(opens: Array, closes: Array, sizes: Array, need: float) -> tuple[Array, float]:
    """The share of each offer to take so that they supply `need`, and the price that does it.

    An offer fills evenly as the price goes from `opens` to `closes`, or in a step if they are
    equal. Tied steps fill in their order, so that only one is left part full.
    """
    count = len(opens)
    spread = closes - opens
    sloped = spread > 0
    kind: Any = "stable" if count < _STABLE_SORT_UP_TO else None
    if not np.count_nonzero(sloped):
        return _fill_steps(opens, opens.argsort(kind=kind), sizes, need)
    prices = np.concatenate((opens, closes))
    order = prices.argsort(kind=kind)
    prices = prices[order]
    spread[~sloped] = np.inf
    rates, steps = sizes / spread, sizes * ~sloped
    supplied = np.concatenate((steps, steps * 0.0))[order]
    supplied[1:] += np.concatenate((rates, -rates))[order[:-1]].cumsum() * (
        prices[1:] - prices[:-1]
    )
    event = min(int(supplied.cumsum().searchsorted(need)), 2 * count - 1)

    def state(price: float, passed: int) -> tuple[Array, float]:
        fill = np.zeros(2 * count)
        fill[order[:passed]] = 1.0
        ramp = np.minimum(np.maximum((price - opens) / spread, 0.0), 1.0)
        fill = np.where(sloped, ramp, fill[:count])
        return fill, float(fill @ sizes)

    # The running sums above lose digits on nearly flat offers, so they only give a first guess.
    first, last = 0, 2 * count - 1
    while True:
        price, offer = prices.item(event), order.item(event)
        step = steps.item(offer) if offer < count else 0.0
        fill, total = state(price, event)
        if total + step < need and event < last:
            first = event + 1
        elif total <= need or event == 0:
            if step:
                fill[offer] = min(max((need - total) / step, 0.0), 1.0)
            return fill, price
        else:
            earlier = prices.item(event - 1)
            before, less = state(earlier, event)
            if less <= need or event == first:
                share = max(need - less, 0.0) / max(total - less, _TINY)
                return before + share * (fill - before), earlier + share * (price - earlier)
            last = event - 1
        event = (first + last) // 2


def _fill_steps(prices: Array, order: Any, sizes: Array, need: float) -> tuple[Array, float]:
    supplied = sizes[order].cumsum()
    place = min(int(supplied.searchsorted(need)), len(order) - 1)
    offer, fill = order.item(place), np.zeros(len(order))
    fill[order[:place]] = 1.0
    spare = (supplied.item(place) - need) / (sizes.item(offer) or _TINY)
    fill[offer] = min(max(1.0 - spare, 0.0), 1.0)
    return fill, prices.item(offer)
