"""Deciding which runs a study still needs, and getting them from the store or the pool."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import NamedTuple

import attrs

from .._errors import UsageError, note
from .._plugin.registry import describe_failure
from .._problem.run import Progress
from .job import Job, Outcome
from .plan import CaseConfig, SolverConfig
from .pools import Pool
from .store import Store
from .versions import BASICS

DEFAULT_TIME_LIMIT = 10.0
_SECONDS_BETWEEN_REPORTS = 0.2
_JOBS_AHEAD = 64


class Task(NamedTuple):
    case: CaseConfig
    config: SolverConfig
    seed: int
    time_limit: float
    evaluations: int | None


@attrs.define
class Runner:
    seeds: Sequence[int]
    time_limit: float
    evaluations: int | None
    gap: float
    versions: Mapping[str, str]
    pool: Pool
    store: Store | None
    progress: Progress | None
    outcomes: dict[Task, Outcome] = attrs.field(factory=dict, init=False)

    def complete(self, cases: Sequence[CaseConfig]) -> None:
        """Run in rounds, since a run can show that more seeds or a reference run are needed."""
        resumed = 0
        while tasks := [
            task for case in cases for task in self._wanted(case) if task not in self.outcomes
        ]:
            for task in tasks:
                if self.store and (outcome := self.store.get(self._key(task))):
                    self.outcomes[task] = outcome
                    resumed += 1
            self._run(deque(task for task in tasks if task not in self.outcomes))
        if self.store and resumed:
            note(f"{resumed} of {len(self.outcomes)} runs were taken from {self.store.path}")
        elif self.store and self.store.outdated:
            kept = f"the {self.store.outdated} runs of dispatchkit 1.0.0 in {self.store.path}"
            note(f"{kept} stay there, but are not used, since its solvers have changed")

    def _wanted(self, case: CaseConfig) -> Iterator[Task]:
        tasks = []
        for config in case.configs:
            config_tasks = self.tasks(case, config)
            # A solver may use a random generator of its own, which only a second run reveals.
            if len(config_tasks) == 1 and not config.solver.proves:
                config_tasks += [config_tasks[0]._replace(seed=seed) for seed in self.seeds[1:2]]
            tasks += config_tasks
        yield from tasks
        if all(task in self.outcomes for task in tasks):
            yield from self.reference_tasks(case)

    def tasks(self, case: CaseConfig, config: SolverConfig) -> list[Task]:
        """Every seed if the solver is, or has turned out to be, random; otherwise the first."""
        tasks = [Task(case, config, seed, self.time_limit, self.evaluations) for seed in self.seeds]
        seen = [self.outcomes[task] for task in tasks[:2] if task in self.outcomes]
        random = config.solver.stochastic or any(outcome.random for outcome in seen)
        varies = len(seen) > 1 and seen[0].figures.get("outputs") != seen[1].figures.get("outputs")
        return tasks if random or varies else tasks[:1]

    def reference_tasks(self, case: CaseConfig) -> Iterator[Task]:
        """The default solver's run, unless it is among those compared.

        A short limit or a budget is for the solvers under test, not for their reference.
        """
        limit = max(self.time_limit, DEFAULT_TIME_LIMIT)
        for reference_solver in case.reference_solvers:
            duplicate = next((one for one in case.configs if _same(one, reference_solver)), None)
            outcome = self.outcomes[self.tasks(case, duplicate)[0]] if duplicate else None
            if outcome and self.evaluations and outcome.figures.get("stopped_by") == "budget":
                outcome = None
            if outcome is None:
                yield (task := Task(case, reference_solver, self.seeds[0], limit, None))
                outcome = self.outcomes.get(task)
            if outcome is None or not outcome.refused:
                return

    def _key(self, task: Task) -> str:
        assert task.config.pickled is not None
        contents = (task.case.pickled, task.case.plugins, task.config.pickled)
        packages = sorted({*BASICS, *[name for one in contents for name in one.packages]})
        parts = [
            *[one.fingerprint for one in contents],
            *[(name, self.versions.get(name)) for name in packages],
            *(task.seed, task.time_limit, task.evaluations, self.gap),
        ]
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def _job(self, task: Task) -> Job:
        assert task.config.pickled is not None
        return Job(
            case=task.case.pickled.data,
            plugins=task.case.plugins.data,
            solver=task.config.pickled.data,
            imports=task.config.pickled.imports,
            seed=task.seed,
            gap=self.gap,
            time_limit=task.time_limit,
            evaluations=task.evaluations,
        )

    def _run(self, waiting: deque[Task]) -> None:
        total = len(self.outcomes) + len(waiting)
        running: dict[Future[Outcome], Task] = {}
        while waiting or running:
            while waiting and len(running) < self.pool.concurrency + _JOBS_AHEAD:
                task = waiting.popleft()
                running[self.pool.submit(self._job(task))] = task
            for future in wait(running, _SECONDS_BETWEEN_REPORTS, FIRST_COMPLETED).done:
                self._finish(running.pop(future), future)
            if self.progress is not None:
                line = f"{len(self.outcomes)} of {total} runs"
                if oldest := next(iter(running.values()), None):
                    line += f"; now {oldest.config.label} on {oldest.case.name}"
                self.progress(len(self.outcomes) / total, line)

    def _finish(self, task: Task, future: Future[Outcome]) -> None:
        try:
            outcome = future.result()
        except CancelledError:
            raise UsageError("the Dask cluster closed, or cancelled the study") from None
        except Exception as error:
            outcome = Outcome.failure(f"its worker was lost: {describe_failure(error)}", lost=True)
        self.outcomes[task] = outcome
        if self.store and not outcome.lost:
            self.store.add(self._key(task), outcome)


def _same(one: SolverConfig, other: SolverConfig) -> bool:
    return bool(
        one.pickled and other.pickled and one.pickled.fingerprint == other.pickled.fingerprint
    )
