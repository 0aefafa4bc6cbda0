"""Cutting the cost pieces into cells, on which the cost and every row's term are smooth."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from dispatchkit import Array, Costs

from .curves import Curves, Indices
from .rows import RowTable

SAME_MW = 1e-9


@attrs.frozen(eq=False)
class Cells:
    """Cell c lets `unit[c]` run from `low[c]` to `high[c]`, at `scale` times `cost`.

    Cells are ordered by unit, then `piece`, then output. `before` and `after` give the cell
    that carries the cost on without a gap or a jump, or -1.
    """

    unit: Indices
    piece: Indices
    low: Array
    high: Array
    middle: Array
    before: Indices
    after: Indices
    cost: Curves
    scale: float


def cells_of(pieces: Costs, rows: RowTable) -> Cells:
    piece, low, high = _cut(pieces, rows)
    scale = _typical_slope(pieces)
    cost = _curves(pieces, piece, (low + high) / 2, scale)
    unit = pieces.unit[piece]

    # Where a range ends just where two pieces meet, one of them is left as a needless point.
    touch, jump = _joints(unit, low, high, cost)
    is_point = high - low <= SAME_MW
    needless = np.append(False, is_point[1:] & touch & (jump >= 0))
    needless[:-1] |= is_point[:-1] & touch & (jump <= 0) & ~needless[1:]
    kept = np.flatnonzero(~needless)
    unit, piece, low, high, cost = unit[kept], piece[kept], low[kept], high[kept], cost.take(kept)

    touch, jump = _joints(unit, low, high, cost)
    joined = np.flatnonzero(touch & (jump == 0))
    before, after = np.full((2, len(unit)), -1, dtype=np.intp)
    before[joined + 1], after[joined] = joined, joined + 1
    rank = np.cumsum(np.diff(piece, prepend=piece[0]) != 0)
    return Cells(unit, rank, low, high, (low + high) / 2, before, after, cost, scale)


def _cut(pieces: Costs, rows: RowTable) -> tuple[Indices, Array, Array]:
    """Each cell's piece and ends: the pieces are cut at their valve points and at hinges."""
    every = np.arange(len(pieces.unit))
    rippled = np.flatnonzero((pieces.valve_amplitude > 0) & (pieces.valve_frequency > 0))
    spacing, origin = np.pi / pieces.valve_frequency[rippled], pieces.valve_origin[rippled]
    first = np.ceil((pieces.low[rippled] - origin) / spacing)
    counts = (np.floor((pieces.high[rippled] - origin) / spacing) - first + 1).astype(np.intp)
    own = np.repeat(np.arange(len(rippled)), counts)
    number = first[own] + np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
    hinge, hinged = np.nonzero(rows.hinge_slope[:, pieces.unit])

    piece = np.concatenate([rippled[own], hinged])
    low = np.concatenate(
        [origin[own] + number * spacing[own], rows.hinge_at[hinge, pieces.unit[hinged]]]
    )
    inside = (low > pieces.low[piece] + SAME_MW) & (low < pieces.high[piece] - SAME_MW)
    piece, low = np.append(every, piece[inside]), np.append(pieces.low, low[inside])
    order = np.lexsort((low, piece, pieces.high[piece], pieces.low[piece], pieces.unit[piece]))
    piece, low = piece[order], low[order]
    distinct = np.append(True, (np.diff(piece) != 0) | (np.diff(low) > SAME_MW))
    piece, low = piece[distinct], low[distinct]
    is_last = np.append(np.diff(piece) != 0, True)
    return piece, low, np.where(is_last, pieces.high[piece], np.roll(low, -1))


def _typical_slope(pieces: Costs) -> float:
    """Dividing by this frees every tolerance of the currency."""
    middle = (pieces.low + pieces.high) / 2
    slopes = np.abs(pieces.linear) + np.abs(2 * pieces.quadratic * middle)
    slopes += pieces.valve_amplitude * pieces.valve_frequency
    # An exponential is often far steeper in the middle than wherever the unit will run.
    growth = np.abs(pieces.exp_amplitude * pieces.exp_rate) * np.exp(_rate(pieces) * middle)
    slopes = slopes + np.minimum(growth, 100 * slopes.max()) if slopes.any() else growth
    slopes = np.sort(slopes[(slopes > 0) & (pieces.high > pieces.low)])
    return max(slopes.item(len(slopes) // 2), 1e-6 * slopes.item(-1)) if slopes.size else 1.0


def _rate(pieces: Costs) -> Array:
    return np.where(pieces.exp_amplitude > 0, pieces.exp_rate, 0.0)


def _curves(pieces: Costs, piece: Indices, middle: Array, scale: float) -> Curves:
    arch = growth = None
    if pieces.valve_amplitude.any():
        frequency, origin = pieces.valve_frequency[piece], pieces.valve_origin[piece]
        turns = np.floor(frequency * (middle - origin) / np.pi)
        origin = origin + turns * np.pi / np.where(frequency > 0, frequency, 1.0)
        arch = np.array([pieces.valve_amplitude[piece] / scale, frequency, origin])
    if pieces.exp_amplitude.any():
        growth = np.array([[pieces.exp_amplitude[piece] / scale], [_rate(pieces)[piece]]])
    quadratic, linear = pieces.quadratic[piece] / scale, pieces.linear[piece] / scale
    return Curves(quadratic, linear, pieces.constant[piece] / scale, arch, growth)


def _joints(unit: Indices, low: Array, high: Array, cost: Curves) -> tuple[Any, Array]:
    """Whether each cell touches the next, and by how much the cost jumps there."""
    touch = (np.diff(unit) == 0) & (np.abs(low[1:] - high[:-1]) <= SAME_MW)
    starts, ends = cost.value(np.array([low, high]))
    jump = starts[1:] - ends[:-1]
    return touch, np.where(np.abs(jump) > 1e-13 * (np.abs(starts[1:]) + np.abs(low[1:])), jump, 0.0)
