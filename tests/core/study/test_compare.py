import json

import numpy as np
import pytest
from support import methods, two_units
from support.methods import OPTIMUM, cost_at

import dispatchkit
from dispatchkit import Comparison, Solution, Solver, compare

SEEDS = (3, 5, 8, 13)


@pytest.fixture(scope="module")
def study():
    def half_right(problem):
        return [75, 75] if problem.rng.random() < 0.5 else [1, 1]

    solvers = [
        methods.fixed,
        (methods.fixed, {"first": 50}),
        *[methods.drawn, methods.drawn_globally, methods.unseeded, half_right],
        *[methods.traced, methods.refuses],
    ]
    return compare(two_units(name="pair"), solvers, seeds=SEEDS, workers=1)


def summary(comparison, solver):
    return next(row for row in comparison.to_dict()["summary"] if row["solver"] == solver)


def test_gaps_are_to_an_optimum_that_no_compared_solver_found(study):
    (reference,) = study.references
    assert (reference.status, reference.cost) == ("optimal", pytest.approx(OPTIMUM))
    assert reference.solver not in {run.solver for run in study.runs}
    assert summary(study, "fixed")["best_gap"] == pytest.approx(cost_at(75) / OPTIMUM - 1)
    assert summary(study, "fixed:first=50")["best"] == pytest.approx(cost_at(50))


def test_statistics_are_those_of_the_seeded_draws(study):
    costs = [cost_at(np.random.default_rng(seed).uniform(0, 150)) for seed in SEEDS]
    row = summary(study, "drawn")
    expected = [min(costs), np.mean(costs), max(costs), np.std(costs, ddof=1)]
    assert [row[key] for key in ("best", "mean", "worst", "spread")] == pytest.approx(expected)


def test_failed_runs_lower_the_share_and_stay_out_of_the_costs(study):
    share = np.mean([np.random.default_rng(seed).random() < 0.5 for seed in SEEDS])
    row = summary(study, "half_right")
    assert 0 < row["feasible_share"] == share < 1
    assert row["worst"] == pytest.approx(cost_at(75))


def test_only_random_solvers_are_repeated_however_they_draw(study):
    names = ("fixed", "drawn", "drawn_globally", "unseeded")
    assert [summary(study, name)["runs"] for name in names] == [1, 4, 4, 4]
    costs = [run.cost for run in study.runs if run.solver == "drawn_globally"]
    expected = [cost_at(np.random.RandomState(seed).uniform(0, 150)) for seed in SEEDS]
    assert costs == pytest.approx(expected)


def test_a_refusal_while_solving_is_a_skip(study):
    assert [(one.solver, one.message) for one in study.skipped] == [
        ("refuses", "it wants three units")
    ]


def test_a_long_trace_is_thinned_and_keeps_its_ends(study):
    points = next(run for run in study.runs if run.solver == "traced").convergence
    assert (len(points), points[0], points[-1]) == (100, (1, 9000), (5000, 4001))


def test_it_reads_back_equal_from_strict_json(study):
    dispatchkit.save(study, "study.json")
    with open("study.json") as file:
        data = json.load(file, parse_constant=pytest.fail)
    assert (data["format"], data["kind"]) == (2, "comparison")
    assert Comparison.from_dict(data) == study
    with pytest.raises(dispatchkit.CaseError, match="upgrade"):
        Comparison.from_dict({**data, "format": 3})
    with pytest.raises(dispatchkit.CaseError, match="not a dispatchkit comparison"):
        Comparison.from_dict({**data, "runs": [{"cost": 1}]})


@pytest.mark.parametrize("suffix", [".csv", ".md", ".tex", ".json"])
def test_every_format_has_the_versions_and_seeds(study, suffix, tmp_path):
    dispatchkit.save(study, f"study{suffix}")
    text = (tmp_path / f"study{suffix}").read_text()
    assert "3, 5, 8, 13" in text and np.__version__ in text and "it wants three units" in text


def test_notebook_forms(study):
    assert list(study.to_pandas().query("solver == 'drawn'")["seed"]) == list(SEEDS)
    assert "<td>fixed:first=50</td>" in study._repr_html_()


def test_loss_models_stand_side_by_side_each_with_its_own_optimum():
    case = two_units(losses={"B": [[0, 0], [0, 0]], "B00": 30, "base_mva": 1})
    comparison = compare(case, "lambda", loss_models=["b-matrix", "none"], workers=1)
    # A constant loss of 30 MW is 180 MW of demand, which splits 86.667 and 93.333.
    assert [(run.loss_model, run.loss) for run in comparison.runs] == [
        ("b-matrix", 30),
        ("none", 0),
    ]
    assert [one.cost for one in comparison.references] == pytest.approx([5588 / 3, OPTIMUM])
    assert "loss (MW)" in str(comparison)


def test_a_loss_model_that_one_case_cannot_take_is_skipped_there():
    cases = [two_units(losses={"B": [[1e-4, 0], [0, 1e-4]], "base_mva": 1}), two_units(160)]
    comparison = compare(cases, "lambda", loss_models=["b-matrix", "none"], workers=1)
    assert len(comparison.runs) == 3
    assert [(one.case, one.loss_model) for one in comparison.skipped] == [
        ("case at 160 MW", "b-matrix")
    ]


def test_nothing_is_called_proven_without_a_proof():
    installed = [solver.name for solver in dispatchkit.Registry().all(Solver)]
    registry = dispatchkit.Registry(block=installed)
    comparison = compare(two_units(), methods.fixed, registry=registry, workers=1)
    assert comparison.references[0].status == "feasible"
    assert "No optimum is proven" in str(comparison)
    assert "best found" in comparison.tables()[0].rows[0]


def test_false_proofs_are_contradicted_and_not_believed():
    def local(problem):
        # Too small a lie for the spot check of a single solve.
        return Solution(methods.fixed(problem, 66.85), lower_bound=cost_at(66.85))

    def no_dispatch(problem):
        return Solution(lower_bound=OPTIMUM + 0.01)

    def within_tolerance(problem):
        return [200 / 3 - 9e-6, 250 / 3]

    liars = [Solver(f.__name__, f, proves=True) for f in (local, no_dispatch)]
    comparison = compare(two_units(), [*liars, within_tolerance, "exact"], workers=1)
    assert [one.solver for one in comparison.contradictions] == ["local", "no_dispatch"]
    assert [run.status for run in comparison.runs[:2]] == ["feasible", "failed"]
    assert comparison.runs[2].cost < comparison.runs[3].cost
    assert comparison.references[0].cost == pytest.approx(OPTIMUM)


def test_a_dispatch_contradicts_a_proof_of_infeasibility():
    limit = {"type": "linear", "weights": {"G1": 1}, "max": 10}
    liar = Solver("liar", lambda problem: Solution(infeasible=True), proves=True, supports="rows")
    comparison = compare(two_units(constraints=[limit]), liar, workers=1)
    assert "proves the case infeasible" in comparison.contradictions[0].message
    assert comparison.runs[0].status == "failed"
    assert comparison.references[0].cost == pytest.approx(cost_at(10))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": ["lamda"]}, "did you mean 'lambda'"),
        ({"solvers": []}, "at least one solver"),
        ({"solvers": [(methods.fixed, {"frist": 1})]}, "did you mean 'first'"),
        ({"solvers": methods.fixed, "options": {"frist": 1}}, "did you mean 'first'"),
        ({"loss_models": ["nne", "none"]}, "did you mean 'none'"),
        ({"seeds": 0}, "1 to 100,000 seeds"),
        ({"seeds": [1, -1]}, "whole number from 0"),
        ({"time_limit": 0}, "above 0 seconds"),
        ({"workers": 0}, "whole number from 1"),
        ({"cases": [3]}, "expected a Case"),
        ({"cases": two_units(None)}, "no demand"),
        ({"cases": "sinha40", "solvers": "lambda"}, "lambda on sinha40: .*valve"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(arguments, message):
    with pytest.raises(dispatchkit.DispatchError, match=message):
        compare(**{"cases": two_units(), **arguments})
