"""Calling a solver: on the parts of a split problem, and in rounds of lazy rows."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._errors import UnsupportedError
from .._plugin.kinds import ConstraintType
from .._problem.evaluations import SolverStopped
from .._problem.extended import ExtendedModel
from .._problem.horizon import Horizon
from .._problem.problem import Problem
from .._problem.schedule import ScheduleProblem
from .._problem.solution import Solution
from .claims import core_bound, demand_out_of_range, run_solver
from .compile import AnyModel, Compiled
from .lazy_rows import LazyRounds
from .selection import Method
from .verdict import verify_values

M = TypeVar("M", bound=AnyModel)

_SECONDS_TO_FINISH = 0.2
"""A round may start this long after the time limit, since only the last gives a valid dispatch."""
_BUDGET_SHARE_OF_A_ROUND = 0.05
"""The share of the remaining evaluations for a round that only looks for violated rows."""


def search(method: Method, compiled: Compiled, model: M, first: int = 0) -> tuple[M, Solution]:
    """Solve the model, and return it with any lazy rows that were added, and the tested answer.

    `first` is the period of the case at which the model starts.
    """
    if not compiled.lazy_rows:
        return model, _solve_once(method, compiled, model)
    rounds = LazyRounds(compiled, model, first, method.solver.takes_states)
    bound, run = -np.inf, model._run
    if run.best is not None:
        run.best.verifies = functools.partial(_verifies, compiled)
    if run.budget < math.inf and not method.solver.proves:
        return _search_within_budget(method, compiled, rounds)
    while True:
        # Each round leaves time for the next. All are relaxations, so all their bounds hold.
        share = 1.0 if rounds.is_last or compiled.is_convex else 0.5
        with run.step(share * run.time_left()), run.interruptible():
            solution = _solve_once(method, compiled, rounds.model)
        if solution.lower_bound is not None:
            bound = max(bound, solution.lower_bound)
        solution = solution.replace(lower_bound=bound if bound > -np.inf else None)
        if solution.outputs is None or not rounds.add_violated(solution.outputs):
            return rounds.with_named_prices(solution)
        if run.time_left() < -_SECONDS_TO_FINISH:
            message = f"stopped by {run.stopped_by} before it found a dispatch within every limit"
            return model, Solution(lower_bound=solution.lower_bound, message=message)


def _verifies(compiled: Compiled, outputs: Array) -> bool:
    return bool(verify_values(compiled, outputs.reshape(compiled.model.lower.shape)).passed.all())


def _search_within_budget(
    method: Method, compiled: Compiled, rounds: LazyRounds[M]
) -> tuple[M, Solution]:
    """Find the rows in short rounds, or a heuristic would spend its whole budget on the first."""
    run, has_grown = rounds.model._run, True
    assert run.best is not None
    while has_grown and run.time_left() > 0:
        with run.step(0.5 * run.time_left(), share=_BUDGET_SHARE_OF_A_ROUND):
            answer = _solve_once(method, compiled, rounds.model).outputs
        tried = [one for one in (answer, run.best.rejected) if one is not None]
        shape = rounds.model.lower.shape
        has_grown = sum(rounds.add_violated(one.reshape(shape)) for one in tried) > 0
    return rounds.with_named_prices(_solve_once(method, compiled, rounds.model))


def _solve_once(method: Method, compiled: Compiled, model: AnyModel) -> Solution:
    if isinstance(model, ExtendedModel):
        from . import reduction

        if reduction.applies_to(method.solver, model):
            return reduction.invert(model, _solve_once(method, compiled, reduction.apply(model)))
    if (best := model._run.best) is not None and isinstance(model, Problem):
        best.problem = model
    elif best is not None and isinstance(model, Horizon) and not method.solver.solve_horizon:
        best.problem = ScheduleProblem(model)
    try:
        return _solve_in_parts(method, compiled, model)
    except SolverStopped:
        return Solution(message=f"{method.solver.name} priced no dispatch within every limit")


def _solve_in_parts(method: Method, compiled: Compiled, model: AnyModel) -> Solution:
    if not isinstance(model, Problem):
        with model._run.interruptible():
            return run_solver(method.solver, method.options, model)
    if cause := demand_out_of_range(model):
        return Solution(infeasible=True, message=cause)
    solve: Callable[[Any], Solution] = functools.partial(run_solver, method.solver, method.options)
    needed = [
        (one, options) for one, options in method.splitters if one.feature in compiled.features
    ]
    for splitter, options in needed:
        solve = functools.partial(_split, splitter.split, solve, options)
    solution = solve(model)
    if needed and solution.outputs is not None:
        bounds = (solution.lower_bound, core_bound(model, solution))
        best = max((bound for bound in bounds if bound is not None), default=None)
        solution = solution.replace(lower_bound=best)
    if not (needed or method.solver.proves) and _gave_up(model, solution):
        return _proof_by_splitting(method, compiled, model) or solution
    return solution


def _gave_up(problem: Problem, solution: Solution) -> bool:
    if problem.losses.form is None:
        return False  # Nothing can be proven, and such losses may be slow to evaluate.
    return solution.outputs is None or bool(problem.violation(solution.outputs) > TOLERANCE_MW)


def _proof_by_splitting(method: Method, compiled: Compiled, problem: Problem) -> Solution | None:
    """A heuristic cannot prove that there is no dispatch, but a splitter may."""

    def give_up(part: Problem) -> Solution:
        raise UnsupportedError("a part that is within reach ends the attempt at a proof")

    for handler in method.registry.all(ConstraintType):
        splitter = handler.splitter
        if splitter is not None and splitter.feature in compiled.features:
            defaults = {option.name: option.default for option in splitter.options}
            with contextlib.suppress(UnsupportedError):
                if (found := splitter.split(problem, give_up, **defaults)).infeasible:
                    return found
    return None


def _split(
    split: Callable[..., Solution],
    solve_part: Callable[[Problem], Solution],
    options: dict[str, Any],
    problem: Problem,
) -> Solution:
    return split(problem, solve_part, **options)
