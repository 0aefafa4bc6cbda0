"""Cost curves cut at zones, pieces and valve points, so that each arc is allowed and smooth."""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs
import numpy as np

from dispatchkit import Array, Costs, Horizon

Indices: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]
Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]

_PARTS = 8
_REFINEMENTS = 9
_PRECISION = 1e-12


def take(curves: Costs, chosen: Any, **changes: Any) -> Costs:
    """Some of the pieces. Given an output a piece, their `value` and `slope` go one by one."""
    fields = {
        field.name: getattr(curves, field.name)[chosen]
        for field in attrs.fields(Costs)
        if field.name not in changes
    }
    return Costs(**fields, **changes)


def run_starts(labels: Indices) -> Indices:
    """Where each run of equal labels begins."""
    return np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))


def arcs_of(horizon: Horizon) -> Costs:
    """Every unit's arcs, in order of unit and then of output."""
    lower, upper = horizon.lower.min(axis=0), horizon.upper.max(axis=0)
    widest = horizon.period(0).replace(lower=lower, upper=upper, gaps=horizon.gaps)
    trimmed = widest.narrow(lower, upper)
    assert trimmed is not None
    pieces = trimmed.pieces()
    owner, low, high = np.arange(len(pieces.unit)), pieces.low, pieces.high
    if pieces.valve_amplitude.any():
        ends = [_arc_ends(pieces, piece) for piece in range(len(owner))]
        owner = np.repeat(owner, [len(own) - 1 for own in ends])
        low = np.concatenate([own[:-1] for own in ends])
        high = np.concatenate([own[1:] for own in ends])
    order = np.lexsort((high, low, pieces.unit[owner]))
    return take(pieces, owner[order], low=low[order], high=high[order])


def _arc_ends(pieces: Costs, piece: int) -> Array:
    low, high, origin = pieces.low[piece], pieces.high[piece], pieces.valve_origin[piece]
    valves = np.empty(0)
    if pieces.valve_amplitude[piece] and pieces.valve_frequency[piece]:
        spacing = np.pi / pieces.valve_frequency[piece]
        counts = np.arange(np.floor((low - origin) / spacing), np.ceil((high - origin) / spacing))
        valves = origin + spacing * counts
    return np.concatenate([[low], valves[(valves > low) & (valves < high)], [high]])


def arcs_within(arcs: Costs, lower: Array, upper: Array) -> Costs:
    """The arcs cut to ranges of shape (rows, units). Each one's `unit` is now its flat cell."""
    floor, ceiling = lower[:, arcs.unit], upper[:, arcs.unit]
    low, high = np.maximum(arcs.low, floor), np.minimum(arcs.high, ceiling)
    kept = low <= high
    row, arc = np.nonzero(kept)
    return take(
        arcs, arc, unit=row * lower.shape[1] + arcs.unit[arc], low=low[kept], high=high[kept]
    )


def subdivided(arcs: Costs, chosen: Indices) -> Costs:
    ends = np.linspace(arcs.low[chosen], arcs.high[chosen], _PARTS + 1, axis=1)
    return take(arcs, np.repeat(chosen, _PARTS), low=ends[:, :-1].ravel(), high=ends[:, 1:].ravel())


def inner_slope(arcs: Costs, outputs: Array) -> Array:
    """The slope on each arc itself, even where it ends at a valve point."""
    nudge = np.minimum(1e-8, (arcs.high - arcs.low) / 2) * (arcs.valve_amplitude > 0)
    return arcs.slope(np.clip(outputs, arcs.low + nudge, arcs.high - nudge))


def bend_at(arcs: Costs, outputs: Array) -> Array:
    """Half the second derivative, which is the coefficient of a square."""
    ripple = np.abs(np.sin(arcs.valve_frequency * (outputs - arcs.valve_origin)))
    return _smooth_bend(arcs, outputs) - _ripple_bend(arcs) * ripple


def most_bend(arcs: Costs) -> Array:
    """An upper limit on each arc's bend. Ripples only ever bend down."""
    return np.maximum(_smooth_bend(arcs, arcs.low), _smooth_bend(arcs, arcs.high))


def is_convex(arcs: Costs) -> Flags:
    least = np.minimum(_smooth_bend(arcs, arcs.low), _smooth_bend(arcs, arcs.high))
    return least >= _ripple_bend(arcs)


def _smooth_bend(arcs: Costs, outputs: Array) -> Array:
    if not arcs.exp_amplitude.any():
        return arcs.quadratic
    growth = arcs.exp_amplitude * arcs.exp_rate**2 * np.exp(arcs.exp_rate * outputs)
    return arcs.quadratic + growth / 2


def _ripple_bend(arcs: Costs) -> Array:
    return arcs.valve_amplitude * arcs.valve_frequency**2 / 2


def least_values(arcs: Costs, centre: Array, slope: Array, bend: Array) -> Array:
    """A floor under cost + slope·d + bend·d² on each arc, d being the distance from `centre`.

    The other arguments have a value a cell, and each cell's lowest floor is tight. A curve that
    bends by at most M lies above the parabola of bend M through its ends, so intervals are
    split until that parabola meets the curve, or rises above a known point of the cell.
    """
    floors, lowest = np.full(len(arcs.unit), np.inf), np.full(len(centre), np.inf)
    owner, most_intervals = np.arange(len(floors)), 20 * len(floors) + 10_000

    def height(parts: Costs, outputs: Array) -> Array:
        away = outputs - centre[parts.unit]
        return parts.value(outputs) + (slope[parts.unit] + bend[parts.unit] * away) * away

    for left in range(_REFINEMENTS, -1, -1):
        width = arcs.high - arcs.low
        start, end = height(arcs, arcs.low), height(arcs, arcs.high)
        sag = (most_bend(arcs) + bend[arcs.unit]) * width**2
        share = np.divide(start - end + sag, 2 * sag, out=1.0 * (end < start), where=sag > 0)
        share = np.clip(share, 0.0, 1.0)
        floor = start + share * (end - start) - sag * share * (1 - share)
        np.minimum.at(lowest, arcs.unit, height(arcs, arcs.low + share * width))
        loose = floor < lowest[arcs.unit] - _PRECISION * (np.abs(start) + np.abs(end))
        if not left or np.count_nonzero(loose) * _PARTS > most_intervals:
            loose[:] = False
        np.minimum.at(floors, owner[~loose], floor[~loose])
        if not loose.any():
            break
        arcs, owner = subdivided(arcs, np.flatnonzero(loose)), np.repeat(owner[loose], _PARTS)
    return floors
