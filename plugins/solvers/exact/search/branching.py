"""Choosing the variable and the value to branch on."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from ..model.model import Model
from ..relaxation.bound import Dual, minimisers, priced_costs
from ..relaxation.relaxation import Relaxed
from ..relaxation.segments import Segments
from ..tolerances import INFEASIBLE_MW, NOISE, ROUNDING_MW
from .domains import Changes, Domains

_EXCLUSION_SHARE = 0.1
"""Charging and discharging a MW at once lowers the bound by about this share of the price."""


class EnvelopeGap(NamedTuple):
    """At x, a variable's true cost is `error` above its segment from `low` to `high`.

    In a zone the error is infinite, and `depth`, the distance to the nearer end, breaks the tie.
    """

    error: float
    depth: float
    variable: int
    x: float
    low: float
    high: float


class Branch(NamedTuple):
    """Split a variable's range `at` a value. With a `partner`, fix one or the other at zero."""

    variable: int
    at: float
    partner: int | None = None


def envelope_gaps(
    domains: Domains, changes: Changes, variables: Iterable[int], x: Array
) -> list[EnvelopeGap]:
    """The gap of each of these variables whose true cost is above its envelope."""
    gaps = []
    for variable in variables:
        envelope, value = domains.envelope(changes, variable), x.item(variable)
        low, high, quadratic, linear, constant, _ = envelope.segment_at(value)
        estimate = (quadratic * value + linear) * value + constant
        if (error := envelope.cost(value) - estimate) > NOISE * abs(estimate):
            depth = min(value - low, high - value)
            gaps.append(EnvelopeGap(error, depth, variable, value, low, high))
    return gaps


def choose_branch(
    domains: Domains, changes: Changes, relaxed: Relaxed, gaps: list[EnvelopeGap]
) -> Branch | None:
    """Branch on the variable with the largest gap, from its envelope or a nonconvex loss."""
    model = domains.model
    if model.exclusive is not None and (branch := _exclusion_branch(model, relaxed, gaps)):
        return branch
    loss_error, loss_branch, dual = 0.0, None, relaxed.dual
    may_matter = not gaps or max(gaps).error < relaxed.value - relaxed.bound
    if dual is not None and dual.priced.quadratic is not None and may_matter:
        loss_error, loss_branch = _loss_gap(domains.segments(changes), relaxed, dual)
    for gap in sorted(gaps, reverse=True):
        if gap.error < loss_error:
            break
        envelope = domains.envelope(changes, gap.variable)
        junction = envelope.junction(gap.x, gap.low, gap.high)
        at = gap.x if junction is None else junction
        is_inside = envelope.low + ROUNDING_MW / 2 < at < envelope.high - ROUNDING_MW / 2
        if is_inside or envelope.has_overlapping_fuels:
            return Branch(gap.variable, at)
    return loss_branch


def _exclusion_branch(model: Model, relaxed: Relaxed, gaps: list[EnvelopeGap]) -> Branch | None:
    """Branch on the most violated exclusive pair, unless an envelope's gap seems larger."""
    assert model.exclusive is not None
    overlaps = model.exclusion_violations(relaxed.point.x)
    one, other = model.exclusive[:, overlaps.argmax()].tolist()
    price = abs(relaxed.point.multipliers[one // model.width]) if gaps else 0.0
    if not overlaps.any() or (gaps and max(gaps).error > _EXCLUSION_SHARE * price * overlaps.max()):
        return None
    return Branch(one, 0.0, other)


def _loss_gap(segments: Segments, relaxed: Relaxed, dual: Dual) -> tuple[float, Branch | None]:
    """The largest gap that the loss's concave terms leave in one variable, and its branch."""
    priced = dual.priced
    assert priced.quadratic is not None
    lower, upper = segments.ranges()
    widths = upper - lower
    if math.isinf(relaxed.bound):
        # With no point and no proof, narrower ranges bring the loss nearer to its tangent.
        curvature_error = np.abs(priced.quadratic) * widths * widths
        variable = int((curvature_error if curvature_error.any() else widths).argmax())
        middle = (lower.item(variable) + upper.item(variable)) / 2
        return 0.0, Branch(variable, middle) if widths[variable] > INFEASIBLE_MW else None
    errors = segments.costs(priced.centre) - dual.least
    errors[((priced.quadratic >= 0) & relaxed.meets_rows) | (widths <= INFEASIBLE_MW)] = -np.inf
    variable = int(errors.argmax())
    if errors[variable] <= 0 and relaxed.meets_rows:
        return 0.0, None
    if errors[variable] <= 0:
        variable = int((np.abs(priced.quadratic) * widths * widths).argmax())
    if widths[variable] <= INFEASIBLE_MW:
        return 0.0, None
    positions = minimisers(segments, priced)
    costs = np.where(
        segments.variable == variable, priced_costs(segments, priced, positions), np.inf
    )
    between = (priced.centre.item(variable) + positions.item(costs.argmin())) / 2
    margin = widths.item(variable) / 10
    at = min(max(between, lower.item(variable) + margin), upper.item(variable) - margin)
    return max(errors.item(variable), 0.0), Branch(variable, at)
