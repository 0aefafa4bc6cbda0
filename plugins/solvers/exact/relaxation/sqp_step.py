"""One step of sequential quadratic programming (Nocedal and Wright, "Numerical Optimization").

The rows are linearised at a point, and the Hessian is that of the Lagrangian. The variables are
moves from that point, so a huge range loses no precision.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from ..backends.deadline import within_seconds
from ..backends.programs import Answer, Entries, QuadraticProgram
from ..clock import Clock
from ..model.curves import Flags, Indices
from ..model.model import Model, Point
from ..model.pieces import Pieces
from ..tolerances import CONVERGED_MW, FEASIBLE_MW, UNBOUNDED
from .segments import Segments

SLOPE_SPREAD = 1e5
"""An interior-point method resolves slopes up to this many times the price scale."""

_TRUST_FACTOR = 30.0
_DENSE_SHARE = 0.2
_DENSE_FROM_ENTRIES = 1500


class StepRule(NamedTuple):
    """How a step's quadratic program is scaled and regularised."""

    price_scale: float
    """The slope that the back end sees as 1. Far steeper ones are compressed, in their order."""
    damping: float = 0.0
    """Curvature added to every move, in units of `price_scale` over the size of a usual move."""
    forgiving: bool = False
    """The point's violations may remain, for cases that are feasible only to a tolerance."""


class Step(NamedTuple):
    """`x` is None if the program has no optimum. An exact step needs no second one."""

    x: Array | None
    multipliers: Array
    is_exact: bool = False


def price_scales(model: Model, segments: Pieces, x: Array) -> list[float]:
    """Price scales to try: a typical slope, and larger ones if some slopes are far above it."""
    at = segments.nearest_on_each(x)
    sizes = np.abs(segments.curve.slope(at))
    sizes += segments.curve.quadratic * np.minimum(segments.high - segments.low, 1 + np.abs(at))
    if model.convex_cost is not None:
        sizes += segments.spread(np.abs(model.convex_cost.slope(x)))
    sizes = np.sort(sizes[(sizes > 0) & (segments.high > segments.low)])
    quartile, median = (sizes.item(len(sizes) // k) if sizes.size else 1.0 for k in (4, 2))
    scales = [min(median, quartile * SLOPE_SPREAD / 100)]
    while (steeper := int(sizes.searchsorted(SLOPE_SPREAD * scales[-1]))) < len(sizes):
        scales.append(sizes.item(steeper) / SLOPE_SPREAD**0.5)
    return scales


def sqp_step(model: Model, segments: Segments, point: Point, rule: StepRule, clock: Clock) -> Step:
    rows, positions = model.rows, segments.nearest_on_each(point.x)
    x = segments.values_at(positions)
    values = rows.values(x)
    row_low, row_high = rows.lower - values, rows.upper - values
    if rule.forgiving:
        row_low, row_high = np.minimum(row_low, 0.0), np.maximum(row_high, 0.0)
    usual_move = 1.0 + max(np.abs(x).max(), row_low.max(), -row_high.min())

    (wide,) = (segments.high - segments.low > CONVERGED_MW).nonzero()
    variable, at = segments.variable[wide], positions[wide]
    low, high = segments.low[wide] - at, segments.high[wide] - at
    radius = np.where(high - low < UNBOUNDED, _TRUST_FACTOR * usual_move, np.inf)
    is_cut = (high > radius) | (low < -radius)
    low, high = np.maximum(low, -radius), np.minimum(high, radius)

    slopes = rows.jacobian(x)
    reach = [np.bincount(variable, ends, len(x))[rows.variable] * slopes for ends in (low, high)]
    least, most = rows.total(np.minimum(*reach)), rows.total(np.maximum(*reach))
    is_short, is_over = row_low > most + FEASIBLE_MW, row_high < least - FEASIBLE_MW
    if (is_short | is_over).any():
        return Step(None, 1.0 * is_over - is_short)
    # Limits that no move can reach are left out, and those barely infeasible are loosened.
    is_equation = row_low == row_high
    row_low = np.where(is_equation | (row_low > least), np.minimum(row_low, most), -np.inf)
    row_high = np.where(is_equation | (row_high < most), np.maximum(row_high, least), np.inf)
    row_low[is_equation] = row_high[is_equation] = np.clip(row_low, least, most)[is_equation]
    is_kept = (np.isfinite(row_low) | np.isfinite(row_high)) & (least < most)
    multipliers = np.zeros(len(rows))
    if not wide.size:
        return Step(x, multipliers, True)

    can_move = np.bincount(variable, minlength=len(x)) > 0
    column = can_move.cumsum() - 1
    used = is_kept[rows.row] & can_move[rows.variable]
    matrix = Entries(
        (is_kept.cumsum() - 1)[rows.row[used]], column[rows.variable[used]], slopes[used]
    )
    slope, curvature = _cost_terms(model, segments, Point(x, point.multipliers), wide, at)
    steepness = np.maximum(np.abs(slope) / (SLOPE_SPREAD * rule.price_scale), 1.0)
    program = QuadraticProgram(
        column[variable],
        low,
        high,
        slope / (steepness * rule.price_scale) * (1 + np.log(steepness)),
        curvature / (steepness * rule.price_scale) + rule.damping / usual_move,
        matrix,
        row_low[is_kept],
        row_high[is_kept],
        _loss_hessian(model, point.multipliers / rule.price_scale, can_move, column),
        float(np.abs(x).sum() + np.minimum(high - low, 1.0).sum()),
    )
    answer = None
    if (
        model.states
        and model.periods > 1
        and rows.is_linear
        and not (program.curvature.any() or rule.forgiving)
    ):
        from .row_generation import Moves, solve_by_row_generation

        columns = Moves(variable, low, high, program.slope)
        if answer := solve_by_row_generation(model, x, columns, clock.seconds_left()):
            steps = None if answer.values is None else (answer.values - x)[can_move]
            answer = Answer(steps, answer.multipliers[is_kept], answer.timed_out)
    moves, scaled, timed_out = answer or _solve(program, clock.seconds_left())
    if timed_out:
        clock.expire()
    multipliers[is_kept] = scaled * rule.price_scale
    if moves is None:
        return Step(None, multipliers)
    x[can_move] += moves
    is_at_radius = (np.abs(moves[program.column]) > 0.99 * radius)[is_cut].any()
    is_exact = rows.is_linear and model.convex_cost is None and not (is_at_radius or rule.damping)
    x = model.with_exact_states(segments.snapped(np.clip(x, *segments.ranges()), CONVERGED_MW))
    return Step(x, multipliers, is_exact and (model.states is None or model.meets_rows(x)))


def _cost_terms(
    model: Model, segments: Segments, point: Point, chosen: Indices, at: Array
) -> tuple[Array, Array]:
    """The slope and the curvature of the cost on the chosen segments."""
    variable, curvature = segments.variable[chosen], 2 * segments.curve.quadratic[chosen]
    slope = curvature * at + segments.curve.linear[chosen]
    if model.rows.curved is not None:
        curvature += model.rows.curvature(point.x, np.maximum(point.multipliers, 0.0))[variable]
    if model.convex_cost is not None:
        slope += model.convex_cost.slope(point.x)[variable]
        curvature += model.convex_cost.curvature(point.x)[variable]
    return slope, curvature


def _loss_hessian(
    model: Model, multipliers: Array, can_move: Flags, column: Indices
) -> Entries | None:
    parts = []
    for part in model.rows.losses:
        first, second = np.triu(np.ones_like(part.loss.matrix)).nonzero()
        values = 2 * part.loss.convex_part(multipliers[part.rows])[:, first, second]
        one, other = part.variables[:, first], part.variables[:, second]
        kept = can_move[one] & can_move[other]
        parts.append(Entries(column[one[kept]], column[other[kept]], values[kept]))
    return Entries.joined(parts) if parts else None


def _solve(program: QuadraticProgram, seconds: float) -> Answer:
    entries, cells = len(program.matrix.row), len(program.row_low) * (program.column[-1] + 1)
    if program.hessian is None and entries > max(_DENSE_SHARE * cells, _DENSE_FROM_ENTRIES):
        from ..backends.dense_qp import solve_dense

        if (answer := solve_dense(program, seconds)) is not None:
            return answer
    from ..backends.sparse_qp import solve_sparse

    answer = within_seconds(partial(solve_sparse, program), seconds, entries + len(program.low))
    return answer or Answer(None, np.zeros(len(program.row_low)), timed_out=True)
