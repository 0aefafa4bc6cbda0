"""idp, lambda and slsqp, which share no solving code and so check one another."""

import numpy as np
import pytest
from support import two_units
from support.enumeration import counted_losses, enumerated_optimum, random_fleet

from dispatchkit import Case, UnsupportedError, load, solve

precise = pytest.mark.parametrize("solver", ["lambda", "slsqp"])
all_three = pytest.mark.parametrize("solver", ["idp", "lambda", "slsqp"])
LOSSY_OPTIMUM = 1537.4931  # The edge case losses-per-mw, whose losses counted_losses has.


@all_three
@pytest.mark.parametrize("seed", range(15))
def test_lossless_fleets(solver, seed):
    case = random_fleet(seed)
    assert solve(case, solver).cost == pytest.approx(enumerated_optimum(case), rel=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_they_agree_on_linear_costs_with_losses(seed):
    case = random_fleet(seed, losses=True, linear_share=0.6)
    iterated, descended, recursed = (solve(case, name) for name in ("lambda", "slsqp", "idp"))
    assert iterated.status == descended.status == "optimal"
    assert iterated.cost == pytest.approx(descended.cost, rel=1e-7)
    assert iterated.price == pytest.approx(descended.price, rel=1e-5)
    assert recursed.cost == pytest.approx(iterated.cost, rel=5e-3)


@all_three
def test_tied_linear_units_share_the_load(solver):
    tied = {"quadratic": 0, "linear": 10}
    result = solve(two_units(250, tied, tied), solver)
    assert result.outputs == pytest.approx([125, 125], abs=1e-4)
    assert result.price == pytest.approx(10)


@all_three
def test_fixed_units_have_no_price(solver):
    fixed = {"p_min": 75, "p_max": 75}
    result = solve(two_units(150, fixed, fixed), solver)
    assert (result.status, result.price) == ("optimal", None)


@precise
def test_the_price_is_the_cost_of_more_demand(solver):
    below, here, above = (solve(load("gaing6"), solver, demand=1263 + d) for d in (-0.1, 0, 0.1))
    assert here.price == pytest.approx((above.cost - below.cost) / 0.2, rel=1e-5)


@all_three
def test_stopping_early_still_gives_a_dispatch(solver):
    result = solve(load("wood3_losses"), solver, options={"max_iterations": 1})
    assert (result.verified, result.iterations) == (True, 1)
    assert "max_iterations" in result.message


def piecewise(points):
    units = [
        {"name": "G1", "p_min": 0, "p_max": 200, "cost_points": points},
        {"name": "G2", "p_min": 0, "p_max": 200, "quadratic": 0.02, "linear": 8},
    ]
    return Case.from_dict({"demand": 150, "units": units})


@precise
def test_piecewise_costs_must_be_convex(solver):
    result = solve(piecewise([[0, 0], [60, 540], [200, 2500]]), solver)
    assert (result.status, result.price) == ("optimal", pytest.approx(11.6))
    assert result.outputs == pytest.approx([60, 90])
    with pytest.raises(UnsupportedError, match=r"falling slope \(G1\)"):
        solve(piecewise([[0, 0], [60, 840], [200, 2100]]), solver)


def test_exponential_costs():
    priced = [{"type": "emission-price", "price": 2000}]
    case = load("ieee30_emission_losses").replace(constraints=priced)
    iterated, descended = solve(case, "lambda"), solve(case, "slsqp")
    assert iterated.status == descended.status == "optimal"
    assert iterated.outputs == pytest.approx(descended.outputs, abs=1e-3)


def test_a_rows_price_is_what_relaxing_it_saves():
    # With G2 held to 70 MW, the incremental costs are 11.6 and 10.8.
    limit = {"type": "linear", "weights": {"G2": 1}, "max": 70}
    result = solve(two_units(constraints=[limit]), "slsqp")
    assert (result.price, result.rows[0].shadow_price) == pytest.approx((11.6, 0.8))


def test_an_optimum_on_a_hinge():
    # G2 holds less reserve above 80 MW, and G1 holds all of its own up to 150 MW.
    reserve = [{"type": "spinning-reserve", "requirement": 170}]
    case = two_units(150, {"reserve_max": 50}, {"reserve_max": 120}, constraints=reserve)
    result = solve(case, "slsqp")
    assert result.status == "optimal"
    assert result.outputs == pytest.approx([70, 80])


def test_rows_in_conflict_are_named():
    limit = {"type": "linear", "weights": {"G1": 1, "G2": 1}, "max": 140}
    result = solve(two_units(constraints=[limit]), "slsqp")
    assert not result.verified
    assert "linear" in result.message


def test_slsqp_refuses_a_fleet_too_large_for_dense_matrices():
    units = [{"name": f"G{n}", "p_min": 0, "p_max": 1, "linear": n} for n in range(1001)]
    with pytest.raises(UnsupportedError, match="at most 1000"):
        solve(Case.from_dict({"demand": 5, "units": units}), "slsqp")


@pytest.mark.parametrize("solver", ["lambda", "slsqp", "dp", "pso", "ga"])
def test_general_losses_are_evaluated_sparingly(solver):
    calls = []
    result = solve(two_units(), solver, loss_model=counted_losses(calls))
    assert (result.status, result.cost) == ("feasible", pytest.approx(LOSSY_OPTIMUM, rel=1e-5))
    assert len(calls) < 150


@pytest.mark.parametrize("solver", ["lambda", "slsqp", "dp", "pso"])
def test_a_loss_model_with_no_value_at_an_even_split(solver):
    model = counted_losses([], fails=lambda outputs: np.abs(outputs[..., 0] - 75) < 0.5)
    result = solve(two_units(), solver, loss_model=model)
    assert result.cost == pytest.approx(LOSSY_OPTIMUM, rel=1e-5)


def test_general_losses_with_zones():
    result = solve(two_units(first={"zones": [[50, 80]]}), "lambda", loss_model=counted_losses([]))
    assert (result.status, result.outputs[0]) == ("feasible", pytest.approx(80))


def test_idp_refuses_general_losses():
    with pytest.raises(UnsupportedError, match="no quadratic form"):
        solve(two_units(), "idp", loss_model=counted_losses([]))
