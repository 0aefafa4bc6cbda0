"""Whether solvers differ by more than chance: rank-sum tests, and Friedman ranks across cases.

Both go by the order of the final costs. A run without a verified dispatch ranks last, and costs
within the study's gap of each other are tied, since the tolerances blur them.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Sequence

import attrs
import numpy as np

from .records import Trial
from .summary import grouped

LEVEL = 0.05
_LEAST_SOLVERS, _LEAST_CASES, _MANY_CASES = 3, 3, 10


@attrs.frozen(kw_only=True)
class RankSumTest:
    """Wilcoxon's two-sided rank-sum test of one solver against another, on one case."""

    case: str
    loss_model: str
    solver: str
    against: str
    p_value: float | None = None
    holm_p_value: float | None = None
    """Corrected by Holm's method for all the tests on this case."""
    verdict: str
    """For `solver`: "better", "worse", "no difference" or "too few runs"."""


@attrs.frozen(kw_only=True)
class Ranking:
    """Friedman's mean ranks of the solvers' median costs, in which 1 is the best."""

    cases: int
    mean_ranks: dict[str, float]
    statistic: float | None = None
    p_value: float | None = None
    remark: str = ""


def rank_sum_tests(runs: Sequence[Trial], against: str | None, gap: float) -> list[RankSumTest]:
    """By default, against the first solver that was run with several seeds."""
    by_case = grouped(runs, lambda run: (run.case, run.loss_model))
    counts = grouped(runs, lambda run: (run.case, run.loss_model, run.solver)).values()
    baseline = against or next((own[0].solver for own in counts if len(own) > 1), None)
    tests = []
    for (case, loss_model), own in by_case.items():
        others = grouped(own, lambda run: run.solver)
        if baseline in others:
            base = others.pop(baseline)
            blank = RankSumTest(
                case=case, loss_model=loss_model, solver="", against=baseline, verdict=""
            )
            tests += _family(blank, base, others, gap)
    return tests


def least_runs(tests: int) -> int:
    """How many runs of each solver it takes before any of so many tests can be significant."""
    return next(runs for runs in itertools.count(2) if _can_tell(runs, runs, tests))


def _can_tell(one: int, other: int, tests: int) -> bool:
    """Two samples that do not overlap at all have the least p-value."""
    return 2 * tests <= LEVEL * math.comb(min(one, 50) + min(other, 50), min(one, 50))


def _family(
    blank: RankSumTest, base: list[Trial], others: dict[str, list[Trial]], gap: float
) -> list[RankSumTest]:
    # A solver that is not random has one answer, and nothing to test.
    repeated = {name: own for name, own in others.items() if len(own) > 1 or len(base) == 1}
    found = {name: attrs.evolve(blank, solver=name, verdict="too few runs") for name in repeated}
    able = {n: own for n, own in repeated.items() if _can_tell(len(own), len(base), len(repeated))}
    if not able or len(base) == 1:
        return list(found.values())
    from scipy.stats import mannwhitneyu

    p_values, is_cheaper = [], []
    for own in able.values():
        levels = _levels([_cost(run) for run in [*own, *base]], gap)
        statistic, p_value = mannwhitneyu(levels[: len(own)], levels[len(own) :])
        p_values.append(float(p_value) if max(levels) else 1.0)
        is_cheaper.append(statistic < len(own) * len(base) / 2)
    for name, plain, corrected, wins in zip(
        able, p_values, holm(p_values), is_cheaper, strict=True
    ):
        verdict = "no difference" if corrected > LEVEL else "better" if wins else "worse"
        found[name] = attrs.evolve(
            found[name], p_value=plain, holm_p_value=corrected, verdict=verdict
        )
    return list(found.values())


def holm(p_values: Sequence[float]) -> list[float]:
    """The k-th smallest of m is multiplied by m - k + 1, and none falls below an earlier one."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    scaled = np.array(p_values)[order] * np.arange(len(p_values), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return [float(value) for value in corrected]


def ranking(runs: Sequence[Trial], gap: float) -> Ranking | None:
    """Of the solvers that ran on every case. A case counts once for each loss model."""
    by_case = grouped(runs, lambda run: (run.case, run.loss_model)).values()
    cases = [grouped(own, lambda run: run.solver) for own in by_case]
    everyone = list(dict.fromkeys(run.solver for run in runs))
    solvers = [name for name in everyone if all(name in case for case in cases)]
    if len(cases) < 2 or len(solvers) < 2:
        return None
    from scipy.stats import friedmanchisquare, rankdata

    medians = [[statistics.median(map(_cost, case[name])) for name in solvers] for case in cases]
    ranks = rankdata([_levels(own, gap) for own in medians], axis=1)
    found = Ranking(
        cases=len(cases), mean_ranks=dict(zip(solvers, ranks.mean(axis=0).tolist(), strict=True))
    )
    if len(solvers) < _LEAST_SOLVERS or len(cases) < _LEAST_CASES:
        needs = f"{_LEAST_SOLVERS} solvers on {_LEAST_CASES} cases"
        return attrs.evolve(found, remark=f"These are too few for the test, which needs {needs}.")
    statistic, p_value = friedmanchisquare(*ranks.T) if np.ptp(ranks) else (0.0, 1.0)
    remark = f"With fewer than {_MANY_CASES} cases, the p-value is only approximate."
    return attrs.evolve(
        found,
        statistic=float(statistic),
        p_value=float(p_value),
        remark=remark * (len(cases) < _MANY_CASES),
    )


def _cost(run: Trial) -> float:
    return math.inf if run.cost is None else run.cost


def _levels(costs: Sequence[float], gap: float) -> list[int]:
    """Each cost's place in rising order, with one place for those that are tied."""
    levels: dict[float, int] = {}
    level, ceiling = -1, -math.inf
    for cost in sorted(costs):
        if cost > ceiling:
            level, ceiling = level + 1, cost + gap * abs(cost) if cost < math.inf else cost
        levels[cost] = level
    return [levels[cost] for cost in costs]
