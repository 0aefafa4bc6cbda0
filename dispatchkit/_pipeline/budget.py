"""Holding a solver to a budget of evaluations, and saying why it stopped."""

from __future__ import annotations

import math
from typing import Any

from .._problem.run import Run
from .._problem.solution import Solution
from .claims import core_bound
from .compile import AnyModel


def why_stopped(run: Run, claim: Solution, proves: bool) -> str:
    """A Result's `stopped_by`. It reads the clock, so call it as soon as the solver returns."""
    if run.evaluations >= run.budget:
        return "budget"
    if claim.infeasible:
        return ""
    if run.time_left() <= 0:
        return "interrupt" if run.interrupted else "time limit"
    has_budget_left = run.budget < math.inf and run.evaluations and not proves
    return claim.stopped_by or ("own rule" if has_budget_left else "")


def budget_message(run: Run, stopped_by: str, proves: bool) -> str:
    if stopped_by == "budget":
        return f"Stopped at the budget of {run.budget:,} evaluations."
    if not run.evaluations:
        return "" if proves else "It priced no dispatch with problem.cost, so none was counted."
    rule = f"its {stopped_by}" if stopped_by not in ("time limit", "interrupt") else run.stopped_by
    used = f"{run.evaluations:,} of {run.budget:,} evaluations"
    return f"Stopped by {rule} after {used}." if stopped_by else ""


def best_evaluated(run: Run, model: AnyModel, claim: Solution) -> Solution | None:
    """The cheapest verified dispatch that the solver evaluated, with the best known bound."""
    if run.best is None or run.best.outputs is None:
        return None
    best = Solution(
        run.best.outputs.reshape(model.lower.shape), iterations=claim.iterations, trace=claim.trace
    )
    bounds = [bound for bound in (claim.lower_bound, core_bound(model, best)) if bound is not None]
    return best.replace(lower_bound=max(bounds, default=None))


def improvements(run: Run, cost: float | None, hours: float) -> list[tuple[int, Any]]:
    """The convergence history. It ends at the answer's `cost`, even if that was never evaluated."""
    if run.best is None or not run.evaluations:
        return []
    if cost is not None and cost / hours < run.best.cost - run.gap * abs(cost / hours):
        run.best.record(run.evaluations, cost / hours)
    return [(evaluation, hourly * hours) for evaluation, hourly in run.best.improvements]
