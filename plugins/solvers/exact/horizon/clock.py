"""When to stop: at the time limit, or on Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from dispatchkit import Horizon

DEFAULT_SECONDS = 60.0
_REPORT_SECONDS = 0.25


class OutOfTimeError(Exception):
    """The time limit has passed."""


class Clock:
    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.started = self._reported = time.perf_counter()
        self.limit = horizon.time_left()
        self.limit_name, self.interrupted = "the time limit", False
        self.status = "looking for a first schedule"

    def ensure_limit(self) -> None:
        """A search among non-convex choices may never end by itself."""
        if math.isinf(self.limit):
            self.limit = self.elapsed() + DEFAULT_SECONDS
            self.limit_name = f"the default time limit of {DEFAULT_SECONDS:g} s"

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def left(self) -> float:
        return self.limit - self.elapsed()

    def check(self) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        if self.left() <= 0:
            raise OutOfTimeError
        if time.perf_counter() - self._reported > _REPORT_SECONDS:
            self._reported = time.perf_counter()
            self.horizon.report(self.elapsed() / self.limit, self.status)

    @contextmanager
    def remembering_interrupts(self) -> Iterator[None]:
        """The solver of one period answers Ctrl-C with a dispatch, which must not hide it."""

        def interrupt(*_: object) -> None:
            self.interrupted = True
            raise KeyboardInterrupt

        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
