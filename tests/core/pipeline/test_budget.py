"""A budget of evaluations holds for any solver, and seeds replay a study's runs."""

import copy
import random

import numpy as np
import pytest
from support import two_units

import dispatchkit
from dispatchkit import Solver, solve


def cost_at(first):
    return 4550 / 3 + 0.03 * (first - 200 / 3) ** 2


def triangle():
    """Cheap G1 is held to 90 MW by the line from its bus to the load, so the optimum is 2,100."""
    network = {
        "base_mva": 100,
        "buses": {"number": [1, 2, 3], "load": [0, 0, 150]},
        "branches": {
            "from_bus": [1, 1, 2],
            "to_bus": [2, 3, 3],
            "resistance": [0.01] * 3,
            "reactance": [0.1] * 3,
            "rating": [0, 80, 0],
        },
        "generators": {"unit": ["G1", "G2"], "bus": [1, 2]},
    }
    units = [dispatchkit.Unit(f"G{n}", 0, 200, linear=10 * n) for n in (1, 2)]
    return dispatchkit.Case(units, demand=150, network=network)


def walk(problem):
    """Prices G1 at 150, 140, ... MW without end, and hides from `except Exception`."""
    for first in range(150, -(10**6), -10):
        try:
            copy.deepcopy(problem).cost([first, 150 - first])
        except Exception:
            continue


def in_batches(problem):
    for top in range(150, -(10**6), -40):
        first = top - 10.0 * np.arange(4)
        problem.costs.value(np.column_stack([first, 150 - first]))


@pytest.mark.parametrize("method", [walk, in_batches])
def test_the_answer_is_the_best_within_the_budget(method):
    result = solve(two_units(), method, evaluations=6)
    assert (result.evaluations, result.stopped_by) == (6, "budget")
    assert result.outputs.tolist() == [100, 50]
    expected = [(n + 1, cost_at(150 - 10 * n)) for n in range(6)]
    np.testing.assert_allclose(result.improvements, expected)
    assert dispatchkit.Result.from_dict(result.to_dict()).improvements == result.improvements


@pytest.mark.parametrize("supports", [(), ("zones",)])
def test_only_verified_dispatches_count_as_the_best(supports):
    def cheats(problem):
        problem.cost([[0, 0], [66, 84], [100, 50]])
        problem.cost(np.zeros((9, 2)))

    case, method = two_units(first={"zones": [[50, 80]]}), Solver("it", cheats, supports=supports)
    assert solve(case, method, evaluations=5).improvements == ((3, pytest.approx(cost_at(100))),)
    assert solve(case, method, evaluations=2).status == "failed"


def test_a_crash_is_still_a_failure():
    def crashes(problem):
        return 1 / int(problem.cost([100, 50]) < 0)

    assert "ZeroDivisionError" in solve(two_units(), crashes, evaluations=5).message


@pytest.mark.parametrize("solver", ["pso", "ga"])
@pytest.mark.parametrize("budget", [1, 150, 30_001])
def test_the_shipped_heuristics_spend_all_of_it(solver, budget):
    result = solve(two_units(), solver, evaluations=budget)
    assert (result.verified, result.evaluations, result.stopped_by) == (True, budget, "budget")


def test_a_run_that_ends_early_is_marked():
    def gives_up(problem):
        return [100, 50] if problem.cost([100, 50]) else None

    def ignores_the_clock(problem):
        while True:
            problem.cost([100, 50])

    patient = solve(two_units(), "pso", evaluations=10**6, options={"patience": 3})
    assert patient.stopped_by == "patience" and "of 1,000,000 evaluations" in patient.message
    assert solve(two_units(), gives_up, evaluations=9).stopped_by == "own rule"
    late = solve(two_units(), ignores_the_clock, evaluations=10**12, time_limit=0.05)
    assert (late.stopped_by, late.verified) == ("time limit", True)
    assert "none was counted" in solve(two_units(), lambda _: [100, 50], evaluations=9).message
    assert solve(two_units(), evaluations=1).status == "optimal"


def test_limits_that_are_added_in_rounds_share_the_budget():
    case = triangle().replace(constraints=[{"type": "line-limits"}])
    result = solve(case, "pso", evaluations=4000)
    assert result.evaluations == 4000
    assert result.cost == pytest.approx(2100, rel=1e-6)
    assert min(cost for _, cost in result.improvements) == pytest.approx(result.cost)


def test_costly_losses_share_it_too():
    result = solve(triangle(), "pso", loss_model="ac", evaluations=700)
    assert (result.verified, result.evaluations) == (True, 700)


@pytest.mark.parametrize("budget", [0, 2.5, True, "many"])
def test_a_bad_budget(budget):
    with pytest.raises(dispatchkit.UsageError, match="whole number from 1"):
        solve(two_units(), evaluations=budget)


def drawn_globally(problem):
    first = np.random.uniform(0, 75) + random.uniform(0, 75)
    return [first, 150 - first]


def test_a_seed_replays_a_studys_run_and_leaves_the_callers_generators_alone():
    study = dispatchkit.compare(two_units(), drawn_globally, seeds=[3, 8], workers=1)
    np.random.seed(1)
    replayed = [solve(two_units(), drawn_globally, seed=seed).cost for seed in (3, 8)]
    assert replayed == [run.cost for run in study.runs]
    assert np.random.random() == np.random.RandomState(1).random()


def test_without_a_seed_the_global_generators_run_on():
    assert len({solve(two_units(), drawn_globally).cost for _ in range(3)}) == 3
