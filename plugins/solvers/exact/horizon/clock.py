"""When to stop: at the time limit, or on Ctrl-C."""

from __future__ import annotations

import math
import time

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
        self.limit_name = "the time limit"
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
        # The core ends the run's time early on Ctrl-C, even if one period's solve absorbed it.
        if self.horizon.time_left() <= 0 < self.left():
            raise KeyboardInterrupt
        if self.left() <= 0:
            raise OutOfTimeError
        if time.perf_counter() - self._reported > _REPORT_SECONDS:
            self._reported = time.perf_counter()
            self.horizon.report(self.elapsed() / self.limit, self.status)
