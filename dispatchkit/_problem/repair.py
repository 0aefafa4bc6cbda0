"""Moving dispatches onto their regions and their balance.

Each unit goes to its nearest region. While the demand is out of those regions' reach, the unit
with the shortest way to go crosses a gap. Then all units move the same share of the way to the
ends of their regions, until the balance holds.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .losses import Losses, QuadraticForm
from .regions import Intervals, between

BALANCE_MW = 1e-9
_BALANCE_STEPS = 40
_CROSSINGS_A_REGION = 3
_EFFORT_OF_A_REPEAT = 0.5
"""Units that have crossed often go last, which breaks cycles."""
_MOST_UNITS_IN_A_LOOP = 50
"""With more zoned units than this, arrays are faster even for one dispatch."""


class Target(NamedTuple):
    """The balance that a dispatch is to meet."""

    demand: float
    losses: Losses

    def surplus(self, outputs: Array) -> Array:
        surplus: Array = outputs.sum(axis=-1) - self.losses.value(outputs) - self.demand
        return surplus


class RegionTable:
    """The regions of each unit that has gaps. The outer ones have no end, since limits vary."""

    def __init__(self, gaps: Mapping[int, Intervals]) -> None:
        self.regions = {unit: between(-math.inf, math.inf, own) for unit, own in gaps.items()}
        self.gap_middles = {unit: [(a + b) / 2 for a, b in own] for unit, own in gaps.items()}
        sizes = [len(own) for own in self.regions.values()]
        self.most_crossings = _CROSSINGS_A_REGION * sum(sizes)
        self.units = np.array(list(gaps), dtype=np.intp)
        ends = np.full((len(gaps), max(sizes, default=1), 2), np.inf)
        for place, own in enumerate(self.regions.values()):
            ends[place, : len(own)] = own
        self.starts, self.ends = ends[..., 0], ends[..., 1]
        """With a row for each of `units`, filled up with infinity."""
        self.middles = (self.ends[:, :-1] + self.starts[:, 1:]) / 2

    def depth_in_gaps(self, outputs: Array) -> Array:
        """For each dispatch, the MW by which its units lie inside gaps, summed."""
        zoned = outputs[..., self.units, None]
        inside = np.minimum(zoned - self.ends[:, :-1], self.starts[:, 1:] - zoned)
        depth: Array = np.maximum(inside, 0.0).sum(axis=(-1, -2))
        return depth


def repair(table: RegionTable, target: Target, outputs: Array, lower: Array, upper: Array) -> Array:
    """`lower` and `upper` hold for all the dispatches, or have the shape of `outputs`."""
    units, form = outputs.shape[-1], target.losses.form
    if outputs.size == units and form is not None and len(table.units) <= _MOST_UNITS_IN_A_LOOP:
        limits = lower.ravel(), upper.ravel()
        alone = _repair_one(table, target.demand, form, outputs.ravel(), *limits)
        return alone.reshape(outputs.shape)
    wanted = np.minimum(np.maximum(outputs, lower), upper).reshape(-1, units)
    low, high = lower.reshape(-1, units), upper.reshape(-1, units)
    if table.regions and len(wanted):
        low, high = _chosen_regions(table, target, wanted, low, high)
    return _balanced(target, np.minimum(np.maximum(wanted, low), high), low, high).reshape(
        outputs.shape
    )


def _chosen_regions(
    table: RegionTable, target: Target, wanted: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The ends of one region for each unit of each dispatch."""
    units, places, copies = table.units, np.arange(len(table.units)), len(wanted) // len(lower)
    first = (table.ends < lower[:, units, None]).sum(axis=-1)
    last = np.maximum((table.starts <= upper[:, units, None]).sum(axis=-1) - 1, first)
    span = np.maximum((upper - lower).max(axis=1, keepdims=True), BALANCE_MW)
    low, high, first, last, span = (
        own.repeat(copies, axis=0) for own in (lower, upper, first, last, span)
    )
    wanted, floor, ceiling = wanted[:, units], low[:, units], high[:, units]
    chosen = np.minimum(np.maximum((wanted[..., None] > table.middles).sum(axis=-1), first), last)
    crossings, pending = np.zeros_like(chosen), np.arange(len(wanted))
    for _ in range(table.most_crossings):
        here, cells = chosen[pending], (pending[:, None], units)
        low[cells] = start = np.maximum(table.starts[places, here], floor[pending])
        high[cells] = end = np.minimum(table.ends[places, here], ceiling[pending])
        short, over = -target.surplus(high[pending]), target.surplus(low[pending])
        stuck = np.maximum(short, over) > BALANCE_MW
        if not stuck.any():
            break
        pending, here, short, over = pending[stuck], here[stuck], short[stuck], over[stuck]
        rises = (short > over)[:, None]
        there = np.minimum(np.maximum(here + 2 * rises - 1, first[pending]), last[pending])
        near_end = np.where(rises, table.starts[places, there], table.ends[places, there])
        jump = np.abs(near_end - np.where(rises, start[stuck], end[stuck]))
        overshoots = jump > -np.minimum(over, short)[:, None]
        effort = np.abs(near_end - wanted[pending]) / span[pending]
        effort += overshoots + _EFFORT_OF_A_REPEAT * crossings[pending]
        mover = np.where(there == here, np.inf, effort).argmin(axis=1)
        chosen[pending, mover] = there[np.arange(len(pending)), mover]
        crossings[pending, mover] += 1
        if not (pending := pending[(there != here).any(axis=1)]).size:
            break
    return low, high


def _balanced(target: Target, start: Array, low: Array, high: Array) -> Array:
    """The secant method finds the share, since some loss models find a gradient costly."""
    surplus = target.surplus(start)
    room = np.where(surplus[:, None] < 0, high, low) - start
    slope = room.sum(axis=1)
    share, outputs = np.zeros(len(start)), start
    for _ in range(_BALANCE_STEPS):
        step = np.divide(-surplus, slope, out=np.zeros_like(slope), where=slope != 0)
        step = np.minimum(np.maximum(share + step, 0.0), 1.0) - share
        moving = ((np.abs(surplus) > BALANCE_MW) & (step != 0)).nonzero()[0]
        if not moving.size:
            break
        share[moving] += step[moving]
        outputs = start + share[:, None] * room
        now = target.surplus(outputs[moving])
        slope[moving], surplus[moving] = (now - surplus[moving]) / step[moving], now
    return np.minimum(np.maximum(outputs, low), high)


def _repair_one(
    table: RegionTable, demand: float, form: QuadraticForm, given: Array, lower: Array, upper: Array
) -> Array:
    """The same answer for one dispatch, for which each call to NumPy costs more than its sums."""
    wanted = np.minimum(np.maximum(given, lower), upper)
    low, high, chosen, crossings = lower.copy(), upper.copy(), {}, dict[int, int]()
    for unit, regions in table.regions.items():
        nearest = bisect_left(table.gap_middles[unit], wanted.item(unit))
        start, end = regions[nearest]
        chosen[unit] = nearest + (end < lower.item(unit)) - (start > upper.item(unit))
    moved, delivered = list(chosen), 1.0 - form.linear

    def surplus(outputs: Array) -> float:
        kept = delivered if form.matrix is None else delivered - form.matrix.dot(outputs)
        return float(kept.dot(outputs)) - form.constant - demand

    for _ in range(max(table.most_crossings, 1)):
        for unit in moved:
            start, end = table.regions[unit][chosen[unit]]
            low[unit], high[unit] = max(start, lower.item(unit)), min(end, upper.item(unit))
        outputs = np.minimum(np.maximum(wanted, low), high)
        if abs(now := surplus(outputs)) <= BALANCE_MW:
            return outputs
        rises, ends = now < 0, high if now < 0 else low
        if (then := surplus(ends)) * now <= 0:
            room = ends - outputs
            bow = 0.0 if form.matrix is None else float(form.matrix.dot(room).dot(room))
            return np.minimum(np.maximum(outputs + _root(now, then, bow) * room, low), high)
        if abs(then) <= BALANCE_MW:
            break
        spare, span, efforts = abs(surplus(low if rises else high)), (upper - lower).max(), {}
        for unit, regions in table.regions.items():
            if 0 <= (there := chosen[unit] + 2 * rises - 1) < len(regions):
                near_end = regions[there][not rises]
                if lower.item(unit) <= near_end <= upper.item(unit):
                    overshoots = abs(near_end - (low if rises else high).item(unit)) > spare
                    repeats = _EFFORT_OF_A_REPEAT * crossings.get(unit, 0)
                    efforts[unit] = abs(near_end - wanted.item(unit)) / span + overshoots + repeats
        if not efforts:
            break
        moved = [unit := min(efforts, key=efforts.__getitem__)]
        chosen[unit] += 2 * rises - 1
        crossings[unit] = crossings.get(unit, 0) + 1
    return ends


def _root(first: float, last: float, bow: float) -> float:
    """The t from 0 to 1 at which first + (last - first)·t + bow·t·(1 - t) is zero."""
    slope = last - first + bow
    spread = math.sqrt(max(slope * slope + 4 * bow * first, 0.0))
    return -2 * first / (slope - math.copysign(spread, first))
