"""Running a solver through the core while recording what it was given and what it said."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW
from .._errors import UnsupportedError
from .._model.result import Result
from .._pipeline.compile import AnyModel
from .._pipeline.solve import problem_of, solve
from .._plugin.kinds import Solver
from .._plugin.registry import Registry, describe_failure
from .._problem.problem import Problem
from .._problem.solution import Solution
from ._examples import Example
from ._subject import changed, contents, errors_as_failures, shown

PRECISION = 1e-6
"""How closely, relative to the cost, an optimum is known and a verified dispatch can meet it."""

_SAMPLES = 200


@attrs.define
class Call:
    """One call of the solver. Where the core splits a problem, there is one for each part."""

    model: AnyModel
    claim: Solution | None = None
    crash: str | None = None
    changed: list[str] = attrs.Factory(list)


@attrs.define
class Trial:
    """One solve with a record of each call. `result` is None if there was a `refusal`."""

    calls: list[Call] = attrs.Factory(list)
    result: Result | None = None
    refusal: str = ""
    unexplained: bool = False

    def recording(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def recorded(model: AnyModel, **options: Any) -> Any:
            def inputs() -> dict[str, Any]:
                return {**contents(model, "problem"), **contents(options, "options")}

            self.calls.append(call := Call(model))
            before = inputs()
            try:
                answer = function(model, **options)
            except UnsupportedError as error:
                self.unexplained = not str(error).strip()
                raise
            except (Exception, SystemExit) as error:
                call.crash = describe_failure(error)
                raise
            finally:
                call.changed = changed(before, inputs())
            call.claim = answer if isinstance(answer, Solution) else Solution(answer)
            return answer

        return recorded


def try_solver(
    solver: Solver, example: Example, options: Mapping[str, Any], registry: Registry, **run: Any
) -> Trial:
    trial = Trial()
    watched = attrs.evolve(
        solver,
        solve=trial.recording(solver.solve),
        solve_horizon=solver.solve_horizon and trial.recording(solver.solve_horizon),
        solve_extended=solver.solve_extended and trial.recording(solver.solve_extended),
    )
    own_options = copy.deepcopy(dict(options))
    with errors_as_failures():
        try:
            trial.result = solve(
                example.case, watched, options=own_options, registry=registry, **run
            )
        except UnsupportedError as error:
            trial.refusal = str(error)
    return trial


def false_claims(trial: Trial, example: Example, registry: Registry) -> Iterator[str]:
    """Test the solver's raw claims, which the core may have dropped or taken on trust."""
    whole = problem_of(example.case, registry=registry)
    for call in trial.calls:
        if call.crash:
            yield f"stopped with {call.crash}"
        claim = call.claim
        if claim is None or not (claim.infeasible or claim.lower_bound is not None):
            continue
        known = _cheapest_sample(call.model)
        if example.optimum is not None and _covers(call.model, whole):
            known = example.optimum, f"the optimum is {example.optimum:.10g}"
        if known is None:
            continue
        cost, evidence = known
        if claim.infeasible:
            yield f"said infeasible, but {evidence}. One that gives up returns Solution(message=…)"
        elif not claim.lower_bound <= cost + PRECISION * abs(cost):  # type: ignore[operator]
            yield f"gave the lower bound {claim.lower_bound:.10g}, but {evidence}"


def _covers(part: AnyModel, whole: AnyModel) -> bool:
    return bool(np.array_equal([part.lower, part.upper], [whole.lower, whole.upper]))


def _cheapest_sample(model: AnyModel) -> tuple[float, str] | None:
    """The cost of the cheapest of some random feasible dispatches, and a phrase that shows it."""
    if not isinstance(model, Problem):
        return None
    shape = (_SAMPLES, len(model.unit_names))
    points = model.repair(np.random.default_rng(0).uniform(model.lower, model.upper, shape))
    points = points[model.violation(points) <= TOLERANCE_MW / 1000]
    if not len(points):
        return None
    costs = model.costs.value(points).sum(axis=1)
    best = costs.argmin()
    return costs[best], f"the dispatch {shown(points[best])} is feasible at {costs[best]:.10g}"
