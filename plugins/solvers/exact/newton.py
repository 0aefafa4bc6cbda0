"""Newton's method on the Karush-Kuhn-Tucker conditions, for outputs to full precision.

This is an active-set method. Variables at a limit or a kink are fixed, and binding rows are
equations. The step of the free variables solves

    [ Hessian  Jᵀ ] [ move                  ]     [ gradient of the Lagrangian ]
    [ J        0  ] [ change of multipliers ] = - [ the rows' residuals        ]

A step stops at the first limit or row that it reaches, which joins the active set.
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
from .tolerances import BINDING_MW, CONVERGED_MW, NOISE, ROUNDING_MW, TINY, UNBOUNDED

_STEPS, _LARGE, _STEPS_IF_LARGE = 30, 5000, 8
_LAST_MOVE_MW = 1e-4
"""Convergence is quadratic, so what is left after a move this short is only rounding."""
_REFINEMENTS = 3
_DENSE_UP_TO = 150
_REGULARISATION = 1e-10


class _FreeVariables(NamedTuple):
    """The variables strictly inside a smooth stretch of their cost, with its ends and curve."""

    variable: Indices
    low: Array
    high: Array
    curve: Curve


def newton(model: Model, start: Point, clock: Clock) -> Point | None:
    """A stationary point next to `start`, or None if the steps reach none."""
    rows, pieces = model.rows, model.pieces
    x = pieces.snapped(start.x, BINDING_MW)
    is_binding = rows.violations(x) > -BINDING_MW
    multipliers, free = start.multipliers * is_binding, _free_variables(pieces, x)
    for _ in range(_STEPS if len(x) <= _LARGE else _STEPS_IF_LARGE):
        clock.check_step()
        at, count = x[free.variable], len(free.variable)
        slope, curvature = free.curve.slope(at), free.curve.curvature(at)
        if model.convex_cost is not None:
            slope = slope + model.convex_cost.slope(x)[free.variable]
            curvature = curvature + model.convex_cost.curvature(x)[free.variable]
        jacobian, values = rows.jacobian(x), rows.values(x)
        row_terms = multipliers[rows.row] * jacobian
        gradient = slope + rows.by_variable(row_terms, len(x))[free.variable]
        sizes = np.abs(slope) + rows.by_variable(np.abs(row_terms), len(x))[free.variable]
        slack_above, slack_below = rows.upper - values, values - rows.lower
        residuals = np.where(slack_above < slack_below, -slack_above, slack_below)[is_binding]

        # A variable without a cost may have only rounding noise as its size.
        typical = float(np.sort(sizes)[count // 4]) if count else 0.0
        price_scale = typical if typical > NOISE * np.abs(multipliers).max() + TINY else 1.0
        curvature = (curvature + rows.curvature(x, multipliers)[free.variable]) / price_scale
        scaled = multipliers / price_scale
        system = _kkt_matrix(model, free.variable, is_binding, jacobian, curvature, scaled)
        gradient *= np.abs(gradient) > NOISE * sizes
        solved = _solve(system, -np.concatenate((gradient / price_scale, residuals)), count)
        if solved is None:
            return None
        move = np.zeros(len(x))
        move[free.variable] = free_move = solved[:count]
        change = rows.total(jacobian * move[rows.variable])
        slack = np.where(is_binding, np.inf, np.where(change > 0, slack_above, slack_below))
        row_ratios = np.minimum(slack, UNBOUNDED) / (np.abs(change) + TINY)
        ends = np.where(free_move > 0, free.high, free.low)
        ratios = np.abs(ends - at) / (np.abs(free_move) + TINY)
        step_length = max(min(ratios.min(initial=1.0), row_ratios.min()), 0.0)
        x = x + step_length * move
        multipliers[is_binding] += step_length * price_scale * solved[count:]
        if step_length < 1:
            x[free.variable[ratios <= step_length]] = ends[ratios <= step_length]
            is_binding, free = is_binding | (row_ratios <= step_length), _free_variables(pieces, x)
        elif np.abs(free_move).max(initial=0.0) <= _LAST_MOVE_MW:
            return Point(x, multipliers) if model.meets_rows(x, CONVERGED_MW) else None
    return None


def _free_variables(pieces: Pieces, x: Array) -> _FreeVariables:
    at, (leftward, rightward) = pieces.spread(x), pieces.active_pieces(x)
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


def _solve(system: Entries, right_side: Array, free: int) -> Array | None:
    """Solve the KKT system. Tied costs make it singular, so it is regularised and then refined."""
    size = len(right_side)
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
    solved: Array = inverse(right_side)
    for _ in range(_REFINEMENTS):
        solved += inverse(right_side - matrix @ solved)
    return solved if np.isfinite(solved).all() else None
