"""A worker process as its parent sees it: one job at a time, and never left behind.

It is a fresh interpreter and not a `multiprocessing` child, so it never runs the user's script
again, needs no `__main__` guard, and can be started from inside a Dask worker. Pool libraries
do not serve here: a busy worker of theirs outlives a study that is killed.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from typing import Any

from .job import READY, Job, Outcome

_LEAST_GRACE_SECONDS = 2.0
_GRACE_SHARE = 0.25
_LOADING_SECONDS = 120.0
_POLL_SECONDS = 0.2
_POSIX = os.name == "posix"
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)

_WORKER = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    f"from {__package__}.worker import serve; serve()"
)
# A watchdog process, which kills the worker when the parent dies and so closes its input. A
# thread in the worker could not do this, since a solver in compiled code may never release the GIL.
_GUARD = """
import os, sys
sys.stdin.read()
try:
    os.kill(int(sys.argv[1]), int(sys.argv[2]))
except OSError:
    pass
"""
# Runs side by side would otherwise each start a thread for every core.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _python(*arguments: str, **settings: Any) -> subprocess.Popen[bytes]:
    """Outside the terminal's process group, so that Ctrl-C reaches only the parent."""
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **settings,
    )


class WorkerProcess:
    def __init__(self) -> None:
        environment = {**_ONE_THREAD, **os.environ}
        self._process = _python(
            "-P", "-c", _WORKER, *map(str, sys.path), stdout=subprocess.PIPE, env=environment
        )
        # Kill the whole process group, which includes any process that a solver has started.
        self._target = -self._process.pid if _POSIX else self._process.pid
        self._guard = _python("-I", "-S", "-c", _GUARD, str(self._target), str(int(_KILL)))
        self._answers: queue.SimpleQueue[Outcome | str] = queue.SimpleQueue()
        self._lock, self._stopped = threading.Lock(), False
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, contextlib.suppress(Exception):
            # Skip what Python printed at start-up. The parent has already shown the same text.
            while (line := pipe.readline()) and not line.endswith(READY):
                pass
            while True:
                self._answers.put(pickle.load(pipe))
        self._answers.put("gone")

    def run(self, job: Job) -> Outcome:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(pickle.dumps(job))
            self._process.stdin.flush()
        allowed = job.time_limit + max(_LEAST_GRACE_SECONDS, _GRACE_SHARE * job.time_limit)
        deadline, started = time.monotonic() + _LOADING_SECONDS, None
        while time.monotonic() < deadline:
            if isinstance(answer := self._next_answer(), Outcome):
                return answer
            if answer == "gone":
                return self._lost(started)
            if answer == "running":
                started = time.monotonic()
                deadline = started + allowed
        self.stop()
        if started is None:
            return Outcome.failure(f"its plugins did not load in {_LOADING_SECONDS:g} s", lost=True)
        message = (
            f"it was stopped for running past the time limit of {job.time_limit:g} s: "
            "raise the limit, or have it return when problem.time_left() reaches zero"
        )
        return Outcome.failure(message, time.monotonic() - started, lost=True)

    def _next_answer(self) -> Outcome | str:
        try:
            return self._answers.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            # A child of the solver can hold the pipe open after the worker has died.
            return "" if self.alive else "gone"

    def _lost(self, started: float | None) -> Outcome:
        seconds = None if started is None else time.monotonic() - started
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_LEAST_GRACE_SECONDS)
        self.stop()
        code = self._process.returncode
        how = f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
        return Outcome.failure(f"its process ended with {how}", seconds, lost=True)

    def stop(self) -> None:
        with self._lock:
            if self._stopped:
                return
            self._stopped = True
            with contextlib.suppress(OSError):
                os.kill(self._target, _KILL)
            for process in (self._guard, self._process):
                process.kill()
                process.wait()
                assert process.stdin is not None
                with contextlib.suppress(OSError):
                    process.stdin.close()
