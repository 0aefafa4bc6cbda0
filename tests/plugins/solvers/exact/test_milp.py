"""Horizons of linear pieces, which HiGHS solves, against a plain SCIP model of the same data."""

import signal
import threading

import numpy as np
import pytest
from benchmarks.zones import zones_and_reserve
from validation.recheck import priced
from validation.witness import solve_with_scip

import dispatchkit
from dispatchkit_plugins.solvers.exact.horizon import search
from dispatchkit_plugins.solvers.exact.milp import rounds as milp


def linear_unit(rng, name):
    """A unit with one slope, or with fuels that jump, part or overlap; and perhaps a zone."""
    low, high = rng.uniform(0, 30), rng.uniform(90, 160)
    unit = {"name": name, "p_min": low, "p_max": high, "ramp_up": 45, "ramp_down": 35}
    first, second = np.sort(rng.uniform(low + 10, high - 10, 2))
    shapes = {
        "plain": [],
        "jumps": [(low, first), (first, second), (second, high)],
        "overlaps": [(low, second), (first, high)],
        "points": [],
    }
    shape = rng.choice(list(shapes))
    if shape == "points":
        outputs = np.array([low, first, second, high])
        costs = np.append(0, np.cumsum(np.diff(outputs) * rng.uniform(10, 40, 3)))
        unit["cost_points"] = np.column_stack((outputs, costs)).tolist()
    elif shapes[shape]:
        unit["fuels"] = [
            {"p_min": a, "p_max": b, "linear": rng.uniform(10, 40), "constant": rng.uniform(0, 300)}
            for a, b in shapes[shape]
        ]
    else:
        unit["linear"] = rng.uniform(10, 40)
    if shape == "plain" or rng.random() < 0.4:
        start = rng.uniform(low + 5, high - 30)
        unit["zones"] = [[start, start + rng.uniform(5, 25)]]
    return unit


@pytest.fixture
def highs_only(monkeypatch):
    """Sends even a small model to HiGHS, and lists whether that settled it."""
    settled, solve_milp = [], milp.solve_milp

    def recorded(tree):
        solve_milp(tree)
        settled.append(tree.is_settled)

    monkeypatch.setattr(search, "_MOST_OUTPUTS_BEFORE_HIGHS", 0)
    monkeypatch.setattr(milp, "solve_milp", recorded)
    return settled


@pytest.mark.parametrize("seed", range(25))
def test_highs_and_scip_agree(seed, highs_only):
    rng = np.random.default_rng(seed)
    data = {
        "demand": (300 + rng.uniform(-45, 45, 3)).tolist(),
        "units": [linear_unit(rng, f"G{number}") for number in range(4)],
    }
    case = dispatchkit.Case.from_dict(data)
    result, theirs = dispatchkit.solve(case), solve_with_scip(data, 20)
    assert (highs_only, result.status, theirs.outcome) == ([True], "optimal", "optimal")
    assert result.cost == pytest.approx(priced(data, theirs.schedule).cost, rel=1e-6)


def test_highs_finds_that_no_choice_of_regions_fits(highs_only):
    units = [
        {"name": f"G{k}", "p_min": 0, "p_max": 100, "linear": 10 + k, "zones": [[1, 99]]}
        for k in range(4)
    ]
    result = dispatchkit.solve(dispatchkit.Case.from_dict({"demand": [200, 250], "units": units}))
    assert (set(highs_only), result.status) == ({True}, "infeasible")
    assert "period 2" in result.message


def test_an_interrupt_reaches_highs(monkeypatch):
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        pytest.skip("this process does not turn SIGINT into KeyboardInterrupt")
    wait, pressed = threading.Event.wait, []

    def press_once(event, timeout=None):
        if timeout is not None and not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)
        return wait(event, timeout)

    monkeypatch.setattr(threading.Event, "wait", press_once)
    result = dispatchkit.solve(zones_and_reserve(48, 2))
    assert pressed and result.status != "optimal" and "interrupt" in result.message
