"""Handling Ctrl-C in Python. SCIP's own handler prints to standard output and swallows it."""

from __future__ import annotations

import signal
import threading
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr


class Listener(Eventhdlr):  # type: ignore[misc]
    """A callback from SCIP, which lets Python run its signal handler during the search."""

    def __init__(self, model: Any) -> None:
        self.was_pressed = False
        model.setParam("misc/catchctrlc", False)
        model.includeEventhdlr(self, "interrupt", "stops the search after Ctrl-C")

    def eventinit(self) -> None:
        events = SCIP_EVENTTYPE.LPSOLVED | SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.PRESOLVEROUND
        self.model.catchEvent(events, self)

    def eventexec(self, event: Any) -> None:
        if self.was_pressed:
            self.model.interruptSolve()

    def optimise(self, model: Any) -> None:
        """Search, and then pass any Ctrl-C on to the handler that was installed before."""
        previous = signal.getsignal(signal.SIGINT)
        if not callable(previous) or threading.current_thread() is not threading.main_thread():
            model.optimize()
            return
        self.was_pressed = False
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "was_pressed", True))
        try:
            model.optimize()
        finally:
            signal.signal(signal.SIGINT, previous)
        if self.was_pressed:
            previous(signal.SIGINT, None)
