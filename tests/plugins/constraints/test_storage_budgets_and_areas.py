"""What a user sees of stores, areas, budgets and lost load. Expected values are closed forms."""

import numpy as np
import openpyxl
import pytest
from pytest import approx
from support.extended.cases import budgeted, pair, stored, triangle, two_areas

import dispatchkit
from dispatchkit import UnsupportedError

LINES = {"type": "line-limits"}


def test_a_store():
    result = dispatchkit.solve(stored(cost=2))
    assert result.cost == approx(3100 + 2 * 24)
    assert result.values["battery level"] == approx([24, 0])
    assert result.other_costs["battery"] == approx([0, 48])
    assert result.details["worth_of_stored_energy"]["battery"] == approx([48, 48])
    assert [row.name for row in result.rows] == ["battery energy balance"]


@pytest.mark.parametrize("price", [0, -20])
def test_a_full_store_does_not_waste_power_even_where_that_would_pay(price):
    case = stored([50], initial=100).replace(units=[dispatchkit.Unit("wind", 0, 90, linear=price)])
    result = dispatchkit.solve(case)
    assert (result.status, result.cost) == ("optimal", approx(50 * price))
    assert result.values["battery charge"] == approx([0])


def test_areas():
    result = dispatchkit.solve(two_areas(tie={"cost": 1}))
    assert (result.cost, result.demand, result.price) == (approx(4640), 140, None)
    assert result.balance_prices == approx({"north": 10, "south": 50})
    assert result.values == approx({"tie north to south": 40})


@pytest.mark.parametrize("hours", [1, 0.5])
def test_a_budget(hours):
    result = dispatchkit.solve(budgeted(max=240 * hours).replace(period_hours=hours))
    assert result.cost == approx(5200 * hours)
    assert (result.rows[0].name, result.rows[0].shadow_price) == ("fuel", approx(20))
    assert result.details["fuel used"] == approx(240 * hours)


def test_the_price_stops_at_that_of_lost_load_when_all_is_shed():
    result = dispatchkit.solve(pair(80, lost_load_price=4))
    assert (result.cost, result.price, result.details["unserved (MW)"]) == approx((320, 4, 80))


def test_load_is_shed_at_its_own_bus():
    result = dispatchkit.solve(triangle(LINES, demand=300, lost_load_price=1000))
    # Line 1 to 3 carries (2·cheap + dear) / 3, so 200 MW of dear leave room for 35 of cheap.
    assert result.values == approx({"unserved load at bus 3": 65})
    assert result.details["bus_prices"]["3"] == result.price == approx(1000)


def test_a_store_at_a_bus_relieves_a_line():
    store = {"power": 50, "energy": 50, "initial": 15, "final": 0, "bus": 3}
    result = dispatchkit.solve(triangle(LINES, storage=[store]))
    assert result.outputs == approx([135, 0])
    assert result.details["line_flows"]["line 1 to 3"] == approx(90)


@pytest.mark.parametrize("loads", [[[], [0, 150], [150, 0]], {"2": [0, 150], "3": [150, 0]}])
def test_bus_loads_by_period_state_the_demand(loads):
    result = dispatchkit.solve(triangle(LINES, buses={"load_by_period": loads}, demand=None))
    assert result.outputs == approx(np.array([[120, 30], [150, 0]]))
    assert result.details["bus_prices"]["3"][0] == approx(90)


@pytest.mark.parametrize("outages", [["line 1 to 2"], ["2 to 1"]])
def test_an_outage(outages):
    # Without line 1 to 2, all of cheap's output crosses line 1 to 3.
    result = dispatchkit.solve(triangle({**LINES, "outages": outages, "emergency": 1.2}))
    assert result.outputs == approx([108, 42])
    assert result.details["bus_prices"] == approx({"1": 10, "2": 50, "3": 50})
    [row] = [row for row in result.rows if row.shadow_price]
    assert (row.name, row.shadow_price) == ("line 1 to 3 with line 1 to 2 out", approx(40))


def test_the_loss_of_a_branch_without_reactance():
    case = triangle({**LINES, "outages": ["1 to 2"]})
    branches = {**case.network["branches"], "reactance": [0, 0.1, 0.1]}
    result = dispatchkit.solve(case.replace(network={**case.network, "branches": branches}))
    assert result.outputs == approx([90, 60])


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (stored([50, 325]), "the range of battery charge"),
        (stored(final=90), "battery level"),
        (budgeted(min=500), "fuel"),
        (two_areas(south=250), "the demand of south cannot be met within the range of tie north"),
        (triangle({**LINES, "outages": "all"}), "line 1 to 3 with line 2 to 3 out"),
    ],
)
def test_an_infeasible_case_names_the_cause(case, words):
    result = dispatchkit.solve(case)
    assert result.status == "infeasible"
    assert words in result.message
    assert dispatchkit.solve(case, "scip").status == "infeasible"


def test_values_show_by_name_everywhere(tmp_path):
    result = dispatchkit.solve(stored())
    assert result.to_pandas()["battery level (MWh)"].tolist() == approx([24, 0])
    assert "battery discharge" in str(result)
    for suffix in ".json", ".xlsx":
        dispatchkit.save(result, tmp_path / f"result{suffix}")
    again = dispatchkit.load_result(tmp_path / "result.json")
    assert again.to_dict() == result.to_dict() and again.to_dict()["format"] == 2
    sheet = openpyxl.load_workbook(tmp_path / "result.xlsx")["Schedule"]
    assert "battery charge" in [cell.value for cell in sheet[1]]


def test_a_result_without_new_values_keeps_format_1():
    assert dispatchkit.solve(pair()).to_dict()["format"] == pair().to_dict()["format"] == 1


@pytest.mark.parametrize(
    ("case", "names"),
    [
        (stored(), {"battery charge", "battery discharge", "battery level"}),
        (pair([50, 400], lost_load_price=99), {"unserved load"}),
        (two_areas([20, 30], [120, 10]), {"tie north to south", "north", "south"}),
        (two_areas(), {"tie north to south"}),
    ],
)
def test_the_plot_shows_them(case, names):
    figure = dispatchkit.plot(dispatchkit.solve(case), case=case)
    keys = [axes.get_legend().get_texts() for axes in figure.axes if axes.get_legend()]
    ticks = [axes.get_yticklabels() for axes in figure.axes]
    assert names <= {text.get_text() for texts in keys + ticks for text in texts}


@pytest.mark.parametrize("solver", ["lambda", "slsqp", "dp", "pso"])
def test_other_solvers_get_what_reduces_to_units_and_rows(solver):
    shed = dispatchkit.solve(pair(320, lost_load_price=100), solver)
    assert shed.cost == approx(13_000, rel=1e-4)
    with pytest.raises(UnsupportedError, match=r"does not support storage.*exact, scip"):
        dispatchkit.solve(stored(50), solver)


def test_a_budget_in_one_period_is_a_row():
    result = dispatchkit.solve(budgeted(max=60).replace(demand=100, period_hours=0.5), "slsqp")
    assert (result.cost, result.rows[0].shadow_price) == approx((2600, 20), rel=1e-5)


def test_a_solver_of_the_first_release_never_sees_an_extended_model():
    def solve(problem):
        raise AssertionError

    old = dispatchkit.Solver("old", solve, supports=dispatchkit.FEATURES, solve_horizon=solve)
    tariff = pair(dear={"linear_by_period": [5, 50]})
    for case in stored(), budgeted(), two_areas(), tariff, pair(dear={"cubic": 1e-4}):
        with pytest.raises(UnsupportedError, match="does not support"):
            dispatchkit.solve(case, old)
