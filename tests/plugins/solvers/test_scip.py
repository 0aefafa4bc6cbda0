import math
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import each_entry, reference, two_units

import dispatchkit as dk

pytest.importorskip("pyscipopt")

from dispatchkit_plugins.solvers.scip.model import build_model, cost_scale

QUICK_SYSTEMS = ["walters3", "gaing6", "gaing15", "lin10_multifuel", "basu10_emission"]
SLOW_COUPLED = {"emission-cap-valve", "valve-group-limit", "six-hours"}


def assert_outcome(entry):
    result = dk.solve(dk.Case.from_dict(entry["case"]), "scip")
    assert result.status == entry["status"], result.message
    if "cost" in entry:
        assert result.cost == pytest.approx(entry["cost"], rel=1e-6)
    if "outputs" in entry:
        assert result.outputs == pytest.approx(entry["outputs"], abs=1e-3)
    if "price" in entry:
        assert result.price == pytest.approx(entry["price"], abs=1e-4)


@each_entry("edge_cases", lambda entry: entry["status"] != "bad input")
def test_edge_cases(entry):
    assert_outcome(entry)


@each_entry("fleets", lambda entry: len(entry["case"]["units"]) <= 4)
def test_small_fleets(entry):
    assert_outcome(entry)


@pytest.mark.slow
@each_entry("fleets", lambda entry: len(entry["case"]["units"]) > 4)
def test_larger_fleets(entry):
    assert_outcome(entry)


@each_entry("coupled", lambda entry: entry["case"]["name"] not in SLOW_COUPLED)
def test_coupling_rows(entry):
    assert_outcome(entry)


@pytest.mark.slow
@each_entry("coupled", lambda entry: entry["case"]["name"] in SLOW_COUPLED)
def test_hard_coupled_cases(entry):
    assert_outcome(entry)


@pytest.mark.parametrize("name", QUICK_SYSTEMS)
def test_published_systems(name):
    result = dk.solve(dk.load(name), "scip")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(reference("optima")[name], rel=1e-6)


def random_unit(rng, name):
    def curve(low, high):
        ripple = {"valve_amplitude": rng.uniform(0, 60), "valve_frequency": rng.uniform(0.03, 0.1)}
        smooth = {"quadratic": rng.uniform(-0.01, 0.03), "linear": rng.uniform(5, 15)}
        return {"p_min": low, "p_max": high, "constant": rng.uniform(0, 99), **smooth, **ripple}

    kinds = [
        curve(10, 120),
        {"fuels": [curve(10, 55), curve(55, 120)]},
        {"cost_points": [[mw, 10 * mw + rng.uniform(0, 200)] for mw in (10, 40, 90, 120)]},
    ]
    start = int(rng.integers(20, 90))
    limits = {"p_min": 10, "p_max": 120, "zones": [[start, start + 12]]}
    return {"name": name, **limits, **kinds[rng.integers(3)]}


@pytest.mark.parametrize("seed", range(12))
def test_no_dispatch_on_a_fine_grid_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, name) for name in "AB"]
    case = dk.Case.from_dict({"units": units, "demand": int(rng.integers(60, 200))})
    first = np.arange(1000, 12001) / 100
    grid, problem = np.column_stack([first, case.demand - first]), dk.problem_of(case)
    least = problem.cost(grid[problem.violation(grid) < 1e-9]).min()
    result = dk.solve(case, "scip")
    assert result.status == "optimal"
    assert least - 0.5 <= result.cost <= least * (1 + 1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_currency_does_not_matter(scale):
    case = dk.load("walters3")
    money = ("quadratic", "linear", "constant", "valve_amplitude")
    units = [u.replace(**{key: getattr(u, key) * scale for key in money}) for u in case.units]
    result = dk.solve(case.replace(units=units), "scip")
    assert result.status == "optimal"
    assert result.cost / scale == pytest.approx(reference("optima")["walters3"], rel=1e-6)


def test_a_row_has_its_shadow_price():
    # At 50 and 100 MW the incremental costs are 11 and 12.
    case = two_units(constraints=[{"type": "linear", "weights": {"G1": 1}, "max": 50}])
    result = dk.solve(case, "scip")
    assert result.outputs == pytest.approx([50, 100])
    assert (result.price, result.rows[0].shadow_price) == pytest.approx((12, 1))


def ramped(demands, dear=()):
    cheap = {"quadratic": 0, "linear": 10, "ramp_up": 20, "ramp_down": 20}
    return two_units(demands, cheap, {"quadratic": 0, "linear": 50, **dict(dear)})


def test_ramps_can_make_a_price_negative():
    result = dk.solve(ramped([50, 100]), "scip")
    assert (result.status, result.cost) == ("optimal", pytest.approx(2700))
    assert result.price == pytest.approx([-30, 50])


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (ramped([50, 100], {"p_max": 10}), "20 MW"),
        (two_units(150, {"zones": [[20, 180]]}, {"p_max": 50}), "70 and 180 MW"),
        (two_units(constraints=[{"type": "spinning-reserve", "requirement": 260}]), "by 10 MW"),
    ],
)
def test_infeasibility_is_explained_in_megawatts(case, cause):
    result = dk.solve(case, "scip")
    assert result.status == "infeasible"
    assert cause in result.message


def test_a_time_limit_keeps_the_bound_valid():
    result = dk.solve(dk.load("sinha40"), "scip", time_limit=0.5)
    optimum = reference("optima")["sinha40"]
    assert result.status in ("feasible", "failed")
    assert "time limit" in result.message
    assert result.lower_bound <= optimum <= (result.cost or math.inf) + 1e-3


def test_a_loose_gap_ends_the_search_early():
    result = dk.solve(dk.load("sinha40"), "scip", gap=0.05)
    assert result.status == "optimal"
    assert 1e-6 < result.gap <= 0.05


def test_the_model_can_be_solved_by_itself():
    problem = dk.problem_of(dk.load("gaing6"), gap=1e-6)
    model, outputs = build_model(problem)
    model.optimize()
    assert (model.getParam("limits/gap"), cost_scale(problem)) == (1e-6, 1)
    assert model.getObjVal() == pytest.approx(15449.8995, rel=1e-6)
    assert model.getVal(outputs[0]) == pytest.approx(447.5, abs=2)


def test_nothing_is_printed():
    solve = "d.solve(d.load('gaing6'), 'scip', gap=0, time_limit=1)"
    code = f"import dispatchkit as d; assert {solve}.verified"
    process = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert (process.stdout, process.stderr) == (b"", b"")


def test_ctrl_c_reaches_the_users_handler_and_leaves_the_best_dispatch(monkeypatch, capfd):
    from dispatchkit_plugins.solvers.scip.interrupts import Listener

    pressed, hear = [], Listener.eventexec

    def press_once_there_is_a_dispatch(listener, event):
        if listener.model.getNSols() and not listener.was_pressed:
            signal.raise_signal(signal.SIGINT)
        hear(listener, event)

    def handler(*_):
        pressed.append(True)
        raise KeyboardInterrupt

    monkeypatch.setattr(Listener, "eventexec", press_once_there_is_a_dispatch)
    usual = signal.signal(signal.SIGINT, handler)
    try:
        result = dk.solve(dk.load("sinha40"), "scip", time_limit=60)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (result.status, "interrupt" in result.message, pressed) == ("feasible", True, [True])
    assert capfd.readouterr().out == ""
