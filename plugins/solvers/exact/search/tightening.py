"""Dropping values that cannot be part of a dispatch cheaper than the incumbent.

A value is dropped if, by itself, it lifts the Lagrangian bound above the incumbent's cost. This
is reduced-cost fixing, as in Ryoo and Sahinidis, "A branch-and-reduce approach to global
optimization" (1996).
"""

from __future__ import annotations

import math

import numpy as np

from ..relaxation.bound import Dual
from ..tolerances import BINDING_MW, CANCELLATION
from .branching import Branch, EnvelopeGap
from .domains import Changes, Domains
from .propagation import Ranges, propagate

_MOST_VARIABLES = 2000
_MANY_ARCS = 10
_PASSES = 3
_MARGIN_MW = 1e-4
_LEAST_SHRINKAGE = 0.02


def _ceiling(dual: Dual, variable: int, cost: float) -> float:
    """The most that one variable's priced cost can be in a dispatch that costs less."""
    least = dual.least.item(variable)
    return float(least + cost - dual.bound + CANCELLATION * (abs(least) + abs(cost)))


def child_limits(
    domains: Domains, changes: Changes, dual: Dual | None, cost: float, branch: Branch
) -> tuple[float | None, float | None]:
    """The upper limit of the lower child and the lower limit of the upper child.

    They are the values nearest to the branch's point that could beat `cost`, or None for a side
    with none. Between two valve points this leaves out the whole top of the hump.
    """
    if dual is None or math.isinf(cost):
        return branch.at, branch.at
    envelope = domains.envelope(changes, branch.variable)
    test = dual.priced.term(branch.variable), _ceiling(dual, branch.variable, cost)
    return envelope.first_under(branch.at, -1.0, *test), envelope.first_under(branch.at, 1.0, *test)


def without_far_arcs(
    domains: Domains, changes: Changes, gaps: list[EnvelopeGap], slack: float
) -> Changes:
    """Reduced-cost fixing for the marginal variables of a merit order, whose slope is the price.

    It pays only before a long list of arcs is refined or split, which needs a new hull.
    """
    shorter = {}
    for gap in gaps:
        envelope = domains.envelope(changes, gap.variable)
        is_marginal = gap.depth > 0 and not envelope.has_overlapping_fuels
        if is_marginal and len(envelope.arcs) > _MANY_ARCS:
            shorter[gap.variable] = envelope.near_tangent(gap.x, slack)
    return {**changes, **shorter} if shorter else changes


def tightened(domains: Domains, changes: Changes, dual: Dual | None, cost: float) -> Changes | None:
    """The node after reduced-cost fixing and propagation, or None if that leaves no point."""
    before = Ranges(*domains.segments(changes).ranges())
    widths = before.upper - before.lower
    if len(widths) > _MOST_VARIABLES:
        return changes
    lower, upper = before.lower.copy(), before.upper.copy()
    if dual is not None and math.isfinite(cost):
        for variable in np.flatnonzero(widths > BINDING_MW).tolist():
            envelope = domains.envelope(changes, variable)
            test = dual.priced.term(variable), _ceiling(dual, variable, cost)
            low = envelope.first_under(envelope.low, 1.0, *test)
            high = envelope.first_under(envelope.high, -1.0, *test)
            if low is None or high is None:
                return None
            lower[variable], upper[variable] = low, high
    if (ranges := propagate(domains.model, Ranges(lower, upper), _PASSES)) is None:
        return None
    # A margin keeps both pieces that meet at a propagated end, and avoids tiny ranges.
    is_narrow = ranges.upper - ranges.lower < _MARGIN_MW
    lower = ranges.lower - _MARGIN_MW * (is_narrow | (ranges.lower > lower))
    upper = ranges.upper + _MARGIN_MW * (is_narrow | (ranges.upper < upper))
    shrinkage = np.maximum(lower - before.lower, 0.0) + np.maximum(before.upper - upper, 0.0)
    changes = changes.copy()
    for variable in np.flatnonzero(shrinkage > _LEAST_SHRINKAGE * widths).tolist():
        envelope = domains.envelope(changes, variable)
        if (part := envelope.within(lower.item(variable), upper.item(variable))) is None:
            return None
        changes[variable] = part
    return changes
