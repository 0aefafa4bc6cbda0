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
from .budget import best_evaluated, budget_message, improvements, why_stopped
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
    """Find the cheapest dispatch of a case, and verify it.

    A list of demands is solved as one horizon, with the ramp limits between its periods.

    Args:
        case: The case to dispatch.
        solver: A solver's name, a `Solver`, or a function `solve(problem, **options)`. `None`
            chooses the solver of highest priority that supports the case.
        demand: A demand in MW that replaces the case's own: one number, or one for each period.
        loss_model: A loss model that replaces the case's own. It is a name, a `LossModel`, a
            function `build(case, **options)`, or a `losses` table such as
            `{"model": "percent", "percent": 2}`.
        options: Options by name, for the solver and for the case's loss model and constraints.
        seed: The seed of `problem.rng`, which is 0 by default. A seed that is passed also seeds
            `random` and `numpy.random` during the run, unless the solver declares `proves` and is
            not `stochastic`.
        gap: The relative gap between the cost and a lower bound within which the status is
            `"optimal"`. The default is 1e-7.
        time_limit: The seconds after which the solver should stop with its best dispatch. `None`
            means no limit.
        evaluations: The budget of cost evaluations, or `None` for no budget. Under a budget, the
            answer is the cheapest verified dispatch that the solver evaluated or returned.
        progress: A function `progress(done, text)` that is called during long runs, with the
            fraction done from 0 to 1 and a line of text.
        registry: The plugins to use. `None` means the default registry.

    Returns:
        The result. An infeasible case and a solver's crash are reported by its `status`, and raise
            no error.

    Raises:
        CaseError: The case is invalid, or has no demand.
        UsageError: A name is unknown, or an argument or option is invalid.
        UnsupportedError: The named solver, or else every solver, cannot take the case.
        PluginError: A loss model, constraint type or cost curve is faulty.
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
        history = improvements(
            run, result.cost, result.period_hours if compiled.is_horizon else 1.0
        )
        if stopped_by or history:
            result = result.replace(stopped_by=stopped_by, improvements=history)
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
    if may_replace and (best := best_evaluated(run, model, claim)):
        other = judge(compiled, model, solver.name, best)
        if other.cost is not None and (result.cost is None or other.cost < result.cost):
            result = other
    sentences = [result.message.rstrip("."), budget_message(run, stopped_by, solver.proves)]
    return result.replace(message=". ".join(filter(None, sentences))) if sentences[1] else result


def _advice(case: Case, registry: Registry) -> Iterator[str]:
    for handler in registry.all(ConstraintType):
        if handler.advise and (sentence := guarded(handler, partial(handler.advise, case))):
            yield sentence


def problem_of(
    case: Case, *, seed: int = 0, gap: float = DEFAULT_GAP, registry: Registry | None = None
) -> Problem | Horizon | ExtendedModel:
    """Compile a case into the model that solvers work on, without solving it.

    The model has no lazy rows yet, and no time limit.

    Args:
        case: The case to compile.
        seed: The seed of the model's `rng`.
        gap: The model's relative `gap`.
        registry: The plugins to use. `None` means the default registry.

    Returns:
        An `ExtendedModel` if plugins add variables, balances, cost curves or other statements that
            need one. Otherwise it is a `Problem` for a single demand, and a `Horizon` for a list of
            demands.

    Raises:
        CaseError: The case is invalid, or has no demand.
        UsageError: Some unit or variable has no allowed value at all.
    """
    run = start_run(seed, gap, None, None)
    compiled = make_request(case, registry=registry).compile(run)
    if compiled.impossible:
        raise UsageError(
            f"the case is infeasible, so no Problem can be made: {compiled.impossible}"
        )
    return compiled.model
