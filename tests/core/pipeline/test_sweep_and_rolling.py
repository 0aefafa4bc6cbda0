"""Sweeps and rolling dispatch, against closed forms."""

import contextlib
import signal

import numpy as np
import pytest
from support import two_units

import dispatchkit
from dispatchkit import Case, Unit

# The dear unit is too small for 130 MW unless the cheap one is at 70 MW or more the hour before,
# and 40 MW needs the cheap one at 60 MW or less the hour before.
UNITS = [
    Unit("cheap", 0, 200, quadratic=1e-4, linear=10, ramp_up=20, ramp_down=20),
    Unit("dear", 0, 40, quadratic=1e-4, linear=50),
]


@pytest.mark.parametrize("solver", ["exact", "lambda"])
def test_one_impossible_demand_does_not_lose_the_rest(solver):
    found = dispatchkit.sweep(two_units(), [150, 401, 400], solver)
    assert found.statuses == ("optimal", "infeasible", "optimal")
    np.testing.assert_allclose(found.costs, [4550 / 3, np.nan, 4800])
    assert "1 MW short" in found.messages[1]
    assert found.to_dict()["costs"][1] is None


def test_every_demand_of_a_sweep_starts_from_the_previous_output():
    case = two_units(first={"p_previous": 20, "ramp_up": 10})
    assert dispatchkit.sweep(case, [150, 200, 220]).outputs[:, 0].tolist() == [30, 30, 30]


@pytest.mark.parametrize("run", [dispatchkit.sweep, dispatchkit.roll, dispatchkit.solve])
def test_limits_for_each_period(run):
    case = two_units([100, 100, 100], first={"quadratic": 0, "linear": 0, "p_max": [0, 30, 150]})
    np.testing.assert_allclose(run(case).outputs, [[0, 100], [30, 70], [100, 0]], atol=1e-5)


@pytest.mark.parametrize("solver", ["exact", "idp"])
def test_rolling_starts_each_period_from_the_one_before(solver):
    result = dispatchkit.roll(Case(UNITS, [50, 100, 100]), solver)
    assert (result.status, result.lower_bound) == ("feasible", None)
    np.testing.assert_allclose(result.outputs, [[50, 0], [70, 30], [90, 10]], atol=1e-6)


@pytest.mark.parametrize("solver", ["exact", "lambda"])
def test_rolling_owns_up_to_its_dead_end_and_looking_ahead_avoids_it(solver):
    case = Case(UNITS, [90, 40])
    myopic = dispatchkit.roll(case, solver)
    assert myopic.status == "failed"
    assert "earlier periods leave period 2 impossible" in myopic.message
    np.testing.assert_allclose(myopic.details["completed"], [[90, 0]], atol=1e-6)
    seeing = dispatchkit.roll(case, solver, look_ahead=1)
    np.testing.assert_allclose(seeing.outputs, [[60, 30], [40, 0]], atol=1e-4)


def test_rolling_calls_a_period_infeasible_only_if_it_is_by_itself():
    result = dispatchkit.roll(Case(UNITS, [50, 241]))
    assert result.status == "infeasible"
    assert "period 2" in result.message


def test_a_total_is_in_currency_and_a_price_stays_per_megawatt_hour():
    result = dispatchkit.roll(two_units([150, 150], period_hours=0.25))
    assert (result.status, result.cost) == ("optimal", pytest.approx(4550 / 3 / 2))
    np.testing.assert_allclose(result.price, 34 / 3)


@pytest.mark.parametrize("run", [dispatchkit.sweep, dispatchkit.roll])
def test_progress_reaches_the_end(run):
    shares = []
    run(two_units([100, 150]), progress=lambda done, text: shares.append(done))
    assert shares[-1] == 1


def test_a_solver_of_one_period_points_to_rolling(cli):
    outcome = cli("solve", "gaing6", "--demand", "1200,1263", "--solver", "idp")
    assert (outcome.code, "--rolling" in outcome.err) == (2, True)
    outcome = cli(
        "solve", "gaing6", "--demand", "1200,1263", "--solver", "idp", "--rolling", "--json"
    )
    assert np.shape(outcome.json["outputs"]) == (2, 6)


@pytest.mark.parametrize("absorbed", [True, False])
@pytest.mark.parametrize("run", [dispatchkit.sweep, dispatchkit.roll])
def test_ctrl_c_ends_the_whole_run_and_keeps_what_is_done(run, absorbed):
    def solver(problem):
        if problem.demand == 110:
            with contextlib.suppress(KeyboardInterrupt if absorbed else ()):
                signal.raise_signal(signal.SIGINT)
        return [problem.demand, 0]

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = run(two_units([100, 110, 120]), solver=solver)
    finally:
        signal.signal(signal.SIGINT, previous)
    if run is dispatchkit.sweep:
        assert found.statuses == ("feasible", "feasible" if absorbed else "failed", "failed")
        assert "interrupt" in found.messages[2]
    else:
        assert (found.status, len(found.details["completed"])) == ("failed", 1 + absorbed)
        assert "interrupt" in found.message
