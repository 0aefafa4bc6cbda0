"""The statistics, on made-up costs for which they can be worked out by hand."""

import math

import pytest

from dispatchkit import Comparison
from dispatchkit._study.records import Reference, Trial
from dispatchkit._study.significance import holm

OPTIMUM = 1000.0


def study(cases, **fields):
    """`cases` has, for each case and solver, how far each run is above the optimum."""
    runs = [
        Trial(
            case=case,
            loss_model="none",
            solver=solver,
            seed=seed,
            status="failed" if excess is None else "feasible",
            cost=None if excess is None else OPTIMUM + excess,
            gap=None if excess is None else excess / OPTIMUM,
        )
        for case, solvers in cases.items()
        for solver, excesses in solvers.items()
        for seed, excess in enumerate(excesses)
    ]
    references = [
        Reference(case=case, loss_model="none", status="optimal", cost=OPTIMUM, solver="exact")
        for case in cases
    ]
    seeds = sorted({run.seed for run in runs})
    return Comparison(runs=runs, references=references, seeds=seeds, gap=1e-7, **fields)


def rank_sums(comparison):
    return {test["solver"]: test for test in comparison.to_dict()["tests"]}


def test_the_median_and_the_share_of_successes_count_failures_rightly():
    comparison = study({"c": {"a": [0.5, 2, 9, None]}})
    (row,) = comparison.to_dict()["summary"]
    assert (row["median"], row["success_share"]) == (1002, 0.25)
    assert comparison.replace(within=0.005).to_dict()["summary"][0]["success_share"] == 0.5


def test_rank_sums_have_their_exact_p_values_with_holms_correction():
    low, middle, high = [1, 2, 3, 4, 5], [6, 7, 8, 9, 11], [10, 12, 13, 14, 15]
    found = rank_sums(study({"c": {"low": low, "middle": middle, "high": high}}, against="middle"))
    # Of the 252 ways to share ten ranks, one has no overlap and one more has a single swap.
    assert [found[name]["p_value"] for name in ("low", "high")] == pytest.approx([2 / 252, 4 / 252])
    assert [found[name]["holm_p_value"] for name in found] == pytest.approx([4 / 252, 4 / 252])
    assert [found[name]["verdict"] for name in found] == ["better", "worse"]


def test_holms_correction_never_falls_and_never_passes_one():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert holm([0.6, 0.7]) == [1, 1]


def test_rounding_is_no_difference_and_a_failure_is_the_worst_outcome():
    runs = {"a": [0] * 6, "rounded": [1e-6] * 6, "fails": [None] * 6}
    found = rank_sums(study({"c": runs}))
    assert (found["rounded"]["verdict"], found["rounded"]["p_value"]) == ("no difference", 1)
    assert found["fails"]["verdict"] == "worse"


def test_too_few_runs_are_named_with_the_number_that_it_takes():
    comparison = study({"c": {"a": [1, 2, 3], "b": [4, 5, 6]}})
    assert (rank_sums(comparison)["b"]["p_value"], 2 / math.comb(6, 3)) == (None, 0.1)
    assert "too few runs to test b against a: it takes 4 runs of each" in str(comparison)


def test_friedman_ranks_across_cases():
    orders = [(1, 2, 3), (1, 2, 3), (1, 3, 2), (1, 2, 3)]
    cases = {
        f"c{n}": {s: [x] for s, x in zip("abc", own, strict=True)} for n, own in enumerate(orders)
    }
    found = study(cases).to_dict()["ranking"]
    assert found["mean_ranks"] == {"a": 1, "b": 2.25, "c": 2.75}
    # 12·4/(3·4)·(1² + 0.25² + 0.75²), on two degrees of freedom.
    assert (found["statistic"], found["p_value"]) == pytest.approx((6.5, math.exp(-6.5 / 2)))
    two = study({name: cases[name] for name in ("c0", "c1")})
    assert two.to_dict()["ranking"]["p_value"] is None and "too few for the test" in str(two)


def test_each_case_has_a_table_with_the_best_in_bold():
    runs = {"a": [1, 5, 9], "b": [2, 3, 4]}
    first, second, *_ = study({"c": runs, "d": runs}, table_columns="best,median,std").report()
    assert (first.title, second.title) == ("c", "d")
    assert first.cells() == [
        ["a", "1001.00", "1005.00", "4.00"],
        ["b", "1002.00", "1003.00", "1.00"],
    ]
    assert first.bold == {(0, 1), (1, 2), (1, 3)}
