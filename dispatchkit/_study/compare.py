"""The entry point: run a study, and judge its runs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any, TypeAlias

from .._errors import UnsupportedError, UsageError, brief, note
from .._files.reading import FilePath
from .._model.case import Case
from .._model.frozen import thaw
from .._pipeline.request import DEFAULT_GAP, LossChoice, SolverChoice, start_run
from .._plugin.registry import Registry, default_registry
from .._problem.run import Progress
from .columns import chosen_columns
from .comparison import Comparison, check_statistics
from .judging import judge
from .plan import CaseConfig, make_plan
from .pools import open_pool
from .records import DEFAULT_WITHIN, Reference, Remark, Trial
from .runner import DEFAULT_TIME_LIMIT, Runner, Task
from .store import Store
from .versions import file_versions, package_versions

_MOST_SEEDS = 100_000

Variant: TypeAlias = SolverChoice | tuple[SolverChoice, Mapping[str, Any]]


def compare(
    cases: Case | FilePath | Iterable[Case | FilePath],
    solvers: Variant | Iterable[Variant] | Mapping[str, Variant] = None,
    *,
    loss_models: LossChoice | Iterable[LossChoice] = None,
    seeds: int | Iterable[int] = 1,
    options: Mapping[str, Any] | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    evaluations: int | None = None,
    against: str | None = None,
    within: float = DEFAULT_WITHIN,
    table_columns: Iterable[str] = (),
    store: FilePath | None = None,
    workers: int | None = None,
    dask: Any = None,
    progress: Progress | None = None,
    registry: Registry | None = None,
) -> Comparison:
    """Run each solver on each case under each loss model, and compare the verified costs.

    Runs take place in worker processes, so a solver that crashes or hangs loses only its own run.
    The default solver is run too, to find the optimum that the costs are measured from.

    Args:
        cases: One case or several. Each is a `Case`, a path or the name of a shipped case.
        solvers: One solver or several, each as for `solve` or as a pair `(solver, options)`. The
            keys of a mapping become the solvers' labels. `None` means every solver.
        loss_models: One loss model or several, each a name, a `LossModel` or a `losses` table.
            `None` means each case's own.
        seeds: The number of seeds, counted from 0, or the seeds themselves. Only stochastic solvers
            are run with every seed.
        options: Options by name. Each goes to every solver that takes it, or else to the cases'
            loss models and constraints.
        gap: The relative gap within which a dispatch is optimal. The statistical tests treat costs
            this close as tied.
        time_limit: The seconds for each run, 10 by default. `None` means no limit. A run is killed
            if it overruns by a quarter of the limit, or by 2 seconds if that is more.
        evaluations: The budget of cost evaluations for each run, as for `solve`.
        against: The label of the solver that the rank-sum tests compare the others with. `None`
            means the first that was run with several seeds.
        within: A run is a success if its cost exceeds the reference cost by at most this fraction.
            The default is 0.001.
        table_columns: The columns of the printed tables, such as `"best"`, `"median"` and `"p"`. By
            default they depend on whether there are several seeds.
        store: A file that keeps each finished run. A run found there is not repeated, provided that
            its case, solver, settings and package versions are unchanged.
        workers: How many runs go at once on this machine. `None` means one for each core, up to 8.
        dask: A Dask `Client`, a scheduler's address, or `"local"` to start a cluster. With `None`,
            Dask is not used.
        progress: A function `progress(done, text)`, as for `solve`.
        registry: The plugins to use. `None` means the default registry.

    Raises:
        UnsupportedError: No solver supports any of the cases.
        DispatchError: The input is invalid, as for `solve`.
    """
    registry, options = registry or default_registry(), options or {}
    chosen = _seeds(seeds)
    for seed in chosen:
        start_run(seed, gap, time_limit, progress, evaluations)
    chosen = list(dict.fromkeys(map(int, chosen)))
    limit = math.inf if time_limit is None else float(time_limit)
    budget, columns = evaluations and int(evaluations), chosen_columns(table_columns)
    plan = make_plan(cases, solvers, loss_models, options, registry)
    if not plan.cases:
        raise _refusal(plan.skipped)
    check_statistics(against, within, [config.label for config in plan.configs])
    with open_pool(workers, dask) as pool:
        configs = [
            one for case in plan.cases for one in [*case.configs, *case.reference_solvers[:1]]
        ]
        contents = [
            *[one.pickled for one in configs],
            *[one for case in plan.cases for one in (case.pickled, case.plugins)],
        ]
        versions = package_versions(
            {name for one in contents if one for name in one.packages}, pool
        )
        kept = None if store is None else Store(store)
        runner = Runner(chosen, limit, budget, float(gap), versions, pool, kept, progress)
        runner.complete(plan.cases)

    runs: list[Trial] = []
    references: list[Reference] = []
    contradictions: list[Remark] = []
    skipped = list(plan.skipped)
    for case in plan.cases:
        if shown := _shown(runner, case, skipped):
            hidden = [*runner.reference_tasks(case)]
            tasks = [*hidden, *shown]
            allowances = [runner.outcomes[task].allowance for task in tasks]
            trials = [_trial(runner, task) for task in tasks]
            provers = {task.config.label for task in tasks if task.config.solver.proves}
            judged, reference, refuted = judge(trials, allowances, provers, gap)
            runs += judged[len(hidden) :]
            references.append(reference)
            contradictions += refuted
    if not runs:
        raise _refusal(skipped)
    return Comparison(
        runs=runs,
        references=references,
        skipped=skipped,
        contradictions=contradictions,
        seeds=chosen,
        time_limit=thaw(limit),
        gap=float(gap),
        options={key: _plain(value) for key, value in options.items()},
        versions=versions | file_versions(registry),
        evaluations=budget,
        labels={config.label: config.spelling for config in plan.configs if config.spelling},
        against=against,
        within=within,
        table_columns=columns,
    )


def _seeds(seeds: Any) -> list[int]:
    given = range(seeds) if isinstance(seeds, Integral) else seeds
    chosen = list(islice(given, _MOST_SEEDS + 1)) if isinstance(given, Iterable) else []
    if not 0 < len(chosen) <= _MOST_SEEDS:
        raise UsageError(f"a comparison takes 1 to {_MOST_SEEDS:,} seeds, not {brief(seeds)}")
    return chosen


def _plain(value: Any) -> Any:
    value = thaw(value)
    return value if isinstance(value, str | int | float | list | dict | None) else brief(value)


def _shown(runner: Runner, case: CaseConfig, skipped: list[Remark]) -> list[Task]:
    """The runs to report. A solver that refused every run is added to `skipped` instead."""
    shown = []
    for config in case.configs:
        tasks = runner.tasks(case, config)
        if all(runner.outcomes[task].refused for task in tasks):
            trial = _trial(runner, tasks[0])
            names = {"case": trial.case, "loss_model": trial.loss_model, "solver": trial.solver}
            skipped.append(Remark(**names, message=trial.message))
        else:
            shown += tasks
            outcomes = [runner.outcomes[task] for task in tasks]
            costs = {outcome.figures.get("cost") for outcome in outcomes} - {None}
            if len(costs) > 1 and not any(outcome.random for outcome in outcomes):
                note(
                    f"{config.label} on {case.name} varies without drawing from problem.rng, "
                    "so the seeds may not repeat its runs"
                )
    return shown


def _trial(runner: Runner, task: Task) -> Trial:
    case = task.case
    return runner.outcomes[task].trial(case.name, case.loss_model, task.config.label, task.seed)


def _refusal(skipped: Iterable[Remark]) -> UnsupportedError:
    lines = [f"{one.solver or one.loss_model} on {one.case}: {one.message}" for one in skipped]
    return UnsupportedError("\n  - ".join(["there is nothing to compare", *dict.fromkeys(lines)]))
