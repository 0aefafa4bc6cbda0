"""Violation and repair for whole populations of dispatches."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import TOLERANCE_MW, Array

if TYPE_CHECKING:
    from .extended import ExtendedModel
    from .problem import Problem

_BALANCE_MW = 1e-9
_BALANCE_STEPS = 40


def violation(problem: Problem, outputs: Array) -> Array:
    outside = np.maximum(np.maximum(problem.lower - outputs, outputs - problem.upper), 0.0)
    total: Array = outside.sum(axis=-1) + np.abs(problem.surplus(outputs))
    for unit, gaps in problem.gaps.items():
        output = outputs[..., unit]
        for low, high in gaps:
            total = total + np.maximum(np.minimum(output - low, high - output), 0.0)
    for row in problem.rows:
        total = total + np.maximum(row.excess(outputs), 0.0) * (TOLERANCE_MW / row.tolerance)
    if problem.states is not None:
        total = total + np.maximum(problem.states.excess(outputs), 0.0)
    return total


def largest_miss(model: ExtendedModel, values: Array) -> float:
    rise, whole = np.diff(values, axis=0), values[:, model.integer]
    misses: list[Any] = [
        *(model.lower - values, values - model.upper),
        *(rise - model.step_up, -rise - model.step_down),
        *(np.abs(whole - whole.round()), model.constraints.excess(values)),
        *[values[:, pair].min(axis=1) for pair in model.exclusive],
        *[np.abs(values @ own.weights - own.loss(values) - own.demands) for own in model.balances],
    ]
    for column, gaps in model.gaps.items():
        misses += [np.minimum(values[:, column] - a, b - values[:, column]) for a, b in gaps]
    for row in model.rows:
        own = values if row.period is None else values[row.period]
        misses.append(row.excess(own) * (TOLERANCE_MW / row.tolerance))
    if model.states is not None:
        misses.append(model.states.excess(values))
    return float(np.max([np.max(miss, initial=0.0) for miss in misses]))


def repair(problem: Problem, outputs: Array) -> Array:
    wanted = np.clip(outputs.reshape(-1, len(problem.unit_names)), problem.lower, problem.upper)
    low, high = np.tile(problem.lower, (len(wanted), 1)), np.tile(problem.upper, (len(wanted), 1))
    if problem.gaps:
        _choose_regions(problem, wanted, low, high)
    return _balanced(problem, np.clip(wanted, low, high), low, high).reshape(outputs.shape)


def _choose_regions(problem: Problem, wanted: Array, low: Array, high: Array) -> None:
    """Set `low` and `high` to the nearest regions, then cross gaps until the demand is in reach."""
    units = np.array(list(problem.gaps))
    counts = np.array([len(gaps) + 1 for gaps in problem.gaps.values()])
    ends = np.full((len(units), counts.max(), 2), np.inf)
    for place, unit in enumerate(units.tolist()):
        ends[place, : counts[place]] = problem.regions(unit)
    places = np.arange(len(units))
    middles = (ends[:, :-1, 1] + ends[:, 1:, 0]) / 2
    chosen = (wanted[:, units, None] > middles).sum(axis=-1)
    crossings = np.zeros_like(chosen)
    pending = np.arange(len(wanted))
    for _ in range(3 * int(counts.sum())):
        cells = np.ix_(pending, units)
        low[cells], high[cells] = np.moveaxis(ends[places, chosen[pending]], -1, 0)
        short, over = -problem.surplus(high[pending]), problem.surplus(low[pending])
        stuck = np.maximum(short, over) > _BALANCE_MW
        pending, short, over = pending[stuck], short[stuck, None], over[stuck, None]
        if not pending.size:
            return
        direction = np.where(short > over, 1, -1)
        target = np.clip(chosen[pending] + direction, 0, counts - 1)
        here, there = ends[places, chosen[pending]], ends[places, target]
        rises = direction > 0
        near_end = np.where(rises, there[..., 0], there[..., 1])
        jump = np.abs(near_end - np.where(rises, here[..., 0], here[..., 1]))
        overshoots = jump > -np.where(rises, over, short)
        # The shortest move wins. Units that have moved often go last, which breaks cycles.
        span = float((problem.upper - problem.lower).max())
        effort = np.abs(near_end - wanted[np.ix_(pending, units)]) / span
        effort += overshoots + 0.5 * crossings[pending]
        mover = np.where(target == chosen[pending], np.inf, effort).argmin(axis=1)
        chosen[pending, mover] = target[np.arange(len(pending)), mover]
        crossings[pending, mover] += 1


def _balanced(problem: Problem, start: Array, low: Array, high: Array) -> Array:
    """Move every unit the same share of the way to its limit, until the surplus is gone."""
    surplus = problem.surplus(start)
    room = np.where(surplus[:, None] < 0, high, low) - start
    slope = room.sum(axis=1)
    share, outputs = np.zeros(len(start)), start.copy()
    for _ in range(_BALANCE_STEPS):
        step = np.divide(-surplus, slope, out=np.zeros_like(slope), where=slope != 0)
        step = np.clip(share + step, 0.0, 1.0) - share
        moving = np.flatnonzero((np.abs(surplus) > _BALANCE_MW) & (step != 0))
        if not moving.size:
            break
        share[moving] += step[moving]
        outputs[moving] = start[moving] + share[moving, None] * room[moving]
        # A secant needs no gradient, which some loss models find costly.
        now = problem.surplus(outputs[moving])
        slope[moving], surplus[moving] = (now - surplus[moving]) / step[moving], now
    return np.clip(outputs, low, high)
