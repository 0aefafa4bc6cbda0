"""Inside a worker process: take jobs from standard input, and answer each."""

from __future__ import annotations

import functools
import math
import os
import pickle
import random
import sys
import threading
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
from .._pipeline.selection import Method, method_of
from .._pipeline.solve import solve_request
from .._plugin.kinds import Solver
from .._plugin.registry import Registry, describe_failure
from .._problem.run import Run
from .freshness import LoadedModules
from .imports import ImportClock
from .job import Job, Outcome

T = TypeVar("T")
_CONVERGENCE_POINTS = 100
_SECONDS_BETWEEN_REPORTS = 0.25
_COPIED = ("status", "message", "cost", "lower_bound", "residual", "outputs")
_EFFORT = ("iterations", "evaluations", "seconds")


def serve(started_ns: int) -> None:
    """Each answer is a tuple: ("running",), ("imports", seconds) or ("done", outcome, code)."""
    # The pipes move out of the way, since solvers print and could read.
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    lock, clock, modules = threading.Lock(), ImportClock(), LoadedModules()

    def send(*message: object) -> None:
        with lock:
            answers.write(pickle.dumps(message))
            answers.flush()

    threading.Thread(target=_report_imports, args=(clock, send), daemon=True).start()
    while jobs.peek(1):
        outcome = _outcome(pickle.load(jobs), clock, send)
        now = time.time_ns()
        send("done", outcome, modules.update(started_ns, now))
        started_ns = now


def _report_imports(clock: ImportClock, send: Callable[..., None]) -> None:
    """Tell the parent of time spent importing, so that it is not taken for a hang."""
    told = 0.0
    while True:
        time.sleep(_SECONDS_BETWEEN_REPORTS)
        if (untold := clock.seconds() - told) > _SECONDS_BETWEEN_REPORTS / 10:
            told += untold
            send("imports", untold)


@attrs.frozen
class _Chosen(Request):
    """A request whose solver is known to support the case, and refuses in its own words."""

    def by_best_method(self, compiled: Compiled, whole: bool, work: Callable[[Method], T]) -> T:
        assert self.solver is not None
        return work(method_of(self.solver, self.options, self.registry))


@functools.lru_cache(maxsize=1)
def _registry(plugins: bytes) -> Registry:
    rebuild, arguments = pickle.loads(plugins)
    registry: Registry = rebuild(*arguments)
    return registry


def _outcome(job: Job, clock: ImportClock, send: Callable[..., None]) -> Outcome:
    try:
        registry = _registry(job.plugins)
        solver, options = pickle.loads(job.solver)
        if isinstance(solver, str):
            solver = registry.get(Solver, solver)
        request = _Chosen(pickle.loads(job.case), solver, options, registry)
    except Exception as error:
        return Outcome.failure(f"a worker could not load it: {describe_failure(error)}")
    # Newcomers' solvers often draw from the global generators, so those repeat too.
    random.seed(job.seed)
    np.random.seed(job.seed % 2**32)
    untouched = _global_draws()
    send("running")
    run = clock.run = Run(job.seed, job.gap, job.time_limit, None)
    try:
        outcome = _reported(solve_request(request, run))
    except UnsupportedError as error:
        outcome = Outcome.failure(str(error), refused=True)
    except BaseException as error:
        outcome = Outcome.failure(describe_failure(error), time.perf_counter() - run.started)
    return attrs.evolve(outcome, random=run.rng is not None or _global_draws() != untouched)


def _global_draws() -> object:
    return random.getstate(), thaw(np.random.get_state())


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
    """Each limit may be missed by the tolerance, and saves its marginal cost by it."""
    if result.incremental_costs is None:
        return 0.0
    rates = [result.incremental_costs, result.price, *[row.shadow_price for row in result.rows]]
    rates += result.balance_prices.values()
    hours = result.period_hours if result.incremental_costs.ndim > 1 else 1.0
    total = sum(float(np.nansum(np.abs(rate))) for rate in rates if rate is not None)
    return TOLERANCE_MW * hours * total
