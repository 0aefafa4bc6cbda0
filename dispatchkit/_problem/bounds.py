"""Bounds that need no solver: the range of demand that can be met, and a Lagrangian bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .costs import Costs, select_pieces

if TYPE_CHECKING:
    from .problem import Problem


def reach(problem: Problem) -> tuple[float, float]:
    """Limits on the net output ΣP - loss(P), from its values with all units at either limit."""
    form, lower, upper = problem.losses.form, problem.lower, problem.upper
    if form is None:
        return -math.inf, math.inf
    # If an incremental loss can exceed 1, the extremes are not at the limits, so add a margin.
    steepest = form.linear
    if form.matrix is not None:
        steepest = steepest + form.matrix @ (lower + upper) + np.abs(form.matrix) @ (upper - lower)
    margin = float(np.maximum(steepest - 1, 0.0) @ (upper - lower))
    ends = np.array((lower, upper))
    least, most = (ends.sum(axis=1) - form.value(ends)).tolist()
    return least - margin, most + margin


def dual_bound(
    problem: Problem, outputs: Array, price: float | None, row_prices: Sequence[float]
) -> float | None:
    """The Lagrangian dual function, at the best of several multipliers λ of the balance.

        min over P of  Σ cost(P) - λ·(ΣP - loss(P) - demand) + Σ μ·(row(P) - limit)

    Any λ and any μ ≥ 0 give a valid bound. To make it separable and quadratic, the exponential
    terms and the rows are replaced by their tangents at `outputs`, and the valve-point terms, which
    are never negative, are left out. Each unit is then minimised over its pieces.
    """
    form = problem.losses.form
    if form is None:
        return None
    row_slopes, row_value = np.zeros_like(outputs), 0.0
    pieces = problem.pieces()
    for row, row_price in zip(problem.rows, row_prices, strict=False):
        if row_price > 0:
            smooth = row.terms
            if smooth.hinge_slope.any():
                pieces = _with_hinge(pieces, row_price * smooth.hinge_slope, smooth.hinge_at)
                smooth = attrs.evolve(smooth, hinge_slope=0.0)
            row_slopes += row_price * smooth.slope(outputs)
            row_value += row_price * (float(smooth.value(outputs).sum()) - row.limit)

    starts = np.searchsorted(pieces.unit, np.arange(len(outputs)))
    centre = outputs[pieces.unit]
    tangent = pieces.exp_amplitude * np.exp(pieces.exp_rate * centre)
    values = (pieces.quadratic * centre + pieces.linear) * centre + pieces.constant + tangent
    slopes = 2 * pieces.quadratic * centre + pieces.linear + pieces.exp_rate * tangent
    slopes += row_slopes[pieces.unit]
    delivered = 1 - form.gradient(outputs)
    surplus = float(problem.surplus(outputs))
    eigenvalue_range = (
        np.zeros(2) if form.matrix is None else np.linalg.eigvalsh(form.matrix)[[0, -1]]
    )

    def dual(multiplier: float) -> float:
        # λ·dᵀBd ≥ min(λ·eigenvalue)·|d|² for any sign of λ, which makes the loss separable.
        quadratic = pieces.quadratic + float((multiplier * eigenvalue_range).min())
        linear = slopes - multiplier * delivered[pieces.unit]
        least = (
            _minimum_of_quadratic(quadratic, linear, pieces.low - centre, pieces.high - centre)
            + values
        )
        return float(np.minimum.reduceat(least, starts).sum()) - multiplier * surplus + row_value

    marginal = (problem.costs.slope(outputs) + row_slopes) / np.maximum(delivered, 1e-9)
    multipliers = _implied_prices(problem, outputs, marginal) + ([] if price is None else [price])
    return max((bound for bound in map(dual, multipliers) if math.isfinite(bound)), default=None)


def _with_hinge(pieces: Costs, slope: Array, kink: Array) -> Costs:
    """Add slope·max(P - kink, 0) to the costs, by splitting the pieces at the kink.

    A tangent would give a weaker bound when the optimum is at the kink.
    """
    at = kink[pieces.unit]
    kept = np.column_stack((pieces.low <= at, pieces.high > at)).ravel()
    low = np.column_stack((pieces.low, np.maximum(pieces.low, at))).ravel()
    high = np.column_stack((np.minimum(pieces.high, at), pieces.high)).ravel()
    chosen, above = np.divmod(np.flatnonzero(kept), 2)
    cut = select_pieces(pieces, chosen, low[kept], high[kept])
    added = above * slope[cut.unit]
    return attrs.evolve(cut, linear=cut.linear + added, constant=cut.constant - added * at[chosen])


def _minimum_of_quadratic(quadratic: Array, linear: Array, left: Array, right: Array) -> Array:
    """The minimum of quadratic·d² + linear·d for d from left to right."""
    vertex = np.divide(-linear, 2 * quadratic, out=left.copy(), where=quadratic > 0)
    steps = np.array([left, right, np.clip(vertex, left, right)])
    least: Array = ((quadratic * steps + linear) * steps).min(axis=0)
    return least


def _implied_prices(problem: Problem, outputs: Array, marginal: Array) -> list[float]:
    """Candidates for λ: zero, some free units' marginal costs, and the ends of λ's range."""
    can_fall = outputs > problem.lower + TOLERANCE_MW
    can_rise = outputs < problem.upper - TOLERANCE_MW
    free = np.sort(marginal[can_fall & can_rise])
    ranks = np.linspace(0, len(free) - 1, min(len(free), 9)).astype(int)
    edges = [marginal[can_fall].max(initial=-np.inf), marginal[can_rise].min(initial=np.inf)]
    return [0.0, *free[ranks].tolist(), *[float(edge) for edge in edges if np.isfinite(edge)]]
