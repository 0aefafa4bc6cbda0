"""Where jobs run: on this machine or on a Dask cluster, in both cases through `workers.py`."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from numbers import Integral
from typing import Any

import attrs

from .._errors import UsageError, brief, note, require
from .job import Job, Outcome
from .workers import run_job, stop_study

_MOST_WORKERS_BY_DEFAULT = 8
_LOOPBACK = "127.0.0.1"


@attrs.frozen
class Pool:
    executor: Executor
    concurrency: int
    """How many jobs run at once."""
    on_each_machine: Callable[..., list[Any]]
    """Calls a function on each machine that runs jobs, and gives the answers."""
    study: str = attrs.field(factory=lambda: os.urandom(16).hex())

    def submit(self, job: Job) -> Future[Outcome]:
        # Bound in advance, so that Dask does not look through the job for tasks.
        return self.executor.submit(functools.partial(run_job, self.study, job))


@contextlib.contextmanager
def open_pool(workers: int | None, dask: Any) -> Iterator[Pool]:
    if workers is not None and not (isinstance(workers, Integral) and workers > 0):
        raise UsageError(f"workers must be a whole number from 1, not {brief(workers)}")
    if workers is not None and dask not in (None, "local"):
        raise UsageError("a Dask cluster has its own workers: leave out their number")
    concurrency = workers or min(_cores(), _MOST_WORKERS_BY_DEFAULT)
    with contextlib.ExitStack() as stack:
        if dask is None:
            pool = Pool(
                ThreadPoolExecutor(concurrency), concurrency, lambda call, *given: [call(*given)]
            )
        else:
            pool = _dask_pool(_client(dask, concurrency, stack))
        try:
            yield pool
        finally:
            # A cluster that has gone away must not hide the error that says so.
            with contextlib.suppress(Exception):
                pool.on_each_machine(stop_study, pool.study)
                pool.executor.shutdown(wait=False)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _client(dask: Any, concurrency: int, stack: contextlib.ExitStack) -> Any:
    distributed = require("distributed", "dispatchkit[dask]")
    if isinstance(dask, distributed.Client):
        return dask
    if not isinstance(dask, str) or (dask != "local" and ":" not in dask):
        raise UsageError(
            f"dask takes 'local' or a scheduler's address, as tcp://HOST:PORT, not {brief(dask)}"
        )
    address = dask
    if dask == "local":
        # Threads are enough, as each only waits for a worker process of ours.
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=concurrency,
            processes=False,
            protocol="tcp",
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
        address = stack.enter_context(cluster).scheduler_address
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"the Dask scheduler at {dask} cannot be reached: {error}") from None
    stack.callback(client.close)
    return client


def _dask_pool(client: Any) -> Pool:
    def on_each_machine(call: Callable[..., Any], *given: Any) -> list[Any]:
        try:
            return list(client.run(call, *given).values())
        except Exception as error:
            raise UsageError(
                f"the Dask workers do not answer; each needs dispatchkit installed: {error}"
            ) from None

    if not client.nthreads():
        note("waiting for the Dask cluster to have a worker")
        # A task, unlike mere waiting, makes an adaptive cluster start one.
        client.submit(int, pure=False).result()
    return Pool(client.get_executor(pure=False), sum(client.nthreads().values()), on_each_machine)
