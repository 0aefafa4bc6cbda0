"""The settings and counters of one solve, which all its sub-problems share."""

from __future__ import annotations

import math
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from .._arrays import Array
from .evaluations import BestSoFar, SolverStopped

if TYPE_CHECKING:
    from .problem import Problem

Progress: TypeAlias = Callable[[float, str], None]


class Run:
    """The clock, seed, budget and counters of one solve.

    `best` is tracked only under a budget or in a study, since tracking slows each evaluation.
    """

    def __init__(
        self,
        seed: int,
        gap: float,
        time_limit: float | None,
        progress: Progress | None,
        budget: int | None = None,
    ) -> None:
        self.seed, self.gap, self.progress = seed, gap, progress
        self.started = time.perf_counter()
        self.deadline = math.inf if time_limit is None else self.started + time_limit
        self.evaluations = 0
        self.budget: float = math.inf if budget is None else budget
        self.best = None if budget is None else BestSoFar()
        self.rng: np.random.Generator | None = None
        self.seeds_global_generators = True
        self.drew_globally = False
        self.interrupted = False

    def time_left(self) -> float:
        is_over = self.interrupted or self.evaluations >= self.budget
        return -1.0 if is_over else self.deadline - time.perf_counter()

    def count(self, outputs: Array, costs: Array, source: Problem | None = None) -> None:
        """Count these evaluations, and stop a solver that is past its budget."""
        if self.best is None:
            self.evaluations += costs.size
            return
        allowed, full_problem = (
            int(min(costs.size, self.budget - self.evaluations)),
            self.best.problem,
        )
        # Checking a dispatch made for approximate losses would cost a power flow, and likely fail.
        if (
            source is None
            or full_problem is None
            or not source._approximates_losses_of(full_problem)
        ):
            dispatches = outputs.reshape(-1, outputs.shape[-1])[:allowed]
            self.best.offer(dispatches, costs.reshape(-1)[:allowed], self.evaluations + 1)
        self.evaluations += allowed
        is_late = self.budget < math.inf and time.perf_counter() > self.deadline
        if allowed < costs.size or is_late:
            raise SolverStopped

    @contextmanager
    def global_generators(self) -> Iterator[None]:
        """Seed `random` and `numpy.random`, and put the caller's states back afterwards."""
        if not self.seeds_global_generators:
            yield
            return
        callers: Any = random.getstate(), np.random.get_state()
        random.seed(self.seed)
        np.random.seed(self.seed % 2**32)
        seeded, self.seeds_global_generators = _global_states(), False
        try:
            yield
        finally:
            self.drew_globally |= _global_states() != seeded
            self.seeds_global_generators = True
            random.setstate(callers[0])
            np.random.set_state(callers[1])

    @property
    def stopped_by(self) -> str:
        return "an interrupt" if self.interrupted else "the time limit"

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Record Ctrl-C in `interrupted`, so that the run stops even if a solver catches it."""
        import signal
        import threading

        def interrupt(*_: object) -> None:
            self.interrupted = True
            raise KeyboardInterrupt

        is_main_thread = threading.current_thread() is threading.main_thread()
        if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def step(self, seconds: float, *, quiet: bool = False, share: float = 1.0) -> Iterator[None]:
        """Give one step of the run an earlier deadline, and a `share` of the evaluations left.

        If `quiet`, it makes no progress reports.
        """
        saved = self.deadline, self.progress, self.budget
        self.deadline = min(self.deadline, time.perf_counter() + seconds)
        self.progress = None if quiet else self.progress
        if self.budget < math.inf:
            self.budget = self.evaluations + math.ceil(share * (self.budget - self.evaluations))
        try:
            yield
        finally:
            self.deadline, self.progress, self.budget = saved


def _global_states() -> object:
    return random.getstate(), [np.asarray(part).tobytes() for part in np.random.get_state()]


class RunContext:
    """The members through which a solver uses the Run. Every kind of model inherits them."""

    __slots__ = ()
    _run: Run

    @property
    def gap(self) -> float:
        """The relative gap between cost and lower bound within which a dispatch is optimal."""
        return self._run.gap

    @property
    def rng(self) -> np.random.Generator:
        """The seeded random generator. Draw all random numbers from it, so that runs repeat."""
        if self._run.rng is None:
            self._run.rng = np.random.default_rng(self._run.seed)
        return self._run.rng

    @property
    def evaluations(self) -> int:
        """The number of cost evaluations that the run has counted so far."""
        return self._run.evaluations

    def evaluations_left(self) -> float:
        """Return how many more cost evaluations the budget allows, or infinity without one."""
        return self._run.budget - self._run.evaluations

    def time_left(self) -> float:
        """Return the seconds until the time limit, or infinity without one.

        It is negative once the solver should stop, which is also the case after Ctrl-C and when the
        budget of evaluations is spent.
        """
        return self._run.time_left()

    def report(self, done: float, text: str = "") -> None:
        """Report progress to the caller's `progress` function, if there is one.

        Args:
            done: The fraction of the work that is done, from 0 to 1.
            text: A short line to show with it.
        """
        if self._run.progress is not None:
            self._run.progress(done, text)

    def __deepcopy__(self, _: object) -> Self:
        # Optimisation libraries copy their operators, and a copy would have counters of its own.
        return self
