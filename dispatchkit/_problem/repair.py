"""A heuristic that moves dispatches out of the prohibited zones and onto the power balance.

1. Each unit goes to its nearest allowed region.
2. While those regions cannot meet the demand, the unit with the shortest move crosses a zone.
3. All units move the same fraction of the way to their regions' ends, until the balance holds.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .losses import Losses, QuadraticForm
from .regions import Intervals, allowed_regions

BALANCE_MW = 1e-9
_BALANCE_STEPS = 40
_CROSSINGS_PER_REGION = 3
_REPEAT_PENALTY = 0.5
"""Added to a unit's effort for each zone that it has already crossed, which breaks cycles."""
_MOST_UNITS_IN_A_LOOP = 50
"""With more zoned units than this, the array version is faster even for one dispatch."""


class PowerBalance(NamedTuple):
    """The equation ΣP - loss(P) = demand."""

    demand: float
    losses: Losses

    def surplus(self, outputs: Array) -> Array:
        surplus: Array = outputs.sum(axis=-1) - self.losses.value(outputs) - self.demand
        return surplus


class RegionTable:
    """The allowed regions of each unit that has zones.

    The first and the last region are unbounded, since the limits vary from period to period.
    """

    def __init__(self, zones: Mapping[int, Intervals]) -> None:
        self.regions = {
            unit: allowed_regions(-math.inf, math.inf, intervals)
            for unit, intervals in zones.items()
        }
        self.zone_middles = {
            unit: [(a + b) / 2 for a, b in intervals] for unit, intervals in zones.items()
        }
        sizes = [len(intervals) for intervals in self.regions.values()]
        self.most_crossings = _CROSSINGS_PER_REGION * sum(sizes)
        self.units = np.array(list(zones), dtype=np.intp)
        ends = np.full((len(zones), max(sizes, default=1), 2), np.inf)
        for place, intervals in enumerate(self.regions.values()):
            ends[place, : len(intervals)] = intervals
        self.starts, self.ends = ends[..., 0], ends[..., 1]
        """The ends of the regions, with shape (len(units), most regions), padded with infinity."""
        self.middles = (self.ends[:, :-1] + self.starts[:, 1:]) / 2

    def depth_in_zones(self, outputs: Array) -> Array:
        """For each dispatch, the sum of its units' distances into zones, in MW."""
        zoned = outputs[..., self.units, None]
        inside = np.minimum(zoned - self.ends[:, :-1], self.starts[:, 1:] - zoned)
        depth: Array = np.maximum(inside, 0.0).sum(axis=(-1, -2))
        return depth


def repair(
    table: RegionTable, balance: PowerBalance, outputs: Array, lower: Array, upper: Array
) -> Array:
    """Repair the dispatches. The limits have the shape (units,), or that of `outputs`."""
    units, form = outputs.shape[-1], balance.losses.form
    if outputs.size == units and form is not None and len(table.units) <= _MOST_UNITS_IN_A_LOOP:
        limits = lower.ravel(), upper.ravel()
        alone = _repair_one(table, balance.demand, form, outputs.ravel(), *limits)
        return alone.reshape(outputs.shape)
    wanted = np.minimum(np.maximum(outputs, lower), upper).reshape(-1, units)
    low, high = lower.reshape(-1, units), upper.reshape(-1, units)
    if table.regions and len(wanted):
        low, high = _chosen_regions(table, balance, wanted, low, high)
    return _balanced(balance, np.minimum(np.maximum(wanted, low), high), low, high).reshape(
        outputs.shape
    )


def _chosen_regions(
    table: RegionTable, balance: PowerBalance, wanted: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Steps 1 and 2: the ends of the region chosen for each unit of each dispatch."""
    units, places, copies = table.units, np.arange(len(table.units)), len(wanted) // len(lower)
    first = (table.ends < lower[:, units, None]).sum(axis=-1)
    last = np.maximum((table.starts <= upper[:, units, None]).sum(axis=-1) - 1, first)
    span = np.maximum((upper - lower).max(axis=1, keepdims=True), BALANCE_MW)
    low, high, first, last, span = (
        array.repeat(copies, axis=0) for array in (lower, upper, first, last, span)
    )
    wanted, floor, ceiling = wanted[:, units], low[:, units], high[:, units]
    chosen = np.minimum(np.maximum((wanted[..., None] > table.middles).sum(axis=-1), first), last)
    crossings, pending = np.zeros_like(chosen), np.arange(len(wanted))
    for _ in range(table.most_crossings):
        here, cells = chosen[pending], (pending[:, None], units)
        low[cells] = start = np.maximum(table.starts[places, here], floor[pending])
        high[cells] = end = np.minimum(table.ends[places, here], ceiling[pending])
        short, over = -balance.surplus(high[pending]), balance.surplus(low[pending])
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
        effort += overshoots + _REPEAT_PENALTY * crossings[pending]
        mover = np.where(there == here, np.inf, effort).argmin(axis=1)
        chosen[pending, mover] = there[np.arange(len(pending)), mover]
        crossings[pending, mover] += 1
        if not (pending := pending[(there != here).any(axis=1)]).size:
            break
    return low, high


def _balanced(balance: PowerBalance, start: Array, low: Array, high: Array) -> Array:
    """Step 3, by the secant method, since some loss models' gradients are slow to evaluate."""
    surplus = balance.surplus(start)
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
        now = balance.surplus(outputs[moving])
        slope[moving], surplus[moving] = (now - surplus[moving]) / step[moving], now
    return np.minimum(np.maximum(outputs, low), high)


def _repair_one(
    table: RegionTable, demand: float, form: QuadraticForm, given: Array, lower: Array, upper: Array
) -> Array:
    """`repair` for one dispatch, in plain Python, since NumPy's overhead would dominate."""
    wanted = np.minimum(np.maximum(given, lower), upper)
    low, high, chosen, crossings = lower.copy(), upper.copy(), {}, dict[int, int]()
    for unit, regions in table.regions.items():
        nearest = bisect_left(table.zone_middles[unit], wanted.item(unit))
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
        if abs(start_surplus := surplus(outputs)) <= BALANCE_MW:
            return outputs
        rises, ends = start_surplus < 0, high if start_surplus < 0 else low
        if (end_surplus := surplus(ends)) * start_surplus <= 0:
            room = ends - outputs
            quadratic_loss = 0.0 if form.matrix is None else float(form.matrix.dot(room).dot(room))
            return np.minimum(
                np.maximum(outputs + _root(start_surplus, end_surplus, quadratic_loss) * room, low),
                high,
            )
        if abs(end_surplus) <= BALANCE_MW:
            break
        spare, span, efforts = abs(surplus(low if rises else high)), (upper - lower).max(), {}
        for unit, regions in table.regions.items():
            if 0 <= (there := chosen[unit] + 2 * rises - 1) < len(regions):
                near_end = regions[there][not rises]
                if lower.item(unit) <= near_end <= upper.item(unit):
                    overshoots = abs(near_end - (low if rises else high).item(unit)) > spare
                    repeats = _REPEAT_PENALTY * crossings.get(unit, 0)
                    efforts[unit] = abs(near_end - wanted.item(unit)) / span + overshoots + repeats
        if not efforts:
            break
        moved = [unit := min(efforts, key=efforts.__getitem__)]
        chosen[unit] += 2 * rises - 1
        crossings[unit] = crossings.get(unit, 0) + 1
    return ends


def _root(first: float, last: float, quadratic_loss: float) -> float:
    """The t from 0 to 1 at which the surplus along a straight move is zero.

        surplus(t) = first + (last - first)·t + quadratic_loss·t·(1 - t)

    `quadratic_loss` is dᵀ·B·d for the whole move d.
    """
    slope = last - first + quadratic_loss
    spread = math.sqrt(max(slope * slope + 4 * quadratic_loss * first, 0.0))
    return -2 * first / (slope - math.copysign(spread, first))
