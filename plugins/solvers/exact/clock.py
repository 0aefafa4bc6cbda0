"""The stop rule: the time limit, the cap on nodes, and reports of progress."""

from __future__ import annotations

import math
import time
from typing import NoReturn

from .model.model import Source

DEFAULT_SECONDS = 60.0
_GRACE_SECONDS = 0.25
_REPORT_SECONDS = 0.25


class StoppedError(Exception):
    """A limit was reached. The argument names it."""


class Clock:
    """Counts the time and the nodes of one solve, over all of its trees."""

    def __init__(self, source: Source, max_nodes: int) -> None:
        self.source, self.max_nodes, self.nodes = source, max_nodes, 0
        self.started = self._reported = time.perf_counter()
        self.deadline = self.started + source.time_left()
        self.status = "looking for a first dispatch"
        self._limit_name = "the time limit"

    def ensure_limit(self, seconds: float | None = None) -> None:
        """Set a deadline if the user set none, for a search that may never end by itself."""
        if math.isinf(self.deadline):
            seconds = DEFAULT_SECONDS if seconds is None else seconds
            self.deadline = time.perf_counter() + seconds
            self._limit_name = f"the default time limit of {seconds:g} s"

    def end_search(self, *, interrupted: bool) -> None:
        """Leave the grace period for polishing and prices, even if the deadline has passed."""
        now = time.perf_counter()
        self.deadline = now if interrupted else max(self.deadline, now)

    def seconds_left(self, *, with_grace: bool = True) -> float:
        """The time left. A step that has begun may run past the deadline by the grace period."""
        return self.deadline + with_grace * _GRACE_SECONDS - time.perf_counter()

    def expire(self) -> NoReturn:
        raise StoppedError(self._limit_name)

    def check_step(self) -> None:
        """Stop once the grace period is over too."""
        if self.seconds_left() <= 0:
            self.expire()

    def check(self) -> None:
        """Stop at the deadline, and otherwise report progress now and then."""
        now = time.perf_counter()
        if now >= self.deadline:
            self.expire()
        if now - self._reported > _REPORT_SECONDS:
            self._reported = now
            spent = (now - self.started) / (self.deadline - self.started)
            self.source.report(min(max(spent, self.nodes / self.max_nodes), 1.0), self.status)

    def check_nodes(self) -> None:
        if self.nodes >= self.max_nodes:
            raise StoppedError(f"the cap of {self.max_nodes} nodes")

    def note_gap(self, cost: float, bound: float) -> None:
        """Set the text of the next progress report."""
        if math.isfinite(cost - bound):
            gap = max(cost - bound, 0.0) / (abs(cost) or 1.0)
            self.status = f"{self.nodes} nodes, within {100 * gap:.2g}% of the optimum"
