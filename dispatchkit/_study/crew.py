"""The worker processes that each study has on this machine, be it the user's or Dask's."""

from __future__ import annotations

import threading

from .job import Code, Job, Outcome
from .process import WorkerProcess

# A Dask worker outlives a client that is killed, and nobody then tells it the study is over.
_IDLE_SECONDS = 20.0

_lock = threading.Lock()
_crews: dict[str, dict[WorkerProcess, threading.Timer | None]] = {}
"""For each study, its processes: an idle one with the timer that will stop it."""
_dismissed: set[str] = set()


def run_job(study: str, job: Job) -> tuple[Outcome, Code | None]:
    worker = _take(study)
    if worker is None:
        return Outcome.failure("the study was stopped"), None
    try:
        return worker.run(job)
    finally:
        _release(study, worker)


def dismiss(study: str) -> None:
    """Stop the study's processes, busy or not, and start no more."""
    with _lock:
        _dismissed.add(study)
        for worker in list(_crews.get(study, ())):
            _stop(study, worker)


def _take(study: str) -> WorkerProcess | None:
    with _lock:
        if study in _dismissed:
            return None
        for worker, timer in list(_crews.get(study, {}).items()):
            if timer is not None and worker.alive:
                timer.cancel()
                break
        else:
            worker = WorkerProcess()
        _crews.setdefault(study, {})[worker] = None
        return worker


def _release(study: str, worker: WorkerProcess) -> None:
    def retire() -> None:
        with _lock:
            if _crews.get(study, {}).get(worker) is timer:
                _stop(study, worker)

    with _lock:
        if worker not in _crews.get(study, ()):
            return
        if not worker.alive:
            _stop(study, worker)
            return
        timer = _crews[study][worker] = threading.Timer(_IDLE_SECONDS, retire)
        timer.daemon = True
        timer.start()


def _stop(study: str, worker: WorkerProcess) -> None:
    if timer := _crews[study].pop(worker):
        timer.cancel()
    if not _crews[study]:
        del _crews[study]
    worker.stop()
