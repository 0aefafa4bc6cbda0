"""Local search: from any point to a feasible one that no small move improves."""

from __future__ import annotations

import math

import numpy as np

from dispatchkit import Array

from ..model.model import Model, Point
from ..model.pieces import Pieces
from ..relaxation.relaxation import Relaxation
from ..relaxation.segments import Segments
from ..tolerances import BINDING_MW, CONVERGED_MW, ROUNDING_MW

_STEPS = 30
_LEAST_GAIN = 1e-10


def polish(model: Model, relaxation: Relaxation, point: Point) -> Point | None:
    """Minimise a convex approximation of the costs around the point, until it stops moving."""
    best, least = None, math.inf
    for _ in range(_STEPS):
        model = model.with_exclusions_fixed(point.x)
        pieces = model.pieces
        x = pieces.snapped(pieces.nearest(point.x), BINDING_MW)
        if (moved := relaxation.step(_local_approximation(pieces, x), point._replace(x=x))) is None:
            break
        point, violation = moved, float(model.rows.violations(moved.x).max())
        if model.meets_rows(point.x) and not model.exclusion_violations(point.x).any():
            cost = float(model.costs(point.x).sum())
            has_stalled = abs(least - cost) <= _LEAST_GAIN * abs(cost)
            if cost < least or has_stalled or (best and not model.meets_rows(best.x, CONVERGED_MW)):
                best, least = point, cost
            if has_stalled and violation <= 10 * CONVERGED_MW:
                break
        if np.abs(point.x - x).max() <= CONVERGED_MW:
            break
    return best


def repair_exclusions(model: Model, relaxation: Relaxation, point: Point) -> Point | None:
    """Make one of each exclusive pair zero, moving only the periods where both are positive.

    Where a store's losses cost nothing, an interior point both charges and discharges it. The
    repaired point then costs the same, and the same multipliers are valid for it.
    """
    assert model.exclusive is not None
    pieces = model.with_exclusions_fixed(point.x).pieces
    x, (lower, upper) = pieces.nearest(point.x), pieces.ranges()
    periods = model.exclusive[0, model.exclusion_violations(point.x) > 0] // model.width
    is_free = np.isin(np.arange(len(x)) // model.width, periods)
    free = pieces.repeated_within(
        np.where(is_free, lower, x)[None], np.where(is_free, upper, x)[None]
    )
    moved = relaxation.step(_local_approximation(free, x), point._replace(x=x))
    return moved and point._replace(x=moved.x)


def _local_approximation(pieces: Pieces, x: Array) -> Segments:
    """Each cost's second-order expansion at x, as far as the next kink on either side.

    Concave stretches keep their tangent, which lies above them. At a kink there are two
    segments, and elsewhere the second is empty.
    """
    at, curve = pieces.nearest_on_each(x), pieces.curve
    left, right = pieces.slopes(x)
    is_kink = left < right
    table = np.zeros((7, len(x), 2))  # By field of Segments, variable, and side: left or right.
    is_first, ends, coefficients = table[0], table[1:3], table[3:6]
    sides = zip(pieces.active_pieces(x), (left, right), strict=True)
    for side, (is_active, slope) in enumerate(sides):
        sign = 2 * side - 1
        end = curve.smooth_range(at + sign * ROUNDING_MW, pieces.low, pieces.high)[side]
        reach = pieces.least(np.where(is_active, sign * end, np.inf))
        curvature = np.where(is_active, np.maximum(curve.curvature(at), 0.0), 0.0)
        quadratic = pieces.greatest(curvature) / 2
        linear = np.where(np.isfinite(slope), slope, 0.0) - 2 * quadratic * x
        ends[side, :, side] = np.where(np.isfinite(reach), sign * reach, x)
        ends[1 - side, :, side] = x
        coefficients[:, :, side] = quadratic, linear, -(quadratic * x + linear) * x
    is_first[:, 0] = 1.0
    high = ends[1]
    high[:, 0] = np.where(is_kink, x, high[:, 1])
    is_used = np.column_stack((np.ones(len(x), dtype=bool), is_kink))
    return Segments(table[:, is_used])
