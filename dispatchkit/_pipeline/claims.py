"""Running one solver, and testing its claims: its lower bound, or that the case is infeasible."""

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
from .exchanges import MarginalCosts, cheaper_schedule, marginal_costs_at

_SAMPLED_CLAIMS = 50
_BOUND_TOLERANCE = 1e-6
_ROUNDING = 1e-12


class FalseClaimError(Exception):
    """A solver said something that is demonstrably untrue."""


def run_solver(solver: Solver, options: dict[str, Any], model: AnyModel) -> Solution:
    """The solver's answer, normalised and tested. A crash or a false claim gives only a message."""
    try:
        return _vetted(solver, model, _normalised(_answer(solver, options, model), model))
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


def run_solver_on_batch(
    solver: Solver, options: dict[str, Any], problem: Problem, demands: Array
) -> Solutions | None:
    """The answers of `solve_sweep`, or None if it crashes or a sample of its bounds is refuted."""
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
            if not bound_stands(one, outputs[row], bounds.item(row)):
                raise FalseClaimError("a lower bound is above the cost of its dispatch")
    except Exception as error:
        cause = error if isinstance(error, FalseClaimError) else describe_failure(error)
        note(f"{solver.name} takes these demands one at a time, since its batch failed: {cause}")
        return None
    return Solutions(outputs, bounds, prices)


def _normalised(answer: Any, model: AnyModel) -> Solution:
    """The answer as a Solution whose arrays have the right shapes."""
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
    """The Solution without its unproven claims. A refuted claim raises FalseClaimError."""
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
        stands = bound_stands(model, claim.outputs, claim.lower_bound)
        if stands and solver.proves:
            return claim
        cause = "it does not declare proves" if stands else "it is above the dispatch's cost"
        unused = f"The bound from {solver.name} is not used, since {cause}."
        claim = claim.replace(message=f"{claim.message} {unused}".strip())
    return claim.replace(lower_bound=core_bound(model, claim))


def core_bound(model: AnyModel, claim: Solution) -> float | None:
    """The core's Lagrangian bound at the solver's dispatch and prices. It is valid for any."""
    if isinstance(model, ExtendedModel):
        return None
    if isinstance(model, Horizon):
        bounds = [model.period(t).bound(outputs) for t, outputs in enumerate(claim.outputs)]
        return None if None in bounds else float(np.sum(np.array(bounds)))
    price = None if claim.price is None else float(claim.price)
    return model.bound(claim.outputs, price, () if claim.row_prices is None else claim.row_prices)


def bound_stands(model: AnyModel, outputs: Array, bound: float) -> bool:
    """Test a lower bound against the dispatch, and against cheaper ones that exchanges reach.

    Raises FalseClaimError if a strictly feasible dispatch costs less than the bound. Returns False
    if the bound is above the dispatch's cost, but no strictly feasible dispatch was found to prove
    it wrong.
    """
    if isinstance(model, ExtendedModel):
        # Exchanges between units know nothing of its constraints, so only the cost is compared.
        costs, slopes = model.column_costs(outputs), np.abs(model.column_slopes(outputs))
        in_use = slopes * np.minimum(np.abs(outputs), TOLERANCE_MW) + _ROUNDING * np.abs(costs)
        return bool(bound <= costs.sum() + _BOUND_TOLERANCE * abs(costs.sum()) + in_use.sum())
    periods, schedule = Periods(model), outputs.reshape(-1, outputs.shape[-1])
    marginals = marginal_costs_at(periods, schedule)
    cost = float(marginals.costs.sum())
    headroom = cost + _BOUND_TOLERANCE * abs(cost) - bound
    if headroom < 0:
        headroom += _allowance(schedule, marginals)
    candidate = (
        cheaper_schedule(periods, schedule, marginals, headroom) if headroom >= 0 else schedule
    )
    if candidate is None:
        return True
    feasible = repaired(periods, _rebalanced(periods, candidate, marginals))
    if feasible is not None and not bound <= _highest_valid_bound(periods, feasible):
        cost = float(model.costs.value(feasible).sum())
        raise FalseClaimError(f"its lower bound is {bound:.10g}, but a dispatch costs {cost:.10g}")
    return headroom >= 0 or bound <= _highest_valid_bound(periods, schedule)


def _allowance(schedule: Array, marginals: MarginalCosts) -> float:
    """The cost that TOLERANCE_MW and rounding can account for. It matters if costs cancel.

    A unit at 0 MW adds nothing, and at a kink the flatter side is taken.
    """
    slopes = np.minimum(np.abs(marginals.above), np.abs(marginals.below))
    in_use = slopes * np.minimum(np.abs(schedule), TOLERANCE_MW) + _ROUNDING * np.abs(
        marginals.costs
    )
    return float(in_use.sum())


def _highest_valid_bound(periods: Periods, schedule: Array) -> float:
    """The most that a true lower bound can be, given a schedule that is almost feasible.

    Its violation is costed at the steepest slope, since any unit may have to make it up.
    """
    marginals = marginal_costs_at(periods, schedule)
    steepest = float(np.abs([marginals.above, marginals.below]).max())
    missed = float(periods.violation(schedule).sum()) * steepest
    cost = float(marginals.costs.sum())
    return cost + _BOUND_TOLERANCE * abs(cost) + _allowance(schedule, marginals) + missed


def _rebalanced(periods: Periods, schedule: Array, marginals: MarginalCosts) -> Array:
    """Meet each balance exactly with the unit of flattest cost that has room to move."""
    schedule = np.clip(schedule, periods.lower, periods.upper)
    surplus, delivery = (
        periods.surplus(schedule, periods.all)[:, None],
        periods.delivery_factors(schedule),
    )
    room = np.where(surplus > 0, schedule - periods.lower, periods.upper - schedule) * delivery
    slopes = np.abs(np.where(surplus > 0, marginals.below, marginals.above))
    units = np.where(room >= np.abs(surplus), slopes, np.inf).argmin(axis=1)
    return periods.balanced(schedule, periods.all, units, delivery)


def demand_out_of_range(problem: Problem) -> str | None:
    """Why the demand is outside what the units can deliver, or None. This is a proof."""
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
