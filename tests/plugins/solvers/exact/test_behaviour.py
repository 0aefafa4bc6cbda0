import numpy as np
import pytest
from support import two_units
from support.generated import large_fleet, random_case, repeated

import dispatchkit
from dispatchkit import Case, Unit
from dispatchkit_plugins.solvers.exact.search.domains import Domains

SINHA40 = 121412.5355


def assert_stopped_honestly(result, cause):
    assert result.status == "feasible"
    assert cause in result.message
    assert result.lower_bound < SINHA40 <= result.cost + 1e-3


@pytest.mark.parametrize(
    ("limit", "cause"),
    [({"options": {"max_nodes": 5}}, "cap of 5 nodes"), ({"time_limit": 1e-9}, "time limit")],
)
def test_a_stopped_search_gives_its_best_and_the_gap(limit, cause):
    assert_stopped_honestly(dispatchkit.solve(dispatchkit.load("sinha40"), **limit), cause)


@pytest.mark.parametrize("splits", [0, 3, 20])
def test_an_interrupt_keeps_the_bound_of_the_active_node(monkeypatch, splits):
    split, calls = Domains.split, iter(range(splits))

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return split(*arguments)

    monkeypatch.setattr(Domains, "split", interrupted)
    assert_stopped_honestly(dispatchkit.solve(dispatchkit.load("sinha40")), "interrupt")


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr("dispatchkit_plugins.solvers.exact.search.tree._MEMORY_BYTES", 10_000)
    assert_stopped_honestly(dispatchkit.solve(dispatchkit.load("sinha40")), "memory limit")


@pytest.mark.parametrize(
    ("name", "local"),
    [("wood3_losses", False), ("gaing15", True), ("sinha13_2520", True), ("lin10_multifuel", True)],
)
def test_the_price_is_the_slope_of_the_optimum(name, local):
    case = dispatchkit.load(name)
    result = dispatchkit.solve(case)
    less, more = (dispatchkit.solve(case, demand=case.demand + d, gap=1e-12) for d in (-1e-3, 1e-3))
    assert result.price == pytest.approx((more.cost - less.cost) / 2e-3, rel=1e-4)
    assert result.price_is_local is local


@pytest.mark.parametrize("seed", range(160))
def test_the_price_of_a_random_case_is_a_slope_of_its_optimum(seed):
    case = random_case(seed, most_units=5)
    less, result, more = (
        dispatchkit.solve(case, demand=case.demand + step, gap=1e-11) for step in (-1e-3, 0, 1e-3)
    )
    if not (less.verified and more.verified):
        assert "failed" not in (less.status, more.status)
        return
    down, up = (result.cost - less.cost) / 1e-3, (more.cost - result.cost) / 1e-3
    assert min(down, up) - 0.01 <= result.price <= max(down, up) + 0.01


def test_concave_costs_load_one_unit_fully():
    # The minimum of a concave cost is at a corner: (150, 0) costs 1275 and (0, 150) costs 1200.
    case = two_units(first={"quadratic": -0.01}, second={"quadratic": -0.02, "linear": 11})
    result = dispatchkit.solve(case)
    assert (result.status, result.cost) == ("optimal", pytest.approx(1200))


def test_the_cheaper_fuel_holds_where_two_meet():
    fuels = [{"p_min": 0, "p_max": 50, "linear": 9}, {"p_min": 50, "p_max": 100, "linear": 4}]
    result = dispatchkit.solve(Case([Unit("G", 0, 100, fuels=fuels)], 50))
    assert (result.status, result.cost) == ("optimal", pytest.approx(200))


def test_an_odd_demand_on_even_blocks_is_proven_impossible():
    sizes = range(20, 100, 2)
    units = [Unit(f"G{size}", 0, size, linear=10, zones=[(0, size)]) for size in sizes]
    result = dispatchkit.solve(Case(units, 1001))
    assert result.status == "infeasible"
    assert "1000 and 1002 MW" in result.message


def test_output_that_delivers_less_than_nothing_is_handled():
    # G2 delivers P - 0.004·P², at most 62.5 MW at P = 125, and only 40 MW at full output.
    losses = {"base_mva": 1, "B": [[0, 0], [0, 0.004]]}
    result = dispatchkit.solve(two_units(260, losses=losses))
    np.testing.assert_allclose(result.outputs, [200, 100], atol=1e-3)
    assert result.status == "optimal"
    assert dispatchkit.solve(two_units(263, losses=losses)).status == "infeasible"


def test_a_large_convex_fleet_has_equal_incremental_costs():
    case = large_fleet(25_000)
    result = dispatchkit.solve(case)
    wanted = (result.price - case.column("linear")) / (2 * case.column("quadratic"))
    expected = np.clip(wanted, case.column("p_min"), case.column("p_max"))
    np.testing.assert_allclose(result.outputs, expected, atol=1e-6)


def test_twins_do_not_multiply_the_search():
    result = dispatchkit.solve(repeated(dispatchkit.load("sinha40"), 10), gap=1e-6)
    assert result.status == "optimal"
    assert result.cost <= 10 * SINHA40
    assert result.iterations < 2000  # A regression value.


@pytest.mark.parametrize("source", ["gaing6", "gaing15", "lin10_multifuel", *range(30, 50)])
def test_a_sweep_agrees_with_solving_each_demand(source):
    case = dispatchkit.load(source) if isinstance(source, str) else random_case(source, 4)
    least, most = case.column("p_min").sum(), case.column("p_max").sum()
    demands = np.linspace(least - 5, most + 5, 400 if isinstance(source, str) else 40)
    found = dispatchkit.sweep(case, demands)
    for position in range(0, len(demands), 7):
        alone = dispatchkit.solve(case, demand=demands[position])
        assert found.statuses[position] == alone.status
        if alone.verified:
            assert found.costs[position] == pytest.approx(alone.cost, rel=2e-7)
            assert found.prices[position] == pytest.approx(alone.price, abs=1e-3)
            assert found.lower_bounds[position] <= alone.cost + 1e-9 * abs(alone.cost)


def test_zones_that_overlap_only_by_rounding_leave_the_point_between_them():
    zones = [[20, 0.1 * 3 * 200], [60, 120]]
    assert zones[0][1] > 60
    result = dispatchkit.solve(two_units(150, {"zones": zones}))
    assert (result.status, result.outputs) == ("optimal", pytest.approx([60, 90]))
