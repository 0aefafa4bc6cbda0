"""Statistics over the seeds of each solver."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import attrs

from .records import Trial

T = TypeVar("T")
K = TypeVar("K")


@attrs.frozen(kw_only=True)
class Summary:
    """One solver's statistics on one case. Each is over the runs that have a value for it."""

    case: str
    loss_model: str
    solver: str
    status: str
    runs: int
    feasible_share: float
    best: float | None
    mean: float | None
    worst: float | None
    spread: float | None
    """The sample standard deviation of the cost."""
    best_gap: float | None
    mean_gap: float | None
    loss: float | None
    residual: float | None
    evaluations: float | None
    seconds: float | None
    median: float | None
    success_share: float
    """The fraction of all runs whose cost is within the study's `within` of the Reference."""
    cut_short: int


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def is_cut_short(run: Trial) -> bool:
    return run.stopped_by not in ("", "budget")


def summarise(runs: Iterable[Trial], within: float) -> list[Summary]:
    groups = grouped(runs, lambda run: (run.case, run.loss_model, run.solver))
    return [_summary(group, within) for group in groups.values()]


def _summary(runs: Sequence[Trial], within: float) -> Summary:
    def over(field: str, statistic: Callable[[list[float]], float], least: int = 1) -> float | None:
        known = [value for run in runs if (value := getattr(run, field)) is not None]
        return float(statistic(known)) if len(known) >= least else None

    statuses = Counter(run.status for run in runs)
    counted = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    return Summary(
        case=runs[0].case,
        loss_model=runs[0].loss_model,
        solver=runs[0].solver,
        status=counted if len(statuses) > 1 else runs[0].status,
        runs=len(runs),
        feasible_share=(statuses["optimal"] + statuses["feasible"]) / len(runs),
        best=over("cost", min),
        mean=over("cost", statistics.mean),
        worst=over("cost", max),
        spread=over("cost", statistics.stdev, least=2),
        best_gap=over("gap", min),
        mean_gap=over("gap", statistics.mean),
        loss=over("loss", statistics.mean),
        residual=over("residual", max),
        evaluations=over("evaluations", statistics.mean),
        seconds=over("seconds", statistics.mean),
        median=over("cost", statistics.median),
        success_share=sum(run.gap is not None and run.gap <= within for run in runs) / len(runs),
        cut_short=sum(map(is_cut_short, runs)),
    )
