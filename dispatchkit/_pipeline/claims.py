"""Running one solver, and keeping only those of its claims that stand."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._errors import UnsupportedError, UsageError, brief, megawatts, note
from .._plugin.kinds import Solver
from .._plugin.registry import describe_failure
from .._problem.horizon import Horizon
from .._problem.problem import Problem
from .._problem.solution import Solution, Solutions

_EXCHANGE_SHARES = np.array([1.0, 0.3, 0.1, 0.01])
_SAMPLED_CLAIMS = 50


class FalseClaimError(Exception):
    """A solver said something that is demonstrably untrue."""


def attempt(solver: Solver, options: dict[str, Any], model: Problem | Horizon) -> Solution:
    """The solver's answer in standard form. A crash or a false claim leaves only a message."""
    function = solver.solve if isinstance(model, Problem) else solver.solve_horizon
    assert function is not None
    try:
        return _vetted(solver, model, _standard(function(model, **options), model))
    except (UnsupportedError, UsageError):
        raise
    except FalseClaimError as error:
        return Solution(message=f"{solver.name} made a false claim: {error}")
    except (Exception, SystemExit) as error:
        return Solution(message=f"{solver.name} stopped with {describe_failure(error)}")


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
            try_to_refute(problem.replace(demand=demands.item(row)), outputs[row], bounds.item(row))
    except Exception as error:
        cause = error if isinstance(error, FalseClaimError) else describe_failure(error)
        note(f"{solver.name} takes these demands one at a time, since its batch failed: {cause}")
        return None
    return Solutions(outputs, bounds, prices)


def _standard(answer: Any, model: Problem | Horizon) -> Solution:
    claim = answer if isinstance(answer, Solution) else Solution(answer)
    periods = model.lower.shape[:-1]
    outputs = _array(claim.outputs, model.lower.shape, "outputs")
    if outputs is not None and not np.isfinite(outputs).all():
        raise FalseClaimError("its outputs are not all finite numbers")
    bound = None if claim.lower_bound is None else float(claim.lower_bound)
    return Solution(
        outputs,
        lower_bound=bound if bound is not None and bound > -np.inf else None,
        infeasible=bool(claim.infeasible),
        price=_array(claim.price, periods, "price"),
        row_prices=_array(claim.row_prices, (*periods, len(model.rows)), "row_prices"),
        iterations=None if claim.iterations is None else int(claim.iterations),
        message=str(claim.message),
        trace=[dict(step) for step in claim.trace],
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


def _vetted(solver: Solver, model: Problem | Horizon, claim: Solution) -> Solution:
    if claim.infeasible:
        if claim.outputs is not None:
            raise FalseClaimError("it gave a dispatch, and called the case infeasible")
        if not solver.proves:
            return Solution(message=f"{solver.name} says infeasible, unproven. {claim.message}")
        if isinstance(model, Problem) and _is_feasible(model, (model.lower + model.upper) / 2):
            raise FalseClaimError("it called the case infeasible, but a dispatch exists")
        return claim
    if claim.outputs is None:
        bound = claim.lower_bound if solver.proves else None
        message = claim.message or f"{solver.name} found no dispatch"
        return claim.replace(lower_bound=bound, message=message)
    if claim.lower_bound is not None:
        try_to_refute(model, claim.outputs, claim.lower_bound)
    if solver.proves and claim.lower_bound is not None:
        return claim
    if claim.lower_bound is not None:
        unused = f"The bound from {solver.name} is not used, since it does not declare proves."
        claim = claim.replace(message=f"{claim.message} {unused}".strip())
    return claim.replace(lower_bound=own_bound(model, claim))


def own_bound(model: Problem | Horizon, claim: Solution) -> float | None:
    """The core's bound at the solver's dispatch and prices, which takes nothing on trust."""
    if isinstance(model, Horizon):
        bounds = [model.period(t).bound(outputs) for t, outputs in enumerate(claim.outputs)]
        return None if None in bounds else float(np.sum(np.array(bounds)))
    price = None if claim.price is None else float(claim.price)
    return model.bound(claim.outputs, price, () if claim.row_prices is None else claim.row_prices)


def _is_feasible(problem: Problem, near: Array) -> bool:
    return bool(problem.violation(problem.repair(near)) <= TOLERANCE_MW / 1000)


def try_to_refute(model: Problem | Horizon, outputs: Array, bound: float) -> None:
    """Refute a bound by the dispatch itself, or by a cheaper one a simple exchange away."""
    cost, slopes = float(model.costs.value(outputs).sum()), model.costs.slope(outputs)
    # A dispatch that is right only to the tolerance can be this much cheaper than the optimum.
    floor = bound - 1e-6 * abs(cost) - TOLERANCE_MW * float(np.abs(slopes).sum()) - 1e-300
    if isinstance(model, Horizon):
        if not floor <= cost:
            raise FalseClaimError(f"its lower bound {bound:.10g} is above its cost {cost:.10g}")
        return
    rival = outputs if not floor <= cost else _exchange(model, outputs, slopes, floor)
    if rival is not None and model.violation(rival) <= TOLERANCE_MW:
        rival_cost = float(model.costs.value(rival).sum())
        if not floor <= rival_cost:
            raise FalseClaimError(
                f"its lower bound is {bound:.10g}, but a dispatch costs {rival_cost:.10g}"
            )


def _exchange(problem: Problem, outputs: Array, slopes: Array, floor: float) -> Array | None:
    """Shift output from the dearest unit to the cheapest, if that seems to beat `floor`."""
    delivered = np.maximum(1 - problem.losses.gradient(outputs), 1e-9)
    marginal = slopes / delivered
    fall, rise = (outputs - problem.lower) * delivered, (problem.upper - outputs) * delivered
    dear = int(np.where(fall > TOLERANCE_MW, marginal, -np.inf).argmax())
    cheap = int(np.where(rise > TOLERANCE_MW, marginal, np.inf).argmin())
    room = min(fall[dear], rise[cheap])
    if room <= 0 or marginal[dear] - marginal[cheap] <= 1e-6 * abs(marginal[dear]):
        return None
    direction = np.zeros(len(outputs))
    direction[dear], direction[cheap] = -room / delivered[dear], room / delivered[cheap]
    trials = outputs + _EXCHANGE_SHARES[:, None] * direction
    costs = problem.costs.value(trials).sum(axis=1)
    if costs.min() >= floor:
        return None
    trials = problem.repair(trials[costs < floor])
    return trials[problem.costs.value(trials).sum(axis=1).argmin()]  # type: ignore[no-any-return]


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
