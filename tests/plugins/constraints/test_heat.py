"""Heat and power. Expected values are closed forms, or come from plain geometry."""

import numpy as np
import pytest
from matplotlib.path import Path
from pytest import approx
from support.extended.cases import heated, pair

import dispatchkit
from dispatchkit import CaseError
from dispatchkit_plugins.constraints.heat import polygons


@pytest.mark.parametrize("solver", ["exact", "scip"])
def test_each_arm_of_a_region_that_is_not_convex(solver):
    """Full power leaves 40 MWth to the boiler. With 40 MW to make, the unit makes all the heat."""
    result = dispatchkit.solve(heated([100, 40]), solver)
    assert result.values["cheap heat"] == approx([20, 60], abs=1e-5)
    assert result.cost == approx(1000 + 40 + 1200 + 400 + 120)
    assert result.balance_prices["heat"] == approx([30, 2], rel=1e-4)


def test_the_cross_term_enters_both_prices():
    result = dispatchkit.solve(heated(40, cross=0.05))
    assert result.cost == approx(400 + 120 + 0.05 * 40 * 60)
    assert (result.price, result.balance_prices["heat"]) == approx((10 + 3, 2 + 2))


def test_an_audit_measures_the_distance_from_the_region():
    published = {"cheap": 80, "dear": 20, "boiler": 0, "cheap heat": 30, "boiler heat": 30}
    audit = dispatchkit.check(heated(), published)
    [outside] = audit.violations
    assert (outside.constraint, outside.amount) == ("its region", approx(10))
    assert (audit.cost, audit.optimum) == approx((800 + 1000 + 60 + 900, 2240))


def test_too_much_heat_is_named():
    result = dispatchkit.solve(heated(heat_demand=200))
    assert result.status == "infeasible"
    assert "the demand of heat" in result.message


def area(corners):
    p, h = np.transpose(corners)
    return abs(p @ np.roll(h, -1) - h @ np.roll(p, -1)) / 2


@pytest.mark.parametrize("seed", range(30))
def test_convex_parts_make_up_the_region(seed):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, rng.integers(3, 14), endpoint=False)[:: rng.choice([1, -1])]
    corners = (rng.uniform(2, 10, len(angles)) * [np.cos(angles), np.sin(angles)]).T
    parts, points = polygons.convex_parts(corners), rng.uniform(-10, 10, (300, 2))
    inside = Path(corners).contains_points(points)
    assert not polygons.crosses_itself(corners)
    assert sum(map(area, parts)) == approx(area(corners))
    assert (sum(Path(part).contains_points(points) for part in parts) == inside).all()
    assert ((polygons.distance_outside(corners, *points.T) < 0) == inside).all()
    for part in parts:
        means = rng.dirichlet([0.3] * len(part), 50) @ part
        assert polygons.distance_outside(corners, *means.T).max() < 1e-9


def test_a_back_pressure_unit_runs_on_a_line():
    result = dispatchkit.solve(heated(region=[[0, 0], [100, 80]]))
    assert result.outputs[0] == approx(75)


@pytest.mark.parametrize(
    ("heat", "cause"),
    [
        ({"region": [[0, 0], [9, 9], [9, 0], [0, 9]]}, "the sides of heat.region cross"),
        ({"region": [1, 2, 3]}, "must be a list of 2 to 100 corners"),
        ({"max": 5}, "either a region, or a max"),
        ({"crosss": 1}, "did you mean 'cross'"),
    ],
)
def test_bad_input(heat, cause):
    with pytest.raises(CaseError, match=f"unit cheap: .*{cause}"):
        dispatchkit.solve(heated(**heat))


def test_heat_needs_both_a_demand_and_a_unit():
    with pytest.raises(CaseError, match="no unit has a heat table"):
        dispatchkit.solve(pair(heat_demand=5))
    with pytest.raises(CaseError, match="heat_demand"):
        dispatchkit.solve(pair(cheap={"heat": {"max": 5}}))
