"""Users' own cost curves, against a fine grid over two units."""

import math

import numpy as np
import pytest
from pytest import approx

import dispatchkit
from dispatchkit import Case, CostCurve, Curve, PluginError, Unit

CURVES = {
    "waves": Curve(lambda p: 300 * np.cos(p / 9), max_curvature=300 / 81),
    "scalar": Curve(lambda p: 40 * math.sqrt(p + 1), max_curvature=0),
    "kink": Curve(lambda p: 6 * abs(p - 70), breakpoints=[70], max_curvature=0),
    "jump": Curve(
        lambda p: 150 * (p >= 60) - 90 * (p > 120), breakpoints=[60, 120], max_curvature=0
    ),
    "convex": Curve(
        lambda p: 1e-7 * p**4, max_curvature=lambda a, b: 12e-7 * b**2, min_curvature=0
    ),
}


def solved(curve, demand, solver=None, **own):
    registry = dispatchkit.Registry()
    registry.register(CostCurve("mine", lambda unit, setting: curve))
    first = Unit("A", 0, 200, linear=10, quadratic=0.01, extra={"mine": True}, **own)
    case = Case([first, Unit("B", 0, 200, linear=9, quadratic=0.02)], demand)
    return dispatchkit.solve(case, solver, registry=registry)


def least_on_a_grid(curve, demand, valve=0):
    a = np.linspace(max(demand - 200, 0), min(demand, 200), 200_001)
    a = np.append(a, [point - 1e-9 for point in curve.breakpoints if a[0] < point <= a[-1]])
    own = np.vectorize(curve.value)(a) + valve * np.abs(np.sin(0.05 * a))
    return (own + 10 * a + 0.01 * a**2 + 9 * (demand - a) + 0.02 * (demand - a) ** 2).min()


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("demand", [90, 130, 210, [90, 210]])
@pytest.mark.parametrize("valve", [0, 80])
def test_a_curvature_bound_gives_a_proof(name, demand, valve):
    result = solved(CURVES[name], demand, valve_amplitude=valve, valve_frequency=0.05)
    least = sum(least_on_a_grid(CURVES[name], mw, valve) for mw in np.atleast_1d(demand))
    assert result.status == "optimal"
    assert least * (1 - 1e-5) <= result.cost <= least * (1 + 2e-7)


@pytest.mark.parametrize("name", ["waves", "kink"])
def test_without_one_it_is_solved_and_not_proven(name):
    result = solved(Curve(CURVES[name].value), 130)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.cost == approx(least_on_a_grid(CURVES[name], 130), rel=1e-5)
    assert "the cost curve of A states no max_curvature" in result.message


def test_the_price_is_the_incremental_cost():
    result = solved(CURVES["convex"], 130)
    assert result.incremental_costs == approx([9 + 0.04 * result.outputs[1]] * 2, rel=1e-6)
    assert result.price == approx(result.incremental_costs[1], rel=1e-6)


def test_scip_reads_a_formula_and_refuses_the_rest():
    assert solved(CURVES["convex"], 130, "scip").cost == approx(
        least_on_a_grid(CURVES["convex"], 130)
    )
    for name in "scalar", "jump":
        with pytest.raises(dispatchkit.UnsupportedError, match="not one formula"):
            solved(CURVES[name], 130, "scip")


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (Curve(CURVES["waves"].value, max_curvature=1), "its max_curvature is 1 near"),
        (Curve(CURVES["kink"].value, max_curvature=0), "list any kink in breakpoints"),
        (Curve(lambda p: p**2, lambda p: p), "its slope at"),
        (Curve(lambda p: -(p**2), min_curvature=0), "its min_curvature is 0"),
        (Curve(np.log), "its value at 0 MW is not a finite number"),
        (Curve(lambda p: p.missing), "cost curve mine broke: AttributeError"),
    ],
)
def test_a_false_declaration_is_refused(curve, words):
    with pytest.raises(PluginError, match=words):
        solved(curve, 130)
