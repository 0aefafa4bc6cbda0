"""A solver that was written for one period, on a whole schedule."""

import numpy as np
import pytest
from support import two_units

import dispatchkit
from dispatchkit import Solver, solve


def random_search(problem):
    schedules = problem.repair(problem.sample(40) + problem.rng.normal(size=len(problem.lower)))
    return schedules[(problem.cost(schedules) + 1e6 * problem.violation(schedules)).argmin()]


SEARCH = Solver("search", random_search, supports=dispatchkit.FEATURES, stochastic=True)


def with_zones_and_losses():
    return dispatchkit.load("gaing6").replace(demand=[1200, 950, 700, 1000, 1280, 1300])


@pytest.mark.parametrize("name", ["dynamic5", "dynamic10_losses", None])
@pytest.mark.parametrize("at_once", [1, 25])
def test_repair_keeps_ramps_zones_and_balances(name, at_once):
    case, seen = dispatchkit.load(name) if name else with_zones_and_losses(), []

    def keep(problem):
        seen.extend(np.vstack([problem.sample(at_once) for _ in range(25 // at_once)]))
        seen.extend([problem.violation(np.array(seen)), problem.cost(seen[0])])
        return seen[0]

    result = solve(case, Solver("keep", keep, supports=dispatchkit.FEATURES))
    *schedules, violations, first_cost = seen
    assert result.cost == pytest.approx(first_cost) and violations.max() < 1e-6
    for schedule in schedules[:5]:
        given = Solver("given", lambda _, own=schedule: own, supports=dispatchkit.FEATURES)
        assert solve(case, given).verified


def test_violation_sees_a_broken_ramp():
    def measure(problem):
        assert problem.violation([[50, 100, 60, 140], [50, 100, 90, 110]]).tolist() == [0, 30]
        return [50, 100, 60, 140]

    assert solve(two_units([150, 200], first={"ramp_up": 10}), measure).verified


@pytest.mark.parametrize("solver", ["pso", "ga", SEARCH])
def test_heuristics_come_near_the_optimum_in_the_cases_own_currency(solver):
    case = with_zones_and_losses().replace(period_hours=2.0)
    result, optimum = solve(case, solver, evaluations=2000), solve(case).lower_bound
    assert optimum * (1 - 1e-6) <= result.cost <= 1.01 * optimum
    assert result.improvements[-1][1] == pytest.approx(result.cost)


def test_a_limit_on_a_group_holds_in_each_period():
    limit = {"type": "linear", "weights": {"G1": 1}, "max": 30}
    result = solve(two_units([150, 200, 120], constraints=[limit]), "pso", evaluations=2000)
    np.testing.assert_allclose(result.outputs[:, 0], 30, atol=0.01)


@pytest.mark.parametrize("solver", ["lambda", "idp", "slsqp", "dp", lambda _: [75, 75]])
def test_a_method_that_needs_one_balance_is_refused(solver):
    with pytest.raises(dispatchkit.UnsupportedError, match=r"one period at a time.*pso, ga"):
        solve(two_units([150, 200]), solver)
