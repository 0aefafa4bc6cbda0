"""Driving a solver: over the parts of a split problem, and over rounds of lazy rows."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._arrays import TOLERANCE_MW
from .._errors import UnsupportedError
from .._plugin.kinds import ConstraintType
from .._problem.extended import ExtendedModel
from .._problem.problem import Problem
from .._problem.solution import Solution
from .claims import attempt, out_of_reach, own_bound
from .compile import AnyModel, Compiled
from .lazy_rows import LazyRounds
from .selection import Method

M = TypeVar("M", bound=AnyModel)

_SECONDS_TO_FINISH = 0.2
"""Rounds may start this long past the time limit, since only the last gives a dispatch."""


def search(method: Method, compiled: Compiled, model: M, first: int = 0) -> tuple[M, Solution]:
    """The vetted answer, and the model with the rows that it took.

    `first` is the period of the case at which the model starts.
    """
    if not compiled.lazy_rows:
        return model, _solve_once(method, compiled, model)
    rounds = LazyRounds(compiled, model, first, method.solver.takes_states)
    bound, run = -np.inf, model._run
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


def _solve_once(method: Method, compiled: Compiled, model: AnyModel) -> Solution:
    if isinstance(model, ExtendedModel):
        from . import reduction

        if (len(model.lower) == 1 or method.solver.solve_horizon) and reduction.accepts(model):
            return reduction.invert(model, _solve_once(method, compiled, reduction.apply(model)))
    if not isinstance(model, Problem):
        with model._run.interruptible():
            return attempt(method.solver, method.options, model)
    if cause := out_of_reach(model):
        return Solution(infeasible=True, message=cause)
    solve: Callable[[Any], Solution] = functools.partial(attempt, method.solver, method.options)
    needed = [pair for pair in method.splitters if pair[0].feature in compiled.features]
    for splitter, options in needed:
        solve = functools.partial(_split, splitter.split, solve, options)
    solution = solve(model)
    if needed and solution.outputs is not None:
        bounds = (solution.lower_bound, own_bound(model, solution))
        best = max((bound for bound in bounds if bound is not None), default=None)
        solution = solution.replace(lower_bound=best)
    if not (needed or method.solver.proves) and _gave_up(model, solution):
        return _proof_by_splitting(method, compiled, model) or solution
    return solution


def _gave_up(problem: Problem, solution: Solution) -> bool:
    if problem.losses.form is None:
        return False  # Nothing can be proven, and the losses may be costly.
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
