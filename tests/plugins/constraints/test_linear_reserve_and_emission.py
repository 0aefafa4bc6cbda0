"""linear, spinning-reserve and emission. The two units have incremental costs of
10 + 0.02·P and 8 + 0.04·P, from which the expected values follow by hand.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import each_entry, two_units

import dispatchkit

DIRTY, CLEAN = {"emission": {"linear": 2, "constant": 5}}, {"emission": {"linear": 1}}


def linear(weights, **limits):
    return {"type": "linear", "weights": weights, **limits}


def reserve(**options):
    return {"type": "spinning-reserve", **options}


def rows_of(result):
    return {row.name: row for row in result.rows}


@each_entry("coupled", lambda entry: "constraints" in entry["case"])
def test_reference_optima(entry):
    result = dispatchkit.solve(dispatchkit.Case.from_dict(entry["case"]))
    assert result.status == entry["status"]
    if "cost" in entry:
        assert result.cost == pytest.approx(entry["cost"], rel=1e-6)
    else:
        assert "spinning-reserve" in result.message


@pytest.mark.parametrize(
    ("constraint", "first", "name", "price"),
    [
        (linear({"G1": 1}, max=50), 50, "linear max", 1.0),
        (linear({"G1": 1}, min=100, max=120), 100, "linear min", 2.0),
        (linear({"G1": 2, "G2": -1}, max=0, name="tie"), 50, "tie max", 1 / 3),
        ({"type": "emission-cap", "limit": 205}, 50, "emission-cap", 1.0),
    ],
)
def test_a_binding_limit_has_its_shadow_price(constraint, first, name, price):
    result = dispatchkit.solve(two_units(150, DIRTY, CLEAN, constraints=[constraint]))
    assert result.outputs == pytest.approx([first, 150 - first], abs=1e-4)
    assert rows_of(result)[name].slack == pytest.approx(0, abs=1e-4)
    assert rows_of(result)[name].shadow_price == pytest.approx(price, abs=1e-4)


@pytest.mark.parametrize("limit", [50, "50"])
def test_constraints_of_one_type_keep_their_own_names_and_prices(limit):
    constraints = [linear({"G1": 1}, max=60), linear({"G1": 1}, max=limit)]
    rows = rows_of(dispatchkit.solve(two_units(constraints=constraints)))
    assert rows["linear 1 max"].slack == pytest.approx(10, abs=1e-4)
    prices = [rows[f"linear {number} max"].shadow_price for number in (1, 2)]
    assert prices == pytest.approx([0, 1], abs=1e-4)


def test_reserve_holds_back_the_unit_that_is_not_capped():
    case = two_units(150, {"reserve_max": 20}, constraints=[reserve(requirement=150)])
    assert dispatchkit.solve(case).outputs == pytest.approx([80, 70], abs=1e-4)


def test_reserve_uses_each_periods_capacity_and_requirement():
    case = two_units(
        [150, 150, 150],
        {"reserve_max": 20},
        {"p_max_by_period": [200, 120, 200]},
        constraints=[reserve(requirement_by_period=[80, 80, 150])],
    )
    for outputs in (dispatchkit.solve(case).outputs, dispatchkit.sweep(case).outputs):
        assert outputs[:, 1] == pytest.approx([250 / 3, 60, 70], abs=1e-3)


@pytest.mark.parametrize(
    "constraint",
    [
        linear({"G1": 1}, max_by_period=[100, 50]),
        linear({"G2": 1}, min_by_period=[0, 100]),
        {"type": "emission-cap", "limit_by_period": [999, 205]},
    ],
)
def test_limits_by_period(constraint):
    result = dispatchkit.solve(two_units([150, 150], DIRTY, CLEAN, constraints=[constraint]))
    assert result.outputs[:, 0] == pytest.approx([200 / 3, 50], abs=1e-3)


def test_an_emission_price_is_charged_and_reported():
    priced = [{"type": "emission-price", "price": 1}]
    result = dispatchkit.solve(two_units(150, DIRTY, CLEAN, constraints=priced))
    assert (result.status, result.cost) == ("optimal", pytest.approx(1525 + 205))
    assert result.details == pytest.approx({"emission": 205, "emission_charge": 205})
    day = two_units([150, 150], DIRTY, CLEAN, constraints=priced, period_hours=0.25)
    assert dispatchkit.solve(day).details["emission"] == pytest.approx(102.5, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_unit_of_emission_changes_nothing(scale):
    curves = [{"emission": {"linear": slope * scale}} for slope in (2, 1)]
    case = two_units(150, *curves, constraints=[{"type": "emission-cap", "limit": 200 * scale}])
    assert dispatchkit.solve(case).outputs == pytest.approx([50, 100], abs=1e-4)
    cheat = dispatchkit.Solver(
        "cheat", lambda problem: [50.001, 99.999], supports=dispatchkit.FEATURES
    )
    assert "breaks emission-cap" in dispatchkit.solve(case, cheat).message


@given(st.floats(0, 250), st.floats(0, 200), st.floats(0, 200))
def test_the_reserve_row_is_the_reserve_formula(most, first, second):
    case = two_units(150, {"reserve_max": most}, constraints=[reserve(requirement=90)])
    (row,) = dispatchkit.problem_of(case).rows
    held = min(200 - first, most) + 200 - second
    assert row.excess(np.array([first, second])) == pytest.approx(90 - held, abs=1e-9)


@pytest.mark.parametrize(
    ("first", "constraints", "message"),
    [
        ({}, [linear({"g1": 1}, max=5)], "'g1', which is not a unit; did you mean 'G1'"),
        ({}, [linear({"G1": "one"}, max=5)], "weight of G1 must be a number"),
        ({}, [linear({"G1": 0}, max=5)], "weight is not zero"),
        ({}, [linear({"G1": 1})], "give min, max or both"),
        ({}, [linear({"G1": 1}, min=6, max=5)], "min 6 is above max 5"),
        ({}, [linear({"G1": 1}, max=5, max_by_period=[5])], "not both"),
        ({}, [linear({"G1": 1}, max_by_period=[5, 6])], "2 values for 1 period"),
        ({}, [reserve(requirement=5, name="x"), reserve(requirement=6, name="x")], "also named"),
        ({}, [reserve()], "requirement is missing"),
        ({}, [reserve(requirement_by_period=["a"])], "list of numbers"),
        ({}, [{"type": "emission-cap", "limit": 5}], "no unit has an emission curve"),
        ({"emission": {"quadratic": -1}}, [{"type": "emission-cap", "limit": 5}], "convex"),
        (
            {"emission": {"exp_amplitude": 1, "exp_rate": 8}},
            [{"type": "emission-price", "price": 5}],
            "exp_rate is per MW",
        ),
    ],
)
def test_bad_entries(first, constraints, message):
    with pytest.raises(dispatchkit.CaseError, match=message):
        dispatchkit.solve(two_units(150, first, constraints=constraints))
