"""The relaxation of any model, by sequential quadratic programming.

Each step proposes a point and multipliers, and the bound is the Lagrangian at those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..clock import Clock
from ..model.model import Model, Point
from ..model.rows import Kind, Rows
from ..newton import newton
from ..prices import valid_multipliers
from ..tolerances import (
    BINDING_MW,
    CANCELLATION,
    CONVERGED_MW,
    FEASIBLE_MW,
    INFEASIBLE_MW,
    RELAXATION_SHARE,
)
from .bound import Dual, concavity_cost, lagrangian, unpriced_bound
from .relaxation import Infeasible, Relaxed
from .segments import Segments, bridged
from .sqp_step import SLOPE_SPREAD, Step, StepRule, price_scales, sqp_step

_STEPS = 60
_UNDAMPED_STEPS = 10
_STEPS_BETWEEN_NEWTON = 4
_INFLATED_MULTIPLIER = 30.0


class GeneralRelaxation:
    is_costly = True

    def __init__(self, model: Model, gap: float, clock: Clock) -> None:
        self.model, self.clock = model, clock
        self.accuracy = max(10 * RELAXATION_SHARE * gap, CANCELLATION)

    def step(self, segments: Segments, start: Point) -> Point | None:
        rule = StepRule(price_scales(self.model, segments, start.x)[0])
        found = self._step(self.model, segments, start, rule)
        if found.x is None and self.model.meets_rows(start.x):
            found = self._step(self.model, segments, start, rule._replace(forgiving=True))
        if found.x is None:
            return None
        return _next_point(self.model.rows, start, found, rule.price_scale)

    def solve(self, segments: Segments, start: Point | None, cutoff: float) -> Relaxed | Infeasible:
        start = start or self.model.middle()
        start = start._replace(x=np.clip(start.x, *segments.ranges()))
        found = self._optimum(segments, start, cutoff, forgiving=False)
        if found is not None:
            return found
        least_infeasible = self.least_infeasible(segments, start)
        if isinstance(least_infeasible, Infeasible) or not least_infeasible.meets_rows:
            return least_infeasible
        start = Point(least_infeasible.point.x, np.zeros(len(self.model.rows)))
        for forgiving in (False, True):
            if isinstance(found := self._optimum(segments, start, cutoff, forgiving), Relaxed):
                return found
        return least_infeasible

    def _step(self, model: Model, segments: Segments, point: Point, rule: StepRule) -> Step:
        self.clock.check_step()
        # Overflow in a trial step spoils only that step: nothing is kept unless it is finite.
        with np.errstate(all="ignore"):
            return sqp_step(model, segments, point, rule, self.clock)

    def _steps(
        self, model: Model, segments: Segments, point: Point, rule: StepRule
    ) -> Iterator[Step]:
        """SQP steps until convergence. Late steps are damped, as they oscillate among ties."""
        for count in range(_STEPS):
            if count >= _UNDAMPED_STEPS and count % 2:
                least = 1e-3 * max(float(np.abs(point.multipliers).max()) / rule.price_scale, 1.0)
                rule = rule._replace(damping=max(4 * rule.damping, least))
            yield (found := self._step(model, segments, point, rule))
            if found.x is None or found.is_exact:
                return
            if count and np.abs(found.x - point.x).max() < BINDING_MW:
                return
            point = _next_point(model.rows, point, found, rule.price_scale)

    def _optimum(
        self, segments: Segments, start: Point, cutoff: float, forgiving: bool
    ) -> Relaxed | Infeasible | None:
        """The optimum or a proof of infeasibility, or None if the steps find neither."""
        best = None
        for price_scale in (scales := price_scales(self.model, segments, start.x)):
            steps = self._steps(self.model, segments, start, StepRule(price_scale, 0.0, forgiving))
            for count, step in enumerate(steps):
                if step.x is None:
                    proof = self._farkas_test(segments, Point(start.x, step.multipliers))
                    if isinstance(proof, Infeasible):
                        return proof
                    break
                start, earlier = Point(step.x, step.multipliers), best
                best = self._evaluated(segments, start, earlier)
                if self._has_converged(best, cutoff) or self._must_branch(segments, best, cutoff):
                    return best
                if count % _STEPS_BETWEEN_NEWTON == _STEPS_BETWEEN_NEWTON - 1:
                    exact = newton(self.model.replace(pieces=segments), start, self.clock)
                    best = self._evaluated(segments, exact, best) if exact else best
                    if self._has_converged(best, cutoff):
                        return best
                is_flattened = np.abs(step.multipliers).max() > SLOPE_SPREAD * price_scale
                if is_flattened and count >= _UNDAMPED_STEPS // 2 and price_scale < scales[-1]:
                    break
                if earlier and earlier.meets_rows and _has_stalled(segments, earlier, best):
                    break
            if best is None or not best.meets_rows:
                continue
            # At a corner, an interior point's multipliers can be of any size.
            is_inflated = np.abs(best.point.multipliers).max() > _INFLATED_MULTIPLIER * price_scale
            if not (is_inflated or _is_nearly_convex(segments, best)):
                return best
            best = self._refined(segments, best)
            if self._has_converged(best, cutoff):
                return best
        return best if best is not None and best.meets_rows else None

    def _evaluated(self, segments: Segments, point: Point, earlier: Relaxed | None) -> Relaxed:
        """The bound at a point. An earlier bound, or a cheaper feasible point, is kept."""
        dual = lagrangian(self.model, segments, point)
        value = float(self.model.replace(pieces=segments).costs(point.x).sum())
        is_met = self.model.meets_rows(point.x)
        bound = float(dual.bound)
        if value == 0 and self.model.convex_cost is None:
            # A value of zero allows no gap, which only multipliers of exactly zero can close.
            bound = max(bound, unpriced_bound(segments))
        found = Relaxed(bound, value, point, is_met, segments.inexact(point.x), dual)
        if earlier is None:
            return found
        is_worse = not found.meets_rows or value > earlier.value + 1e-6 * abs(value)
        kept = earlier if earlier.meets_rows and is_worse else found
        return kept._replace(bound=max(found.bound, earlier.bound))

    def _has_converged(self, found: Relaxed, cutoff: float) -> bool:
        if found.bound >= cutoff:
            return True
        is_tight = abs(found.value - found.bound) <= self.accuracy * abs(found.value)
        return is_tight and found.meets_rows

    def _must_branch(self, segments: Segments, found: Relaxed, cutoff: float) -> bool:
        """Whether to stop at an infeasible point, since more steps would not prune the node."""
        if found.meets_rows or math.isinf(cutoff):
            return False
        violations = np.maximum(self.model.rows.violations(found.point.x), 0.0)
        if np.abs(found.point.multipliers) @ violations > (cutoff - found.bound) / 20:
            return False
        envelope_gap = self.model.costs(found.point.x).sum() - found.value
        return envelope_gap > cutoff - found.bound or not _is_nearly_convex(segments, found)

    def _refined(self, segments: Segments, found: Relaxed) -> Relaxed:
        """Refine an interior-point solution by Newton's method, with the smallest multipliers."""
        relaxed = self.model.replace(pieces=segments)
        point = newton(relaxed, found.point, self.clock) or found.point
        multipliers = valid_multipliers(relaxed, point, self.clock, smallest=True)
        if multipliers is not None:
            point = Point(point.x, np.nan_to_num(multipliers))
        return self._evaluated(segments, point, found)

    def _farkas_test(self, segments: Segments, point: Point) -> Infeasible | Dual:
        """Farkas's lemma: without costs, a bound above zero proves that no point exists."""
        multipliers = self.model.rows.signed(np.nan_to_num(point.multipliers, posinf=0, neginf=0))
        multipliers /= np.abs(multipliers).max() or 1.0
        multipliers *= np.abs(multipliers) > CONVERGED_MW / 10
        ranges = bridged(segments.without_costs())
        costless = self.model.replace(convex_cost=None)
        dual = lagrangian(costless, ranges, Point(point.x, multipliers))
        rounding = CANCELLATION * float(np.abs(dual.least).sum())
        if dual.bound > INFEASIBLE_MW + rounding:
            return Infeasible(float(dual.bound / np.abs(multipliers).sum()), multipliers)
        return dual

    def least_infeasible(self, segments: Segments, start: Point) -> Relaxed | Infeasible:
        """The point of least total violation, or a proof that no point is feasible."""
        is_elastic, size = self.model.rows.kind != Kind.AUXILIARY, len(start.x)
        elastic = self.model.replace(pieces=segments).elastic(is_elastic, is_elastic)
        elastic_segments = bridged(elastic.pieces)
        point = Point(np.append(start.x, np.zeros(elastic.size - size)), np.zeros(len(is_elastic)))
        found = start
        for step in self._steps(elastic, elastic_segments, point, StepRule(1.0)):
            if step.x is None:
                break
            found = Point(step.x[:size], step.multipliers)
            if isinstance(proof := self._farkas_test(segments, found), Infeasible):
                return proof
            if self.model.meets_rows(found.x, CONVERGED_MW):
                break
        if isinstance(proof := self._farkas_test(segments, found), Infeasible):
            return proof
        value = float(self.model.replace(pieces=segments).costs(found.x).sum())
        is_met = self.model.meets_rows(found.x, FEASIBLE_MW)
        return Relaxed(-math.inf, value, found, is_met, segments.inexact(found.x), proof)


def _next_point(rows: Rows, before: Point, step: Step, price_scale: float) -> Point:
    """The point after a step, with the multipliers that weight the next step's Hessian.

    Among tied costs, a nonlinear row's tangent can be met at almost no cost, and its multiplier is
    too small to stop the steps oscillating. So it is raised while the row stays violated, and is
    kept from collapsing to zero.
    """
    assert step.x is not None
    if rows.curved is None:
        return Point(step.x, step.multipliers)
    is_curved = np.bincount(rows.row[rows.curved.entries], minlength=len(rows)) > 0
    violations, earlier = rows.violations(step.x), before.multipliers
    is_stuck = violations > np.maximum(rows.violations(before.x) / 3, BINDING_MW)
    raised = np.maximum(3 * earlier, price_scale / 10)
    kept = np.where(step.multipliers < earlier / 100, earlier / 4, 0.0)
    least = np.where(is_stuck, raised, kept)
    return Point(step.x, np.where(is_curved, np.maximum(step.multipliers, least), step.multipliers))


def _has_stalled(segments: Segments, earlier: Relaxed, found: Relaxed) -> bool:
    """Whether a step gains little, compared with the gap that a nonconvex loss leaves anyway."""
    is_slow = earlier.value - found.value < (found.value - found.bound) / 100
    return is_slow and not _is_nearly_convex(segments, found)


def _is_nearly_convex(segments: Segments, found: Relaxed) -> bool:
    """Whether the priced loss is so nearly convex that more precision can close the gap."""
    lost = 0.0 if found.dual is None else concavity_cost(segments, found.dual)
    return lost <= abs(found.value - found.bound) / 100
