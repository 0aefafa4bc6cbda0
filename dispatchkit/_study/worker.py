"""Inside a worker process: take jobs from standard input, and answer each."""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import os
import pickle
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW
from .._errors import UnsupportedError
from .._model.frozen import thaw
from .._model.result import Result
from .._pipeline.compile import Compiled
from .._pipeline.request import Request
from .._pipeline.selection import Method
from .._pipeline.solve import solve_request
from .._plugin.kinds import Solver
from .._plugin.registry import Registry, describe_failure
from .._problem.evaluations import BestSoFar
from .._problem.run import Run
from .job import READY, Job, Outcome

T = TypeVar("T")

_CONVERGENCE_POINTS = 100
_COPIED = ("status", "message", "cost", "lower_bound", "residual", "outputs")
_EFFORT = ("iterations", "evaluations", "seconds", "stopped_by", "improvements")


def serve() -> None:
    """Answer each job with "running" as its clock starts, and then with its Outcome."""
    # Move the pipes off standard input and output, which a solver may use.
    sys.stdout.flush()
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def send(answer: Outcome | str) -> None:
        answers.write(pickle.dumps(answer))
        answers.flush()

    answers.write(READY)
    while jobs.peek(1):
        send(_outcome(pickle.load(jobs), send))


@attrs.frozen
class _FixedSolverRequest(Request):
    """A request whose solver is known to support the case, so that a refusal is passed on as is."""

    def by_best_method(
        self, compiled: Compiled, all_periods: bool, work: Callable[[Method], T]
    ) -> T:
        assert self.solver is not None
        return self.by_solver(self.solver, compiled, work)


@functools.lru_cache(maxsize=1)
def _registry(plugins: bytes) -> Registry:
    rebuild, arguments = pickle.loads(plugins)
    registry: Registry = rebuild(*arguments)
    return registry


@functools.cache
def _import_ahead(module: str) -> None:
    # If the solver does need one that fails, its run will say so.
    with contextlib.suppress(Exception):
        importlib.import_module(module)


def _outcome(job: Job, send: Callable[[str], None]) -> Outcome:
    try:
        registry = _registry(job.plugins)
        solver, options = pickle.loads(job.solver)
        if isinstance(solver, str):
            solver = registry.get(Solver, solver)
        request = _FixedSolverRequest(pickle.loads(job.case), solver, options, registry)
        # Compile once before the clock starts, so that the plugins' imports are not timed.
        request.compile(Run(job.seed, job.gap, None, None))
    except Exception as error:
        return Outcome.failure(f"a worker could not load it: {describe_failure(error)}")
    for module in ("numpy.random", *job.imports):
        _import_ahead(module)
    send("running")
    run = Run(job.seed, job.gap, job.time_limit, None, job.evaluations)
    run.best = BestSoFar()
    try:
        outcome = _reported(solve_request(request, run))
    except UnsupportedError as error:
        outcome = Outcome.failure(str(error), refused=True)
    except BaseException as error:
        outcome = Outcome.failure(describe_failure(error), time.perf_counter() - run.started)
    return attrs.evolve(outcome, random=run.rng is not None or run.drew_globally)


def _reported(result: Result) -> Outcome:
    figures = {field: getattr(result, field) for field in (*_COPIED, *_EFFORT)}
    figures["loss"] = None if result.loss is None else np.mean(result.loss)
    figures["convergence"] = _convergence(result.trace)
    return Outcome(figures=thaw(figures), allowance=_allowance(result))


def _convergence(trace: Sequence[Mapping[str, Any]]) -> list[tuple[int, float]]:
    points = [
        (number, float(cost))
        for number, step in enumerate(trace, 1)
        if isinstance(cost := step.get("cost"), Real) and math.isfinite(cost)
    ]
    kept = np.linspace(0, len(points) - 1, min(len(points), _CONVERGENCE_POINTS))
    return [points[round(position)] for position in kept]


def _allowance(result: Result) -> float:
    """The cost saved by violating every limit by TOLERANCE_MW, at its marginal price."""
    if result.incremental_costs is None:
        return 0.0
    rates = [result.incremental_costs, result.price, *[row.shadow_price for row in result.rows]]
    rates += result.balance_prices.values()
    hours = result.period_hours if result.incremental_costs.ndim > 1 else 1.0
    total = sum(float(np.nansum(np.abs(rate))) for rate in rates if rate is not None)
    return TOLERANCE_MW * hours * total
