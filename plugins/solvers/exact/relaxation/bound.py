"""The Lagrangian bound. It is valid at any multipliers, so no back end has to be trusted.

    bound = min over x of  cost(x) + Σ multiplier·(row(x) - limit)

The sum is called the priced rows. Around any centre, it lies above a constant plus a quadratic in
each variable. The minimum then separates by variable, and has a closed form on each segment. See
Geoffrion, "Lagrangean relaxation for integer programming" (1974).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dispatchkit import Array

from ..model.model import Model, Point
from ..model.rows import Rows
from ..tolerances import BINDING_MW, NOISE, TINY
from .arcs import PricedTerm
from .segments import Segments


class PricedRows(NamedTuple):
    """constant + Σ slope·d + quadratic·d², with d = x - centre. It is ≤ 0 if x is feasible."""

    centre: Array
    constant: Any
    slope: Array
    quadratic: Array | None

    def term(self, variable: int) -> PricedTerm:
        quadratic = 0.0 if self.quadratic is None else self.quadratic.item(variable)
        return PricedTerm(self.centre.item(variable), self.slope.item(variable), quadratic)


class Dual(NamedTuple):
    """bound = priced.constant + Σ least, where `least` is each variable's minimum priced cost."""

    bound: Any
    priced: PricedRows
    least: Array


def price_rows(model: Model, point: Point) -> PricedRows:
    """The rows times their multipliers, expanded around the point.

    A state is unbounded, so its slope must be zero. That fixes its equations' multipliers.
    """
    priced = _expanded(model.rows, point)
    if (states := model.states) is not None:
        multipliers = point.multipliers.copy()
        multipliers[states.equations] -= states.limits.multipliers(priced.slope[states.variables])
        priced = _expanded(model.rows, Point(point.x, multipliers))
        priced.slope[states.variables] = 0.0
    return priced


def _expanded(rows: Rows, point: Point) -> PricedRows:
    """A separable quadratic under the priced rows, which is exact at the point.

    A convex term lies above its tangent plus its own x² part, and a loss above its tangent plus the
    diagonal of `LossMatrix.floor`.
    """
    x, multipliers = point.x, rows.signed(point.multipliers)
    priced = multipliers.nonzero()[0]
    constant = float(multipliers[priced] @ rows.residuals(x, multipliers > 0)[priced])
    slope = rows.by_variable(multipliers[rows.row] * rows.jacobian(x), len(x))
    if rows.is_linear:
        return PricedRows(x, constant, slope, None)
    quadratic = np.zeros(len(x))
    if rows.curved is not None:
        entries, curve = rows.curved
        squares = multipliers[rows.row[entries]] * curve.quadratic
        quadratic += np.bincount(rows.variable[entries], squares, len(x))
    for part in rows.losses:
        quadratic[part.variables] += part.loss.floor(multipliers[part.rows, None])
    return PricedRows(x, constant, slope, quadratic)


def lagrangian(model: Model, segments: Segments, point: Point) -> Dual:
    """The bound at a point's multipliers, with `convex_cost` replaced by its tangent there."""
    priced = price_rows(model, point)
    if (cost := model.convex_cost) is not None:
        constant = priced.constant + float(cost.value(point.x).sum())
        priced = priced._replace(constant=constant, slope=priced.slope + cost.slope(point.x))
    dual = dual_at(segments, priced, minimisers(segments, priced))
    if not np.isfinite(dual.bound):
        return dual._replace(bound=-np.inf)
    if model.rows.losses and concavity_cost(segments, dual) > 0:
        return _with_concavity_moved(model.rows, segments, point, dual)
    return dual


def concavity_cost(segments: Segments, dual: Dual) -> float:
    """How much of the bound is lost to the concave terms that underestimate the loss."""
    priced = dual.priced
    if priced.quadratic is None or not (priced.quadratic < 0).any():
        return 0.0
    convex = priced._replace(quadratic=np.maximum(priced.quadratic, 0.0))
    return float(dual_at(segments, convex, minimisers(segments, convex)).bound - dual.bound)


def _with_concavity_moved(rows: Rows, segments: Segments, point: Point, dual: Dual) -> Dual:
    """Raise the bound by moving the loss's concave terms onto units at a limit or a kink.

    Such a unit's priced cost rises on both sides, so a small concave term leaves its minimum where
    it is. Each period keeps the new diagonal only if its bound is higher.
    """
    priced, multipliers = dual.priced, rows.signed(point.multipliers)
    assert priced.quadratic is not None
    linear = priced._replace(quadratic=None)
    here = segments.costs(priced.centre)
    rises = priced_costs(segments, linear, segments.ends) - segments.spread(here)
    squares = (segments.ends - segments.spread(priced.centre)) ** 2
    ratios = np.where(squares > BINDING_MW**2, rises / (squares + TINY), np.inf)
    spare = np.maximum(segments.least(ratios.min(axis=0)), 0.0) / 2
    quadratic, (lower, upper) = priced.quadratic.copy(), segments.ranges()
    for loss, balances, variables, _ in rows.losses:
        prices = multipliers[balances, None]
        floor = loss.shifted_floor(prices, spare[variables], (upper - lower)[variables])
        quadratic[variables] += floor - loss.floor(prices)
    moved = priced._replace(quadratic=quadratic)
    gains = dual_at(segments, moved, minimisers(segments, moved)).least - dual.least
    for part in rows.losses:
        unchanged = part.variables[~(gains[part.variables].sum(axis=1) > 0)]
        quadratic[unchanged] = priced.quadratic[unchanged]
    return dual_at(segments, moved, minimisers(segments, moved))


def unpriced_bound(segments: Segments) -> float:
    """The bound at multipliers of zero: the sum of each variable's least cost."""
    zeros = np.zeros(len(segments.firsts))
    priced = PricedRows(zeros, 0.0, zeros, None)
    return float(dual_at(segments, priced, minimisers(segments, priced)).bound)


def minimisers(segments: Segments, priced: PricedRows) -> Array:
    """Where on each segment the cost plus the priced rows is least."""
    curve, low, high = segments.curve, segments.low, segments.high
    at, row_slope = segments.nearest_on_each(priced.centre), segments.spread(priced.slope)
    quadratic = curve.quadratic
    slope = 2 * quadratic * at + curve.linear + row_slope
    if priced.quadratic is not None:
        added = segments.spread(priced.quadratic)
        slope += 2 * added * (at - segments.spread(priced.centre))
        quadratic = quadratic + added
        # A concave stretch is least at an end, where its chord agrees with it.
        slope += np.minimum(quadratic, 0.0) * (low + high - 2 * at)
    # A slope that is only rounding must not be multiplied by a range of 1e9 MW.
    slope *= np.abs(slope) > NOISE * np.abs(row_slope)
    return np.minimum(np.maximum(at - slope / np.maximum(2 * quadratic, TINY), low), high)  # type: ignore[no-any-return]


def dual_at(segments: Segments, priced: PricedRows, positions: Array) -> Dual:
    """The bound, given each segment's minimiser."""
    least = segments.least(priced_costs(segments, priced, positions))
    return Dual(least.sum(axis=-1) + priced.constant, priced, least)


def priced_costs(segments: Segments, priced: PricedRows, positions: Array) -> Array:
    """The cost plus the Lagrangian term, at a position on each segment."""
    from_centre = positions - segments.spread(priced.centre)
    from_centre *= np.abs(from_centre) > NOISE * np.abs(positions)
    slope = segments.spread(priced.slope)
    if priced.quadratic is not None:
        slope = slope + segments.spread(priced.quadratic) * from_centre
    costs: Array = segments.curve.value(positions) + slope * from_centre
    return costs
