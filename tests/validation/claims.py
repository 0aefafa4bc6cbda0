"""Holding a result's status, cost and bound against schedules found elsewhere."""

import numpy as np
from validation import formulas
from validation.recheck import priced, settled

import dispatchkit

COST_TOLERANCE = 1e-6


def false_claims(case, result, rivals):
    """What is demonstrably untrue in a result. `rivals` has schedules by their source."""
    if "false claim" in result.message or "stopped with" in result.message:
        yield result.message
    if result.verified:
        ours = priced(case, np.atleast_2d(result.outputs))
        # An emission's tolerance is that of the MW, times a slope of up to about ten.
        if ours.miss > 10 * dispatchkit.TOLERANCE_MW:
            yield f"its dispatch misses a limit by {ours.miss:.3g}"
        if abs(ours.cost - result.cost) > _allowance(case, ours._replace(miss=0.0)):
            yield f"its dispatch costs {ours.cost:.10g}, not {result.cost:.10g}"
    for source, schedule in rivals.items():
        if (rival := feasible_rival(case, schedule)) is None:
            continue
        ceiling = rival.cost + _allowance(case, rival)
        against = f"but {source} costs {rival.cost:.10g}"
        if result.status == "infeasible":
            yield f"infeasible, {against}"
        elif result.lower_bound is not None and result.lower_bound > ceiling:
            yield f"the bound is {result.lower_bound:.10g}, {against}"
        elif result.status == "optimal" and result.cost > ceiling:
            yield f"optimal at {result.cost:.10g}, {against}"


def confirms(case, result, testimony):
    """Whether SCIP finished, and came to the same end closely enough to have shown a fault."""
    if result.status == "infeasible":
        return testimony.outcome == "infeasible"
    rival = feasible_rival(case, testimony.schedule)
    if testimony.outcome != "optimal" or rival is None or not result.verified:
        return False
    allowance = _allowance(case, rival)
    sharp = allowance <= 10 * _allowance(case, rival._replace(miss=0.0))
    return bool(sharp and abs(result.cost - rival.cost) <= allowance)


def feasible_rival(case, schedule):
    """A schedule's true cost, if it can be made to meet the case to within rounding."""
    if schedule is None:
        return None
    rival = priced(case, schedule)
    if rival.miss:
        rival = min(rival, priced(case, settled(case, schedule)), key=lambda one: one.miss)
    return rival if rival.miss <= formulas.ROUNDING_MW else None


def _allowance(case, rival):
    """The stated tolerance, rounding, and what the rival's last miss could have saved it."""
    duration = len(formulas.demands(case)) * formulas.hours(case)
    rounding = 1e-9 * rival.turnover + formulas.ROUNDING_MW * formulas.typical_slope(case)
    steepest = max(formulas.slopes(case["units"]), default=0.0)
    return COST_TOLERANCE * abs(rival.cost) + rounding + rival.miss * steepest * duration
