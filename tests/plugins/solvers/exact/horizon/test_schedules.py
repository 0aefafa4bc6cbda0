"""Optima and prices of whole horizons, against closed forms and reference values."""

import numpy as np
import pytest
from support import each_entry
from support.horizons import daily, pair

import dispatchkit
from dispatchkit import Case, Losses, QuadraticForm


def proven(case, **arguments):
    result = dispatchkit.solve(case, "exact", **arguments)
    assert result.status == "optimal", result.message
    assert result.residual < 1e-6
    return result


def test_a_ramp_makes_a_price_negative():
    result = proven(pair([50, 100]))
    assert result.cost == pytest.approx(2700)
    assert result.price == pytest.approx([-30, 50])
    assert result.outputs == pytest.approx(np.array([[50, 0], [70, 30]]))


def test_a_negative_price_does_not_burn_power_as_loss():
    """Only G1 has a loss, P²/1000. It would gain by running high and wasting the surplus."""
    result = proven(pair([47.5, 100], losses={"base_mva": 1, "B": [[1e-3, 0], [0, 0]]}))
    assert result.outputs == pytest.approx(np.array([[50, 0], [70, 34.9]]), abs=1e-6)
    assert result.price == pytest.approx([(20 - 50 * 0.86) / 0.9, 50])


def test_a_cheap_unit_is_ramped_ahead_of_its_zone():
    """It cannot stop at 60 or 70, so it stays at 55 in order to be at 75 next."""
    result = proven(pair([60, 100], cheap={"zones": [[55, 75]]}))
    assert result.outputs == pytest.approx(np.array([[55, 5], [75, 25]]))


def test_limits_by_period_curtail_wind_and_call_on_the_rest():
    wind = {"linear": 0, "ramp_up": None, "ramp_down": None, "p_max_by_period": [90, 10, 40]}
    result = proven(pair([50, 50, 50], cheap=wind))
    assert result.outputs[:, 0] == pytest.approx([50, 10, 40])
    assert result.price == pytest.approx([0, 50, 50])


def test_prices_at_limits_are_those_of_the_next_megawatt_or_else_the_last():
    result = proven(pair([200, 100, 0, 150], cheap={"ramp_up": None, "ramp_down": None}))
    assert result.price == pytest.approx([50, 50, 10, 50])


def test_a_period_in_which_nothing_can_move_has_no_price():
    fixed = {"p_min_by_period": [30, 0], "p_max_by_period": [30, 100]}
    result = proven(pair([60, 60], cheap=fixed, dear=fixed))
    assert np.isnan(result.price[0])
    assert result.price[1] == pytest.approx(50)


def test_a_huge_price_for_lost_load_costs_no_accuracy():
    data = pair([50, 100]).to_dict()
    data["units"] = [*data["units"], {"name": "shed", "p_min": 0, "p_max": 1e5, "linear": 1e6}]
    assert proven(Case.from_dict(data)).cost == pytest.approx(2700, rel=1e-9)


@pytest.mark.parametrize("currency", [1e-8, 1e8])
def test_the_currency_changes_nothing(currency):
    case = pair([50, 100], cheap={"linear": 10 * currency}, dear={"linear": 50 * currency})
    assert proven(case).price / currency == pytest.approx([-30, 50])


def test_a_row_of_one_period_is_priced_in_that_period():
    row = {"type": "linear", "weights": {"G1": 1}, "max_by_period": [100, 40, 100]}
    result = proven(pair([80, 80, 80], constraints=[row]))
    assert result.outputs[:, 0] == pytest.approx([60, 40, 60])
    assert result.rows[0].shadow_price == pytest.approx([0, 3 * 40, 0], abs=1e-6)


def test_a_loss_that_depends_on_the_demand():
    def at_demand(demand):
        form = QuadraticForm(None, np.zeros(2), demand / 10)
        return Losses(form.value, form.gradient, form=form, at_demand=at_demand)

    model = dispatchkit.LossModel("tenth", lambda case: at_demand(case.demands[0]))
    result = proven(pair([50, 100]), loss_model=model)
    assert result.outputs == pytest.approx(np.array([[55, 0], [75, 35]]))


@each_entry("coupled", lambda entry: isinstance(entry["case"]["demand"], list))
def test_reference_horizons(entry):
    assert proven(Case.from_dict(entry["case"])).cost == pytest.approx(entry["cost"], rel=1e-8)


@pytest.mark.parametrize("name", ["su20_lossless", "gaing15", "korea140_quadratic"])
def test_a_day_of_a_published_system_is_proven(name):
    proven(daily(name, 24, 0.1 if name == "su20_lossless" else None))


def test_without_ramps_a_horizon_costs_what_its_periods_do():
    case = daily("sinha13_1800", 6)
    alone = [dispatchkit.solve(case, demand=demand).cost for demand in case.demand]
    assert proven(case).cost == pytest.approx(sum(alone), rel=2e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["su20_lossless", "gaing15"])
def test_a_year_is_proven(name):
    proven(daily(name, 8760, 0.1 if name == "su20_lossless" else None), time_limit=600)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "losses", "target"),
    [
        ("dynamic5", "none", 42_524.5),
        ("dynamic10", None, 1_016_276),  # A regression value.
        ("dynamic5", None, np.inf),
        ("dynamic10_losses", None, np.inf),
    ],
)
def test_dynamic_systems_within_a_minute(name, losses, target):
    result = dispatchkit.solve(dispatchkit.load(name), loss_model=losses, time_limit=60)
    assert result.verified
    assert 0.97 * result.cost < result.lower_bound <= result.cost < target
