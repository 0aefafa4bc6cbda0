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
    baseline = against or next((group[0].solver for group in counts if len(group) > 1), None)
    tests = []
    for (case, loss_model), group in by_case.items():
        others = grouped(group, lambda run: run.solver)
        if baseline in others:
            base = others.pop(baseline)
            blank = RankSumTest(
                case=case, loss_model=loss_model, solver="", against=baseline, verdict=""
            )
            tests += _tests_on_case(blank, base, others, gap)
    return tests


def least_runs(tests: int) -> int:
    """How many runs of each solver it takes before any of so many tests can be significant."""
    return next(runs for runs in itertools.count(2) if _can_be_significant(runs, runs, tests))


def _can_be_significant(one: int, other: int, tests: int) -> bool:
    """Whether samples of these sizes can reach LEVEL, after correcting for so many tests.

    The least two-sided p-value, for samples that do not overlap, is 2 / C(one + other, one).
    """
    return 2 * tests <= LEVEL * math.comb(min(one, 50) + min(other, 50), min(one, 50))


def _tests_on_case(
    blank: RankSumTest, base: list[Trial], others: dict[str, list[Trial]], gap: float
) -> list[RankSumTest]:
    # A solver that is not random has one answer, and nothing to test.
    repeated = {
        name: sample for name, sample in others.items() if len(sample) > 1 or len(base) == 1
    }
    found = {name: attrs.evolve(blank, solver=name, verdict="too few runs") for name in repeated}
    testable = {
        n: sample
        for n, sample in repeated.items()
        if _can_be_significant(len(sample), len(base), len(repeated))
    }
    if not testable or len(base) == 1:
        return list(found.values())
    from scipy.stats import mannwhitneyu

    p_values, is_cheaper = [], []
    for sample in testable.values():
        levels = _dense_ranks([_cost(run) for run in [*sample, *base]], gap)
        statistic, p_value = mannwhitneyu(levels[: len(sample)], levels[len(sample) :])
        p_values.append(float(p_value) if max(levels) else 1.0)
        is_cheaper.append(statistic < len(sample) * len(base) / 2)
    for name, plain, corrected, wins in zip(
        testable, p_values, holm(p_values), is_cheaper, strict=True
    ):
        verdict = "no difference" if corrected > LEVEL else "better" if wins else "worse"
        found[name] = attrs.evolve(
            found[name], p_value=plain, holm_p_value=corrected, verdict=verdict
        )
    return list(found.values())


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction: the k-th smallest of m is multiplied by m - k + 1, and made monotone."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    scaled = np.array(p_values)[order] * np.arange(len(p_values), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return [float(value) for value in corrected]


def ranking(runs: Sequence[Trial], gap: float) -> Ranking | None:
    """Friedman's test of the solvers that ran on every case, with a case for each loss model."""
    by_case = grouped(runs, lambda run: (run.case, run.loss_model)).values()
    cases = [grouped(group, lambda run: run.solver) for group in by_case]
    all_solvers = list(dict.fromkeys(run.solver for run in runs))
    solvers = [name for name in all_solvers if all(name in case for case in cases)]
    if len(cases) < 2 or len(solvers) < 2:
        return None
    from scipy.stats import friedmanchisquare, rankdata

    medians = [[statistics.median(map(_cost, case[name])) for name in solvers] for case in cases]
    ranks = rankdata([_dense_ranks(group, gap) for group in medians], axis=1)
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


def _dense_ranks(costs: Sequence[float], gap: float) -> list[int]:
    """Each cost's rank from 0, where costs within the relative `gap` share a rank."""
    levels: dict[float, int] = {}
    level, ceiling = -1, -math.inf
    for cost in sorted(costs):
        if cost > ceiling:
            level, ceiling = level + 1, cost + gap * abs(cost) if cost < math.inf else cost
        levels[cost] = level
    return [levels[cost] for cost in costs]
