"""Keeping the time of imports off a run's clock.

Solvers import their libraries on first use. Charging that to whichever run comes first in a
process would make times, and answers under a time limit, depend on the order of the runs.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import threading
import time
from collections.abc import Callable
from typing import Any

from .._problem.run import Run


class ImportClock:
    """Times every import in this process from now on, so it is only for a worker."""

    def __init__(self) -> None:
        self.run: Run | None = None
        self._thread = threading.get_ident()
        self._spent = 0.0
        self._since: float | None = None
        builtins.__import__ = self._timed(builtins.__import__)
        importlib.import_module = self._timed(importlib.import_module)

    def seconds(self) -> float:
        """The time spent importing so far, an import under way included."""
        spent, since = self._spent, self._since
        return spent if since is None else spent + time.perf_counter() - since

    def _timed(self, importer: Callable[..., Any]) -> Any:
        @functools.wraps(importer)
        def timed(*arguments: Any, **keywords: Any) -> Any:
            if self._since is not None or threading.get_ident() != self._thread:
                return importer(*arguments, **keywords)
            self._since = started = time.perf_counter()
            try:
                return importer(*arguments, **keywords)
            except ImportError as error:
                # Without this frame, so that a message names the plugin's own line.
                error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
                raise
            finally:
                spent, self._since = time.perf_counter() - started, None
                self._spent += spent
                if self.run is not None:
                    self.run.started += spent
                    self.run.deadline += spent

        return timed
