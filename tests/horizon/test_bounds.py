"""Each bound holds at any prices, not only at those that a solve happens to reach."""

import itertools

import numpy as np
import pytest
from horizon.examples import random_horizon

import dispatchkit
from dispatchkit_plugins.solvers.exact.horizon.arcs import least_values
from dispatchkit_plugins.solvers.exact.horizon.chain import cheapest_chain
from dispatchkit_plugins.solvers.exact.horizon.clock import Clock
from dispatchkit_plugins.solvers.exact.horizon.dual import charges, cost_bound
from dispatchkit_plugins.solvers.exact.horizon.paths import Paths
from dispatchkit_plugins.solvers.exact.horizon.span import Point, span_of


def span_for(case):
    horizon = dispatchkit.problem_of(case)
    return span_of(horizon, Clock(horizon))


@pytest.mark.parametrize("seed", range(20))
def test_floors_are_under_the_arcs_and_tight_for_each_output(seed):
    rng = np.random.default_rng(seed)
    span = span_for(dispatchkit.Case.from_dict(random_horizon(seed)))
    cells, centre = span.cells, rng.uniform(span.lower, span.upper).ravel()
    slope, bend = rng.normal(-18, 8, centre.shape), rng.normal(0.01, 0.05, centre.shape)
    grid = np.linspace(cells.low, cells.high, 4001)
    away = grid - centre[cells.unit]
    sampled = (cells.value(grid) + slope[cells.unit] * away + bend[cells.unit] * away**2).min(0)
    floors = least_values(cells, centre, slope, bend)
    assert (floors <= sampled + 1e-9).all()
    for cell in range(centre.size):
        assert floors[cells.unit == cell].min() > sampled[cells.unit == cell].min() - 1e-3


@pytest.mark.parametrize("seed", range(100, 130))
def test_no_prices_lift_a_bound_above_a_verified_schedule(seed):
    rng = np.random.default_rng(seed)
    case = dispatchkit.Case.from_dict(random_horizon(seed, most_units=3))
    result = dispatchkit.solve(case, "exact", options={"max_nodes": 3})
    if not result.verified:
        assert result.status == "infeasible"
        return
    span = span_for(case)
    for _ in range(20):
        point = Point(
            rng.uniform(span.lower, span.upper),
            rng.normal(10, 30, len(span)),
            rng.normal(0, 10, span.lower[1:].shape) * (rng.random() < 0.5),
            rng.exponential(3, len(span.rows.limit)) * (rng.random() < 0.5),
            rng.random(len(span.rows.row)),
        )
        constant, slope, bend = charges(span, point)
        away = result.outputs - point.outputs
        assert constant + (slope * away + bend * away**2).sum() <= 1e-4
        assert cost_bound(span, point).bound <= result.cost + 1e-4
    paths = Paths(span, span.unpriced(result.outputs).replace(prices=result.price))
    paths.improve(10, result.cost)
    assert -np.inf < paths.bound <= result.cost + 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_chain_is_that_of_trying_every_link(seed):
    rng = np.random.default_rng(seed)
    candidates = [rng.integers(0, 14, (rng.integers(1, 200), 3)).astype(float) for _ in range(4)]
    weights, up, down = rng.normal(size=(4, 3)), np.array([1.0, 2, 5]), np.array([3.0, 2, 0])
    costs = [own @ weight for own, weight in zip(candidates, weights, strict=True)]
    totals = costs[0]
    for (before, now), cost in zip(itertools.pairwise(candidates), costs[1:], strict=True):
        rise = now[:, None] - before
        totals = cost + np.where(((rise <= up) & (-rise <= down)).all(2), totals, np.inf).min(1)
    chain = cheapest_chain(candidates, costs, up, down)
    assert (np.inf if chain is None else (chain * weights).sum()) == pytest.approx(totals.min())
