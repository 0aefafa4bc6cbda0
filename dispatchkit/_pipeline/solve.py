"""The entry point: solve a case, and verify the answer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from .._errors import UsageError
from .._model.case import Case
from .._model.result import Result
from .._plugin.kinds import ConstraintType
from .._plugin.registry import Registry
from .._problem.extended import ExtendedModel
from .._problem.horizon import Horizon
from .._problem.problem import Problem
from .._problem.run import Progress, Run
from .._problem.solution import Solution
from .budget import best_priced, budget_message, improvements, why_stopped
from .compile import AnyModel, Compiled
from .guard import guarded
from .request import (
    DEFAULT_GAP,
    DEFAULT_SEED,
    LossChoice,
    Request,
    SolverChoice,
    make_request,
    start_run,
)
from .search import search
from .selection import Method
from .verdict import judge


def solve(
    case: Case,
    solver: SolverChoice = None,
    *,
    demand: float | Sequence[float] | None = None,
    loss_model: LossChoice = None,
    options: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    evaluations: int | None = None,
    progress: Progress | None = None,
    registry: Registry | None = None,
) -> Result:
    """Dispatch a case; a list of demands is solved as one horizon.

    solver: a name, a Solver or a plain function; by default the best that supports the case.
    demand, loss_model: replace the case's. A loss model is a name, a LossModel, or a
        `losses` table such as {"model": "percent", "percent": 2}.
    options: for the solver, and for the case's loss model and constraints.
    seed: seeds `problem.rng` and, if it is given, `random` and `numpy.random` during the run.
    evaluations: how many dispatches the solver may price. The answer is then the cheapest
        verified one that it priced or returned.
    progress: called during long runs with the share done and a line of text.

    Bad input and a solver's refusal raise a DispatchError. Everything else is a status.
    """
    run = start_run(seed, gap, time_limit, progress, evaluations)
    return solve_request(make_request(case, solver, demand, loss_model, options, registry), run)


def solve_request(request: Request, run: Run) -> Result:
    compiled = request.compile(run)

    def work(method: Method) -> Result:
        if compiled.impossible:
            model, claim = compiled.model, Solution(infeasible=True, message=compiled.impossible)
        else:
            model, claim = search(method, compiled, compiled.model)
        stopped_by = why_stopped(run, claim, method.solver.proves)
        if claim.infeasible:
            sentences = [
                claim.message.rstrip("."),
                *_advice(compiled.binding.case, request.registry),
            ]
            claim = claim.replace(message=". ".join(sentences)) if sentences[1:] else claim
        result = judge(compiled, model, method.solver.name, claim)
        if run.budget < math.inf:
            result = _within_budget(compiled, model, method, claim, result, stopped_by)
        if result.status == "optimal" and method.solver.proves:
            stopped_by = ""
        gains = improvements(run, result.cost, result.period_hours if compiled.is_horizon else 1.0)
        if stopped_by or gains:
            result = result.replace(stopped_by=stopped_by, improvements=gains)
        return result

    return request.by_best_method(compiled, compiled.is_horizon, work)


def _within_budget(
    compiled: Compiled,
    model: AnyModel,
    method: Method,
    claim: Solution,
    result: Result,
    stopped_by: str,
) -> Result:
    """The cheaper of the solver's answer and its best evaluation. A crash stays a failure."""
    run, solver = model._run, method.solver
    may_replace = claim.outputs is not None or run.time_left() <= 0
    if may_replace and (best := best_priced(run, model, claim)):
        other = judge(compiled, model, solver.name, best)
        if other.cost is not None and (result.cost is None or other.cost < result.cost):
            result = other
    said = [result.message.rstrip("."), budget_message(run, stopped_by, solver.proves)]
    return result.replace(message=". ".join(filter(None, said))) if said[1] else result


def _advice(case: Case, registry: Registry) -> Iterator[str]:
    for handler in registry.all(ConstraintType):
        if handler.advise and (sentence := guarded(handler, partial(handler.advise, case))):
            yield sentence


def problem_of(
    case: Case, *, seed: int = 0, gap: float = DEFAULT_GAP, registry: Registry | None = None
) -> Problem | Horizon | ExtendedModel:
    """What a solver would be handed for this case, before any lazy rows are added."""
    run = start_run(seed, gap, None, None)
    compiled = make_request(case, registry=registry).compile(run)
    if compiled.impossible:
        raise UsageError(f"the case has no problem to solve: {compiled.impossible}")
    return compiled.model
