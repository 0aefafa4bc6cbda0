"""Our version of Balamurugan and Subramanian's comparison of IDP with PSO and GA."""

from __future__ import annotations

import statistics
import time
from collections.abc import Sequence

import attrs

from dispatchkit import Case, DispatchError, Registry, Result, Table, load, solve

_METHODS = ("idp", "pso", "ga")


@attrs.frozen
class _System:
    """A system of the paper, with the figures that it prints for each method."""

    table: int
    case: str
    costs: tuple[float, ...]
    seconds: tuple[float, ...]


_SYSTEMS = (
    _System(3, "gaing6", (15450.0, 15450.0, 15459.0), (0.05, 14.89, 42.07)),
    _System(6, "balamurugan15", (32590.0, 32858.0, 33113.0), (0.09, 26.70, 49.30)),
)


@attrs.frozen
class _Runs:
    """The best of one method's runs on one case, and the means over them all."""

    best: Result
    seconds: float
    iterations: float


def paper_tables(registry: Registry, seeds: Sequence[int]) -> list[Table]:
    tables, timings = [], []
    for system in _SYSTEMS:
        case = load(system.case, registry=registry)
        outcomes = [_run(case, method, seeds, registry) for method in _METHODS]
        tables.append(_dispatches(system, case, [runs.best for runs in outcomes], seeds))
        for method, runs, printed in zip(_METHODS, outcomes, system.seconds, strict=True):
            per_iteration = runs.seconds / runs.iterations
            timings.append(
                (system.case, method, runs.iterations, runs.seconds, per_iteration, printed)
            )
    columns = {
        "iterations": ".1f",
        "CPU s": ".5f",
        "CPU s/iteration": ".6f",
        "paper's CPU s": ".2f",
    }
    title = "Table 7: mean time of a verified solve (the paper's is on a Pentium III)"
    return [*tables, Table(title, ("case", "method", *columns), timings, columns)]


def _run(case: Case, method: str, seeds: Sequence[int], registry: Registry) -> _Runs:
    # A first, untimed solve loads the solver's code.
    solve(case, method, options={} if method == "idp" else {"generations": 1}, registry=registry)
    started = time.process_time()
    results = [solve(case, method, seed=seed, registry=registry) for seed in seeds]
    seconds = (time.process_time() - started) / len(results)
    costs = {result.cost: result for result in results if result.cost is not None}
    if not costs:
        raise DispatchError(f"{method} found no dispatch for {case.name}: {results[0].message}")
    iterations = statistics.fmean(result.iterations or 1 for result in results)
    return _Runs(costs[min(costs)], seconds, iterations)


def _dispatches(system: _System, case: Case, best: list[Result], seeds: Sequence[int]) -> Table:
    outputs = [result.outputs for result in best if result.outputs is not None]
    rows = [
        *zip([f"{name} (MW)" for name in case.unit_names], *outputs, strict=True),
        ("total output (MW)", *[dispatch.sum() for dispatch in outputs]),
        ("loss (MW)", *[result.loss for result in best]),
        ("cost ($/h)", *[result.cost for result in best]),
        ("paper's cost ($/h)", *system.costs),
    ]
    runs = f"best of seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    title = f"Table {system.table}: {case.name} at {case.demand:g} MW ({runs} for pso and ga)"
    return Table(title, ("quantity", *_METHODS), rows, dict.fromkeys(_METHODS, ".4f"))
