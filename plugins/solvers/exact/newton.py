"""Newton's method on the Karush-Kuhn-Tucker conditions, which gives exact outputs.

Variables at an end or a kink are held there, and binding rows are equations. The others solve

    [ Hessian  Jᵀ ] [ move             ]     [ gradient of the Lagrangian ]
    [ J        0  ] [ change of prices ] = - [ the rows' residuals        ]

A step stops at the first end or row that it reaches, which is then held too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dispatchkit import Array

from .backends.programs import Entries
from .clock import Clock
from .model.curves import Curve, Flags, Indices
from .model.model import Model, Point
from .model.pieces import Pieces
from .tolerances import BINDING_MW, NOISE, ROUNDING_MW, SETTLED_MW, TINY, UNBOUNDED

_STEPS, _LARGE, _STEPS_IF_LARGE = 30, 5000, 8
_LAST_MOVE_MW = 1e-4
"""Convergence is quadratic, so what is left after a move this short is only rounding."""
_REFINEMENTS = 3
_DENSE_UP_TO = 150
_REGULARISATION = 1e-10


class _FreeVariables(NamedTuple):
    """Those strictly inside a smooth stretch of their cost, with that stretch."""

    variable: Indices
    low: Array
    high: Array
    curve: Curve


def newton(model: Model, start: Point, clock: Clock) -> Point | None:
    """A stationary point next to `start`, or None if the steps reach none."""
    rows, pieces = model.rows, model.pieces
    x = pieces.snapped(start.x, BINDING_MW)
    is_binding = rows.misses(x) > -BINDING_MW
    multipliers, free = start.multipliers * is_binding, _free_variables(pieces, x)
    for _ in range(_STEPS if len(x) <= _LARGE else _STEPS_IF_LARGE):
        clock.check_step()
        at, count = x[free.variable], len(free.variable)
        slope, curvature = free.curve.slope(at), free.curve.curvature(at)
        if model.convex_cost is not None:
            slope = slope + model.convex_cost.slope(x)[free.variable]
            curvature = curvature + model.convex_cost.curvature(x)[free.variable]
        jacobian, values = rows.jacobian(x), rows.values(x)
        pulls = multipliers[rows.row] * jacobian
        gradient = slope + rows.by_variable(pulls, len(x))[free.variable]
        sizes = np.abs(slope) + rows.by_variable(np.abs(pulls), len(x))[free.variable]
        room_above, room_below = rows.upper - values, values - rows.lower
        residuals = np.where(room_above < room_below, -room_above, room_below)[is_binding]

        money = float(np.sort(sizes)[count // 4] if count else 0.0) or 1.0
        curvature = (curvature + rows.curvature(x, multipliers)[free.variable]) / money
        scaled = multipliers / money
        system = _kkt_matrix(model, free.variable, is_binding, jacobian, curvature, scaled)
        gradient *= np.abs(gradient) > NOISE * sizes
        solved = _solve(system, -np.concatenate((gradient / money, residuals)), count)
        if solved is None:
            return None
        move = np.zeros(len(x))
        move[free.variable] = own = solved[:count]
        change = rows.total(jacobian * move[rows.variable])
        room = np.where(is_binding, np.inf, np.where(change > 0, room_above, room_below))
        row_shares = np.minimum(room, UNBOUNDED) / (np.abs(change) + TINY)
        ends = np.where(own > 0, free.high, free.low)
        shares = np.abs(ends - at) / (np.abs(own) + TINY)
        share = max(min(shares.min(initial=1.0), row_shares.min()), 0.0)
        x = x + share * move
        multipliers[is_binding] += share * money * solved[count:]
        if share < 1:
            x[free.variable[shares <= share]] = ends[shares <= share]
            is_binding, free = is_binding | (row_shares <= share), _free_variables(pieces, x)
        elif np.abs(own).max(initial=0.0) <= _LAST_MOVE_MW:
            return Point(x, multipliers) if model.meets_rows(x, SETTLED_MW) else None
    return None


def _free_variables(pieces: Pieces, x: Array) -> _FreeVariables:
    at, (leftward, rightward) = pieces.spread(x), pieces.leading_from(x)
    low, high = pieces.curve.smooth_range(at, pieces.low, pieces.high)
    (piece,) = (leftward & rightward & (np.minimum(at - low, high - at) > ROUNDING_MW)).nonzero()
    variable = pieces.variable[piece]
    if np.count_nonzero(variable[1:] == variable[:-1]):
        variable, first = np.unique(variable, return_index=True)
        piece = piece[first]
    return _FreeVariables(variable, low[piece], high[piece], pieces.curve.take(piece))


def _kkt_matrix(
    model: Model,
    free: Indices,
    is_binding: Flags,
    jacobian: Array,
    curvature: Array,
    multipliers: Array,
) -> Entries:
    rows, column, diagonal = model.rows, np.full(model.size, -1), np.arange(len(free))
    column[free] = diagonal
    used = is_binding[rows.row] & (column[rows.variable] >= 0)
    row = len(free) - 1 + is_binding.cumsum()[rows.row[used]]
    variable, slopes = column[rows.variable[used]], jacobian[used]
    parts = [
        Entries(diagonal, diagonal, curvature),
        Entries(row, variable, slopes),
        Entries(variable, row, slopes),
    ]
    for part in rows.losses:
        columns = column[part.variables]
        period, one, other = (np.minimum(columns[:, :, None], columns[:, None]) >= 0).nonzero()
        values = 2 * multipliers[part.rows[period]] * part.loss.matrix[one, other]
        parts.append(Entries(columns[period, one], columns[period, other], values))
    return Entries.joined(parts)


def _solve(system: Entries, sides: Array, free: int) -> Array | None:
    """Ties make the system singular, so a nearby one is factorised and its answer refined."""
    size = len(sides)
    shift = np.where(np.arange(size) < free, _REGULARISATION, -_REGULARISATION)
    try:
        if size <= _DENSE_UP_TO:
            matrix: Any = system.dense(size, size)
            inverse = np.linalg.inv(matrix + np.diag(shift)).dot
        else:
            from scipy.sparse import csc_matrix, diags
            from scipy.sparse.linalg import splu

            matrix = csc_matrix((system.value, (system.row, system.column)), shape=(size, size))
            inverse = splu(csc_matrix(matrix + diags(shift))).solve
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    solved: Array = inverse(sides)
    for _ in range(_REFINEMENTS):
        solved += inverse(sides - matrix @ solved)
    return solved if np.isfinite(solved).all() else None
