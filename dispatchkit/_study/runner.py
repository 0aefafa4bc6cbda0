"""Deciding which runs a study still needs, and getting them from the store or the pool."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import NamedTuple

import attrs

from .._errors import UsageError, note
from .._plugin.registry import describe_failure
from .._problem.run import Progress
from .job import Code, Job, Outcome
from .plan import Entrant, Setting
from .pools import Pool
from .store import Store

DEFAULT_TIME_LIMIT = 10.0
_SECONDS_BETWEEN_REPORTS = 0.2
_JOBS_AHEAD = 64


class Task(NamedTuple):
    setting: Setting
    entrant: Entrant
    seed: int
    time_limit: float


@attrs.define
class Runner:
    seeds: Sequence[int]
    time_limit: float
    gap: float
    pool: Pool
    store: Store | None
    progress: Progress | None
    outcomes: dict[Task, Outcome] = attrs.field(factory=dict, init=False)

    def complete(self, settings: Sequence[Setting]) -> None:
        """Run in rounds, since what one run shows can call for others."""
        resumed = 0
        while tasks := [
            task
            for setting in settings
            for task in self._wanted(setting)
            if task not in self.outcomes
        ]:
            for task in tasks:
                if self.store and (outcome := self.store.get(self._key(task))):
                    self.outcomes[task] = outcome
                    resumed += 1
            self._run(deque(task for task in tasks if task not in self.outcomes))
        if self.store and resumed:
            note(f"{resumed} of {len(self.outcomes)} runs were taken from {self.store.path}")

    def _wanted(self, setting: Setting) -> Iterator[Task]:
        tasks = []
        for entrant in setting.entrants:
            own = self.tasks(setting, entrant)
            # One that draws from a generator of its own shows only by giving another answer.
            if len(own) == 1 and not entrant.solver.proves:
                own += [own[0]._replace(seed=seed) for seed in self.seeds[1:2]]
            tasks += own
        yield from tasks
        if all(task in self.outcomes for task in tasks):
            yield from self.referee_tasks(setting)

    def tasks(self, setting: Setting, entrant: Entrant) -> list[Task]:
        """Every seed if the solver is, or has turned out to be, random; otherwise the first."""
        tasks = [Task(setting, entrant, seed, self.time_limit) for seed in self.seeds]
        seen = [self.outcomes[task] for task in tasks[:2] if task in self.outcomes]
        random = entrant.solver.stochastic or any(outcome.random for outcome in seen)
        varies = len(seen) > 1 and seen[0].figures.get("outputs") != seen[1].figures.get("outputs")
        return tasks if random or varies else tasks[:1]

    def referee_tasks(self, setting: Setting) -> Iterator[Task]:
        """The default solver's run, unless it is among those compared.

        A short limit is for the solvers under test, and should not cost them their reference.
        """
        limit = max(self.time_limit, DEFAULT_TIME_LIMIT)
        for referee in setting.referees:
            twin = next((one for one in setting.entrants if _same(one, referee)), None)
            outcome = self.outcomes[self.tasks(setting, twin)[0]] if twin else None
            if outcome is None:
                yield (task := Task(setting, referee, self.seeds[0], limit))
                outcome = self.outcomes.get(task)
            if outcome is None or not outcome.refused:
                return

    def _key(self, task: Task) -> str:
        parcels = (task.setting.parcel, task.setting.plugins, task.entrant.parcel)
        parts = [parcel and parcel.fingerprint for parcel in parcels]
        return hashlib.sha256(
            repr([*parts, task.seed, task.time_limit, self.gap]).encode()
        ).hexdigest()

    def _job(self, task: Task) -> Job:
        assert task.entrant.parcel is not None
        return Job(
            case=task.setting.parcel.pickled,
            plugins=task.setting.plugins.pickled,
            solver=task.entrant.parcel.pickled,
            seed=task.seed,
            gap=self.gap,
            time_limit=task.time_limit,
        )

    def _run(self, waiting: deque[Task]) -> None:
        total = len(self.outcomes) + len(waiting)
        running: dict[Future[tuple[Outcome, Code | None]], Task] = {}
        while waiting or running:
            while waiting and len(running) < self.pool.width + _JOBS_AHEAD:
                task = waiting.popleft()
                running[self.pool.submit(self._job(task))] = task
            for future in wait(running, _SECONDS_BETWEEN_REPORTS, FIRST_COMPLETED).done:
                self._finish(running.pop(future), future)
            if self.progress is not None:
                line = f"{len(self.outcomes)} of {total} runs"
                if oldest := next(iter(running.values()), None):
                    line += f"; now {oldest.entrant.label} on {oldest.setting.case}"
                self.progress(len(self.outcomes) / total, line)

    def _finish(self, task: Task, future: Future[tuple[Outcome, Code | None]]) -> None:
        try:
            outcome, code = future.result()
        except CancelledError:
            raise UsageError("the Dask cluster closed, or cancelled the study") from None
        except Exception as error:
            outcome, code = Outcome.failure(f"its worker was lost: {describe_failure(error)}"), None
        self.outcomes[task] = outcome
        # A run that lost its process is tried again on resuming: the machine may be to blame.
        if self.store and code:
            self.store.add(self._key(task), outcome, code)


def _same(one: Entrant, other: Entrant) -> bool:
    return bool(one.parcel and other.parcel and one.parcel.fingerprint == other.parcel.fingerprint)
