import time

import numpy as np
import pytest
from support import two_units
from support.enumeration import enumerated_optimum, random_fleet

from dispatchkit import Case, Solution, UnsupportedError, load, solve

ZONE = {"zones": [[50, 80]]}


def identical_units(count, demand, **more):
    unit = {"p_min": 0, "p_max": 100, "quadratic": 0.01, "linear": 10, "zones": [[40, 60]]}
    units = [{"name": f"G{number}", **unit} for number in range(count)]
    return Case.from_dict({"demand": demand, "units": units, **more})


def along_the_balance(problem):
    """A third party's solver for two units, which knows nothing of zones."""
    assert not problem.gaps
    low = max(problem.lower[0], problem.demand - problem.upper[1])
    high = min(problem.upper[0], problem.demand - problem.lower[1])
    first = np.clip((0.04 * problem.demand - 2) / 0.06, low, high)
    return [first, problem.demand - first]


@pytest.mark.parametrize("seed", range(40))
def test_pruning_loses_nothing(seed):
    case = random_fleet(seed, zones=True)
    optimum, result = enumerated_optimum(case), solve(case, "lambda")
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.cost == pytest.approx(optimum, rel=2e-7)
    nearby = solve(case, "lambda", options={"zone_search": "neighbours"})
    if optimum is not None:
        assert nearby.status != "infeasible"
        assert (nearby.lower_bound or 0) <= optimum * (1 + 1e-9)


def test_any_continuous_solver_gets_zones():
    result = solve(two_units(first=ZONE), along_the_balance)
    assert (result.status, result.cost) == ("optimal", pytest.approx(1522))


def test_a_space_that_fails_proves_nothing():
    def fails_above(problem):
        return Solution(message="lost") if problem.lower[0] >= 80 else along_the_balance(problem)

    result = solve(two_units(first=ZONE), fails_above)
    assert (result.status, result.cost) == ("feasible", pytest.approx(1525))
    assert result.lower_bound <= 1522


def test_failing_everywhere_is_not_infeasibility():
    result = solve(two_units(first=ZONE), lambda problem: Solution(message="lost"))
    assert result.status == "failed"
    assert "lost" in result.message


def test_neighbours_can_miss_what_the_complete_search_finds():
    # With G2 at 0-1 or 149-150 MW, G1 must be two regions away from the 66.7 MW it prefers.
    zones = {"zones": [[20, 30], [50, 60], [70, 80], [100, 110]]}
    case = two_units(first=zones, second={"p_max": 150, "zones": [[1, 149]]})
    assert solve(case, "lambda").outputs == pytest.approx([1, 149])
    assert solve(case, "lambda", options={"zone_search": "neighbours"}).status == "failed"


def test_identical_units_are_not_permuted():
    result = solve(identical_units(30, 1510), "lambda", options={"max_spaces": 100})
    assert result.status == "optimal"
    # Fifteen units sit at 60 MW, and fourteen at 40 would leave 50. So sixteen run high.
    assert result.cost == pytest.approx(15100 + 0.01 * (16 * 60**2 + 550**2 / 14))


@pytest.mark.parametrize("cheaper", [0, 1])
def test_units_that_differ_only_in_losses_are_not_interchangeable(cheaper):
    matrix = np.diag(np.roll([1e-4, 2e-4], cheaper)).tolist()
    case = identical_units(2, 99, losses={"base_mva": 1, "B": matrix})
    assert solve(case, "lambda").outputs[cheaper] == pytest.approx(60)


@pytest.mark.parametrize("held", [0, 1])
def test_units_that_differ_only_in_a_row_are_not_interchangeable(held):
    limit = {"type": "linear", "weights": {f"G{held}": 1}, "max": 55}
    result = solve(identical_units(2, 100, constraints=[limit]), "slsqp")
    assert (result.status, result.outputs[held]) == ("optimal", pytest.approx(40))


def test_too_many_spaces_are_refused():
    with pytest.raises(UnsupportedError, match=r"324 decision spaces.*max_spaces = 1\b"):
        solve(load("gaing6"), "lambda", demand=1100, options={"max_spaces": 1})


def test_the_time_limit_ends_the_search():
    def slow(problem):
        time.sleep(max(problem.time_left(), 0) + 0.001)
        return along_the_balance(problem)

    result = solve(two_units(first=ZONE), slow, time_limit=0.01)
    assert result.status == "failed"
    assert "time limit" in result.message


def test_the_nearest_demands_allow_for_losses():
    losses = {"base_mva": 1, "B": [[1e-4, 0], [0, 2e-4]]}
    case = two_units(first={"zones": [[20, 180]]}, second={"p_max": 50}, losses=losses)
    assert "69.46 and 176.76 MW" in solve(case, "idp").message
