"""The worker processes that each study has on this machine, be it the user's or Dask's."""

from __future__ import annotations

import threading

from .job import Job, Outcome
from .process import WorkerProcess

# A Dask worker outlives a client that is killed, and nobody then tells it the study is over.
_IDLE_SECONDS = 20.0

_lock = threading.Lock()
_workers: dict[str, dict[WorkerProcess, threading.Timer | None]] = {}
"""Each study's processes, mapped to the timer that stops an idle one, or to None if busy."""
_stopped_studies: set[str] = set()


def run_job(study: str, job: Job) -> Outcome:
    worker = _take(study)
    if worker is None:
        return Outcome.failure("the study was stopped", lost=True)
    try:
        return worker.run(job)
    finally:
        _release(study, worker)


def stop_study(study: str) -> None:
    """Stop the study's processes, busy or not, and start no more."""
    with _lock:
        _stopped_studies.add(study)
        for worker in list(_workers.get(study, ())):
            _stop(study, worker)


def _take(study: str) -> WorkerProcess | None:
    with _lock:
        if study in _stopped_studies:
            return None
        for worker, timer in list(_workers.get(study, {}).items()):
            if timer is not None and worker.alive:
                timer.cancel()
                break
        else:
            worker = WorkerProcess()
        _workers.setdefault(study, {})[worker] = None
        return worker


def _release(study: str, worker: WorkerProcess) -> None:
    def retire() -> None:
        with _lock:
            if _workers.get(study, {}).get(worker) is timer:
                _stop(study, worker)

    with _lock:
        if worker not in _workers.get(study, ()):
            return
        if not worker.alive:
            _stop(study, worker)
            return
        timer = _workers[study][worker] = threading.Timer(_IDLE_SECONDS, retire)
        timer.daemon = True
        timer.start()


def _stop(study: str, worker: WorkerProcess) -> None:
    if timer := _workers[study].pop(worker):
        timer.cancel()
    if not _workers[study]:
        del _workers[study]
    worker.stop()
