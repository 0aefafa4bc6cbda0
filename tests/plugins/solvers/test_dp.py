import numpy as np
import pytest
from support import reference, two_units

from dispatchkit import UnsupportedError, load, problem_of, solve


@pytest.mark.parametrize("demand", [400, 650, 850, 1100])
def test_no_dispatch_on_the_grid_is_cheaper(demand):
    case = load("walters3").replace(demand=demand)
    problem = problem_of(case)
    axes = [np.arange(problem.lower[unit], problem.upper[unit] + 1, 10) for unit in (0, 1)]
    first, second = np.meshgrid(*axes)
    grid = np.stack([first, second, demand - first - second], axis=-1)
    cheapest = problem.cost(grid[problem.violation(grid) < 1e-9]).min()
    assert solve(case, "dp", options={"step": 10}).cost <= cheapest + 1e-9


@pytest.mark.parametrize("name", ["sinha40", "chiang10_multifuel", "basu10_emission", "gaing15"])
def test_any_curve_comes_near_its_optimum(name):
    assert solve(load(name), "dp").cost == pytest.approx(reference("optima")[name], rel=1e-3)


def test_a_finer_grid_comes_nearer():
    coarse, fine = (solve(two_units(), "dp", options={"step": step}) for step in (10, 0.1))
    assert coarse.outputs == pytest.approx([70, 80])
    assert fine.outputs == pytest.approx([66.7, 83.3])


def test_demands_and_limits_off_the_grid():
    result = solve(two_units(150.25, second={"p_max": 70.4}), "dp")
    assert result.outputs == pytest.approx([79.85, 70.4])


def test_a_tiny_fleet_gets_a_finer_grid():
    first, second = {"p_max": 2, "quadratic": 1}, {"p_max": 2, "quadratic": 2}
    result = solve(two_units(1.5, first, second), "dp")
    assert result.outputs == pytest.approx([2 / 3, 5 / 6], abs=0.01)


def test_a_grid_too_fine_to_hold_is_refused():
    with pytest.raises(UnsupportedError, match="set the option step to"):
        solve(load("sinha40"), "dp", options={"step": 1e-4})


def test_the_time_limit_leaves_a_dispatch():
    result = solve(load("sinha40"), "dp", time_limit=1e-9)
    assert result.verified
    assert "time limit" in result.message
