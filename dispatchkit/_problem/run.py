"""The settings and counters of one solve, which all its sub-problems share."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

Progress: TypeAlias = Callable[[float, str], None]


class Run:
    def __init__(
        self, seed: int, gap: float, time_limit: float | None, progress: Progress | None
    ) -> None:
        self.seed, self.gap, self.progress = seed, gap, progress
        self.started = time.perf_counter()
        self.deadline = math.inf if time_limit is None else self.started + time_limit
        self.evaluations = 0
        self.rng: np.random.Generator | None = None
        self.interrupted = False

    def time_left(self) -> float:
        return -1.0 if self.interrupted else self.deadline - time.perf_counter()

    @property
    def stopped_by(self) -> str:
        return "an interrupt" if self.interrupted else "the time limit"

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C end the time of a run of many solves, even if one of them absorbs it."""
        import signal
        import threading

        def interrupt(*_: object) -> None:
            self.interrupted = True
            raise KeyboardInterrupt

        is_ours = threading.current_thread() is threading.main_thread()
        if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def step(self, seconds: float, *, quiet: bool = False) -> Iterator[None]:
        """Give one step of the run an earlier deadline and, if `quiet`, no progress reports."""
        whole = self.deadline, self.progress
        self.deadline = min(self.deadline, time.perf_counter() + seconds)
        self.progress = None if quiet else self.progress
        try:
            yield
        finally:
            self.deadline, self.progress = whole


class Running:
    """What a solver may ask of the run, on a Problem and a Horizon alike."""

    __slots__ = ()
    _run: Run

    @property
    def gap(self) -> float:
        """The relative gap within which a bound proves a dispatch optimal."""
        return self._run.gap

    @property
    def rng(self) -> np.random.Generator:
        """The seeded generator. Draw all random numbers from it, so that runs repeat."""
        if self._run.rng is None:
            self._run.rng = np.random.default_rng(self._run.seed)
        return self._run.rng

    @property
    def evaluations(self) -> int:
        """How many dispatches `cost` has priced so far."""
        return self._run.evaluations

    def time_left(self) -> float:
        """Seconds until the time limit, or infinity. Negative once the run should stop."""
        return self._run.time_left()

    def report(self, done: float, text: str = "") -> None:
        """Tell whoever watches a long run the share that is done, from 0 to 1."""
        if self._run.progress is not None:
            self._run.progress(done, text)
