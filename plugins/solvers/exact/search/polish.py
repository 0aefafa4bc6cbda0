"""Local search: from any point to a feasible one that no small move improves."""

from __future__ import annotations

import math

import numpy as np

from dispatchkit import Array

from ..model.model import Model, Point
from ..model.pieces import Pieces
from ..relaxation.relaxation import Relaxation
from ..relaxation.segments import Segments
from ..tolerances import BINDING_MW, ROUNDING_MW, SETTLED_MW

_STEPS = 30
_LEAST_GAIN = 1e-10


def polish(model: Model, relaxation: Relaxation, point: Point) -> Point | None:
    """Minimise a convex model of the costs near the point, again and again."""
    best, least = None, math.inf
    for _ in range(_STEPS):
        model = model.keeping_apart(point.x)
        pieces = model.pieces
        x = pieces.snapped(pieces.nearest(point.x), BINDING_MW)
        if (moved := relaxation.step(_nearby(pieces, x), point._replace(x=x))) is None:
            break
        point, miss = moved, float(model.rows.misses(moved.x).max())
        if model.meets_rows(point.x) and not model.clashes(point.x).any():
            cost = float(model.costs(point.x).sum())
            is_still = abs(least - cost) <= _LEAST_GAIN * abs(cost)
            if cost < least or is_still or (best and not model.meets_rows(best.x, SETTLED_MW)):
                best, least = point, cost
            if is_still and miss <= 10 * SETTLED_MW:
                break
        if np.abs(point.x - x).max() <= SETTLED_MW:
            break
    return best


def without_clashes(model: Model, relaxation: Relaxation, point: Point) -> Point | None:
    """The point with its exclusive pairs parted, by moves in the periods of a clash alone.

    Where a store's losses cost nothing, an interior point both charges and discharges it. The
    parted point is then as cheap, and the same multipliers price it.
    """
    assert model.exclusive is not None
    pieces = model.keeping_apart(point.x).pieces
    x, (lower, upper) = pieces.nearest(point.x), pieces.ranges()
    periods = model.exclusive[0, model.clashes(point.x) > 0] // model.width
    is_free = np.isin(np.arange(len(x)) // model.width, periods)
    free = pieces.repeated_within(
        np.where(is_free, lower, x)[None], np.where(is_free, upper, x)[None]
    )
    moved = relaxation.step(_nearby(free, x), point._replace(x=x))
    return moved and point._replace(x=moved.x)


def _nearby(pieces: Pieces, x: Array) -> Segments:
    """Each cost's second-order expansion at x, as far as the next kink on either side.

    Concave stretches keep their tangent, which lies above them. At a kink there are two
    segments, and elsewhere the second is empty.
    """
    at, curve = pieces.nearest_on_each(x), pieces.curve
    left, right = pieces.slopes(x)
    is_kink = left < right
    table = np.zeros((7, len(x), 2))
    for side, (leads, slope) in enumerate(zip(pieces.leading_from(x), (left, right), strict=True)):
        sign = 2 * side - 1
        end = curve.smooth_range(at + sign * ROUNDING_MW, pieces.low, pieces.high)[side]
        reach = pieces.least(np.where(leads, sign * end, np.inf))
        quadratic = pieces.greatest(np.where(leads, np.maximum(curve.curvature(at), 0.0), 0.0)) / 2
        linear = np.where(np.isfinite(slope), slope, 0.0) - 2 * quadratic * x
        table[1 + side, :, side] = np.where(np.isfinite(reach), sign * reach, x)
        table[2 - side, :, side] = x
        table[3:6, :, side] = quadratic, linear, -(quadratic * x + linear) * x
    table[0, :, 0] = 1.0
    table[2, :, 0] = np.where(is_kink, x, table[2, :, 1])
    is_used = np.column_stack((np.ones(len(x), dtype=bool), is_kink))
    return Segments(table[:, is_used])
