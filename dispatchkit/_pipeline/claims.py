"""Running one solver, and keeping only those of its claims that stand."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._errors import UnsupportedError, UsageError, brief, megawatts, note
from .._plugin.kinds import Solver
from .._plugin.registry import describe_failure
from .._problem.evaluations import CountedCosts
from .._problem.extended import ExtendedModel
from .._problem.horizon import Horizon
from .._problem.periods import Periods, feasible_schedule, repaired
from .._problem.problem import Problem
from .._problem.schedule import ONE_PERIOD_ONLY, ScheduleProblem
from .._problem.solution import Solution, Solutions
from .compile import AnyModel
from .exchanges import Margins, cheaper_schedule, margins_at

_SAMPLED_CLAIMS = 50
_BOUND_TOLERANCE = 1e-6
_ROUNDING = 1e-12


class FalseClaimError(Exception):
    """A solver said something that is demonstrably untrue."""


def attempt(solver: Solver, options: dict[str, Any], model: AnyModel) -> Solution:
    """The solver's answer in standard form. A crash or a false claim leaves only a message."""
    try:
        return _vetted(solver, model, _standard(_answer(solver, options, model), model))
    except (UnsupportedError, UsageError):
        raise
    except FalseClaimError as error:
        return Solution(message=f"{solver.name} made a false claim: {error}")
    except (Exception, SystemExit) as error:
        return Solution(message=f"{solver.name} stopped with {describe_failure(error)}")


def _answer(solver: Solver, options: dict[str, Any], model: AnyModel) -> Any:
    if isinstance(model, ExtendedModel):
        assert solver.solve_extended is not None
        return solver.solve_extended(model, **options)
    if isinstance(model, Horizon) and solver.solve_horizon is not None:
        return solver.solve_horizon(model, **options)
    is_counted = model.evaluations_left() < math.inf and not solver.proves
    if isinstance(model, Problem):
        counted = is_counted and CountedCosts.of(model.costs, model._run.count)
        return solver.solve(model.replace(costs=counted) if counted else model, **options)
    answer = solver.solve(ScheduleProblem(model, is_counted), **options)
    claim = answer if isinstance(answer, Solution) else Solution(answer)
    if claim.outputs is not None and np.size(claim.outputs) != model.lower.size:
        raise UnsupportedError(ONE_PERIOD_ONLY)
    outputs = None if claim.outputs is None else np.reshape(claim.outputs, model.lower.shape)
    return claim.replace(outputs=outputs, price=None, row_prices=None)


def attempt_batch(
    solver: Solver, options: dict[str, Any], problem: Problem, demands: Array
) -> Solutions | None:
    """The solver's answers to many demands, unless it crashes or a sample of them is refuted."""
    assert solver.solve_sweep is not None
    try:
        answer = solver.solve_sweep(problem, demands, **options)
        outputs = np.array(answer.outputs, dtype=float).reshape(len(demands), len(problem.lower))
        bounds, prices = np.array([answer.lower_bounds, answer.prices], float).reshape(
            2, len(demands)
        )
        claimed = np.flatnonzero(np.isfinite(outputs.sum(axis=1) + bounds))
        for row in claimed[:: 1 + len(claimed) // _SAMPLED_CLAIMS].tolist():
            one = problem.replace(demand=demands.item(row))
            if not try_to_refute(one, outputs[row], bounds.item(row)):
                raise FalseClaimError("a lower bound is above the cost of its dispatch")
    except Exception as error:
        cause = error if isinstance(error, FalseClaimError) else describe_failure(error)
        note(f"{solver.name} takes these demands one at a time, since its batch failed: {cause}")
        return None
    return Solutions(outputs, bounds, prices)


def _standard(answer: Any, model: AnyModel) -> Solution:
    claim = answer if isinstance(answer, Solution) else Solution(answer)
    periods = model.lower.shape[:-1]
    outputs = _array(claim.outputs, model.lower.shape, "outputs")
    if outputs is not None and not np.isfinite(outputs).all():
        raise FalseClaimError("its outputs are not all finite numbers")
    states = 0 if model.states is None else len(model.states.lower)
    balances, constraints = list[int](), 0
    if isinstance(model, ExtendedModel):
        balances, constraints = [len(model.balances)], len(model.constraints)
    bound = None if claim.lower_bound is None else float(claim.lower_bound)
    return Solution(
        outputs,
        lower_bound=bound if bound is not None and bound > -np.inf else None,
        infeasible=bool(claim.infeasible),
        price=_array(claim.price, (*periods, *balances), "price"),
        row_prices=_array(claim.row_prices, (*periods, len(model.rows)), "row_prices"),
        state_prices=_array(claim.state_prices, (*periods, states), "state_prices"),
        constraint_prices=_array(claim.constraint_prices, (constraints,), "constraint_prices"),
        iterations=None if claim.iterations is None else int(claim.iterations),
        message=str(claim.message),
        trace=[dict(step) for step in claim.trace],
        stopped_by=str(claim.stopped_by),
    )


def _array(values: Any, shape: tuple[int, ...], name: str) -> Array | None:
    if values is None:
        return None
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise FalseClaimError(f"it gave {brief(values)} as {name}") from None
    if array.shape != shape:
        raise FalseClaimError(f"its {name} should have the shape {shape}, not {array.shape}")
    return array


def _vetted(solver: Solver, model: AnyModel, claim: Solution) -> Solution:
    if claim.infeasible:
        if claim.outputs is not None:
            raise FalseClaimError("it gave a dispatch, and called the case infeasible")
        if not solver.proves:
            return Solution(message=f"{solver.name} says infeasible, unproven. {claim.message}")
        if not isinstance(model, ExtendedModel) and feasible_schedule(Periods(model)) is not None:
            raise FalseClaimError("it called the case infeasible, but a dispatch exists")
        return claim
    if claim.outputs is None:
        bound = claim.lower_bound if solver.proves else None
        message = claim.message or f"{solver.name} found no dispatch"
        return claim.replace(lower_bound=bound, message=message)
    if claim.lower_bound is not None:
        stands = try_to_refute(model, claim.outputs, claim.lower_bound)
        if stands and solver.proves:
            return claim
        cause = "it does not declare proves" if stands else "it is above the dispatch's cost"
        unused = f"The bound from {solver.name} is not used, since {cause}."
        claim = claim.replace(message=f"{claim.message} {unused}".strip())
    return claim.replace(lower_bound=own_bound(model, claim))


def own_bound(model: AnyModel, claim: Solution) -> float | None:
    """The core's bound at the solver's dispatch and prices, which takes nothing on trust."""
    if isinstance(model, ExtendedModel):
        return None
    if isinstance(model, Horizon):
        bounds = [model.period(t).bound(outputs) for t, outputs in enumerate(claim.outputs)]
        return None if None in bounds else float(np.sum(np.array(bounds)))
    price = None if claim.price is None else float(claim.price)
    return model.bound(claim.outputs, price, () if claim.row_prices is None else claim.row_prices)


def try_to_refute(model: AnyModel, outputs: Array, bound: float) -> bool:
    """Refute a bound by the dispatch itself, or by a cheaper one a few exchanges away.

    False means a bound above the cost of a dispatch that is not exact enough to refute it.
    """
    if isinstance(model, ExtendedModel):
        # Exchanges between units know nothing of its constraints, so only the cost is compared.
        costs, slopes = model.column_costs(outputs), np.abs(model.column_slopes(outputs))
        in_use = slopes * np.minimum(np.abs(outputs), TOLERANCE_MW) + _ROUNDING * np.abs(costs)
        return bool(bound <= costs.sum() + _BOUND_TOLERANCE * abs(costs.sum()) + in_use.sum())
    periods, schedule = Periods(model), outputs.reshape(-1, outputs.shape[-1])
    margins = margins_at(periods, schedule)
    cost = float(margins.costs.sum())
    headroom = cost + _BOUND_TOLERANCE * abs(cost) - bound
    if headroom < 0:
        headroom += _allowance(schedule, margins)
    rival = cheaper_schedule(periods, schedule, margins, headroom) if headroom >= 0 else schedule
    if rival is None:
        return True
    feasible = repaired(periods, _rebalanced(periods, rival, margins))
    if feasible is not None and not bound <= _ceiling(periods, feasible):
        cost = float(model.costs.value(feasible).sum())
        raise FalseClaimError(f"its lower bound is {bound:.10g}, but a dispatch costs {cost:.10g}")
    return headroom >= 0 or bound <= _ceiling(periods, schedule)


def _allowance(schedule: Array, margins: Margins) -> float:
    """What the tolerance in MW and rounding are worth, which matters where costs cancel.

    Only terms in use count: not an idle unit, nor a steep segment that a unit stops short of.
    """
    slopes = np.minimum(np.abs(margins.above), np.abs(margins.below))
    in_use = slopes * np.minimum(np.abs(schedule), TOLERANCE_MW) + _ROUNDING * np.abs(margins.costs)
    return float(in_use.sum())


def _ceiling(periods: Periods, schedule: Array) -> float:
    """The most that a true bound can be, given a schedule that is all but feasible.

    What the schedule misses might have to come from the steepest unit, idle or not.
    """
    margins = margins_at(periods, schedule)
    steepest = float(np.abs([margins.above, margins.below]).max())
    missed = float(periods.miss(schedule).sum()) * steepest
    cost = float(margins.costs.sum())
    return cost + _BOUND_TOLERANCE * abs(cost) + _allowance(schedule, margins) + missed


def _rebalanced(periods: Periods, schedule: Array, margins: Margins) -> Array:
    """Close each balance with the flattest unit that has room, to leave next to no miss."""
    schedule = np.clip(schedule, periods.lower, periods.upper)
    surplus, delivery = periods.surplus(schedule, periods.all)[:, None], periods.delivery(schedule)
    room = np.where(surplus > 0, schedule - periods.lower, periods.upper - schedule) * delivery
    slopes = np.abs(np.where(surplus > 0, margins.below, margins.above))
    units = np.where(room >= np.abs(surplus), slopes, np.inf).argmin(axis=1)
    return periods.balanced(schedule, periods.all, units, delivery)


def out_of_reach(problem: Problem) -> str | None:
    """A proof that the demand is beyond the units' ranges, which holds for any solver."""
    least, most = problem.reach()
    demand = problem.demand
    if not (demand < least - TOLERANCE_MW or demand > most + TOLERANCE_MW):
        return None
    short = demand > most
    ends, limit = (problem.upper, most) if short else (problem.lower, least)
    if short:
        cause = f"{megawatts(limit)} available, {megawatts(demand - limit)} short"
    else:
        cause = f"{megawatts(limit)} minimum, {megawatts(limit - demand)} too much"
    if loss := float(problem.losses.value(ends)):
        cause += f", after losses of {megawatts(loss)} at {'full' if short else 'least'} output"
    return f"the demand of {megawatts(demand)} cannot be met: {cause}"
