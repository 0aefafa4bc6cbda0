"""Infeasible cases, cases on the very edge, and searches that are cut short."""

import numpy as np
import pytest
from support import reference, two_units

from dispatchkit import Case, solve
from dispatchkit_plugins.solvers.exact import clock
from dispatchkit_plugins.solvers.exact.backends import sparse_qp
from dispatchkit_plugins.solvers.exact.backends.programs import Answer

VALVES = next(one for one in reference("coupled") if one["case"]["name"] == "valve-group-limit")


def limit(name, weights, **sides):
    return {"type": "linear", "name": name, "weights": weights, **sides}


def test_a_conflict_names_only_its_own_rows_and_their_shortfalls():
    constraints = [
        limit("north", {"G1": 1}, max=60),
        limit("idle", {"G1": 1, "G2": -1}, max=100),
        limit("south", {"G2": 2}, max=160),
    ]
    result = solve(two_units(constraints=constraints), "exact")
    assert result.status == "infeasible"
    assert "north max is missed by 10 MW" in result.message
    assert "south max is missed by 20 MW" in result.message
    assert "idle" not in result.message


def test_a_conflict_that_only_a_zone_causes():
    constraints = [limit("band", {"G1": 1}, min=45, max=58)]
    result = solve(two_units(first={"zones": [[40, 60]]}, constraints=constraints), "exact")
    assert result.status == "infeasible"
    assert "band min is missed by 5 MW, or band max is missed by 2 MW" in result.message


def test_a_reserve_shortfall_counts_each_unit_up_to_its_cap():
    reserve = {"type": "spinning-reserve", "requirement": 100}
    case = two_units(first={"reserve_max": 30}, second={"reserve_max": 45}, constraints=[reserve])
    assert "spinning-reserve is missed by 25 MW" in solve(case, "exact").message


def test_rows_are_not_blamed_for_a_demand_in_a_gap():
    zoned = {"zones": [[10, 190]]}
    case = two_units(100, zoned, zoned, constraints=[limit("north", {"G1": 1}, max=50)])
    result = solve(case, "exact")
    assert result.status == "infeasible"
    assert "20 and 190 MW" in result.message
    assert "north" not in result.message


@pytest.mark.parametrize("zones", [[], [[10, 20]]])
@pytest.mark.parametrize(("room", "status"), [(0, "optimal"), (-1e-3, "infeasible")])
def test_a_cap_at_the_least_possible_emission(zones, room, status):
    """Equal curves emit least at equal outputs, which is then the only feasible dispatch."""
    curve = {"emission": {"quadratic": 0.01}, "zones": zones}
    cap = {"type": "emission-cap", "limit": 2 * 0.01 * 75**2 + room}
    result = solve(two_units(150, curve, curve, constraints=[cap]), "exact")
    assert result.status == status
    if result.verified:
        assert result.outputs == pytest.approx([75, 75], abs=0.01)


@pytest.mark.parametrize("zones", [[], [[10, 20]]])
@pytest.mark.parametrize(("most", "status"), [(1e25, "optimal"), (-1e25, "infeasible")])
def test_a_limit_far_out_of_range(zones, most, status):
    case = two_units(first={"zones": zones}, constraints=[limit("far", {"G1": 1}, max=most)])
    assert solve(case, "exact").status == status


def test_a_limit_that_is_met_only_to_its_tolerance():
    constraints = [limit("north", {"G1": 1}, max=50 - 4e-6), limit("south", {"G2": 1}, max=100)]
    result = solve(two_units(constraints=constraints), "exact")
    assert result.status == "optimal"
    assert result.outputs == pytest.approx([50, 100], abs=2e-5)


def test_fixed_units_have_no_price():
    fixed = {"p_min": 75, "p_max": 75}
    result = solve(two_units(150, fixed, fixed, constraints=[limit("north", {"G1": 1}, max=75)]))
    assert (result.status, result.price) == ("optimal", None)


def assert_cut_short(result, cause):
    assert result.status == "feasible"
    assert cause in result.message
    assert result.lower_bound < VALVES["cost"] <= result.cost + 1e-3


def test_the_node_cap_leaves_a_dispatch_and_a_bound():
    result = solve(Case.from_dict(VALVES["case"]), "exact", options={"max_nodes": 5})
    assert_cut_short(result, "cap")
    assert result.iterations == 5


def test_the_time_limit_leaves_a_dispatch_and_a_bound():
    assert_cut_short(solve(Case.from_dict(VALVES["case"]), "exact", time_limit=1e-9), "time limit")


def test_an_interrupt_leaves_a_dispatch_and_a_bound(monkeypatch):
    monkeypatch.setattr(clock, "_REPORT_SECONDS", 0.0)
    shares = []

    def watch(done, text):
        shares.append(done)
        if len(shares) == 2:
            raise KeyboardInterrupt

    assert_cut_short(solve(Case.from_dict(VALVES["case"]), "exact", progress=watch), "interrupt")
    assert 0 <= shares[0] <= shares[1] < 1


@pytest.mark.parametrize("finds_a_point", [False, True])
def test_wrong_answers_from_the_quadratic_program_prove_nothing(monkeypatch, finds_a_point):
    rng = np.random.default_rng(0)

    def guess(program, seconds):
        moves = np.bincount(program.column, rng.uniform(program.low, program.high))
        return Answer(moves if finds_a_point else None, rng.normal(size=len(program.row_low)))

    monkeypatch.setattr(sparse_qp, "solve_sparse", guess)
    result = solve(Case.from_dict(VALVES["case"]), "exact", options={"max_nodes": 9})
    assert result.status in ("failed", "feasible")
    assert "stopped by" in result.message
    assert result.lower_bound is None or result.lower_bound <= VALVES["cost"]


def test_a_steep_exponential_cost():
    """Only G1 emits. Its incremental cost with the charge meets G2's constant 30 at 60 MW."""
    steep = {"quadratic": 0, "emission": {"exp_amplitude": 100 * np.exp(-12), "exp_rate": 0.2}}
    price = {"type": "emission-price", "price": 1}
    for zones in ([], [[10, 20]]):
        case = two_units(150, steep, {"quadratic": 0, "linear": 30, "zones": zones})
        result = solve(case.replace(constraints=[price]), "exact")
        assert result.status == "optimal"
        assert result.outputs == pytest.approx([60, 90])
