"""Each bound holds at any prices, not only at those that a solve happens to reach."""

import itertools

import numpy as np
import pytest
from validation.generator import random_sample

import dispatchkit
from dispatchkit_plugins.solvers.exact.clock import Clock
from dispatchkit_plugins.solvers.exact.horizon.paths import Paths
from dispatchkit_plugins.solvers.exact.horizon.sequence import cheapest_sequence
from dispatchkit_plugins.solvers.exact.infeasibility.ramp_cuts import with_ramp_cuts
from dispatchkit_plugins.solvers.exact.model.formulation import Formulation
from dispatchkit_plugins.solvers.exact.model.losses import LossMatrix
from dispatchkit_plugins.solvers.exact.model.model import Point
from dispatchkit_plugins.solvers.exact.relaxation.bound import lagrangian, price_rows
from dispatchkit_plugins.solvers.exact.search.domains import Domains
from dispatchkit_plugins.solvers.exact.search.propagation import Ranges, propagate

ONE_SCALE = {"penalties": (), "mixed_scales": False, "currency": 1.0, "overshoot": 0.0}


def with_known_schedule(seed, **traits):
    """A horizon's formulation and model, and a point that the generator knows to be feasible."""
    sample = random_sample(seed, periods=3, **ONE_SCALE, **traits)
    formulation = Formulation(dispatchkit.problem_of(dispatchkit.Case.from_dict(sample.case)))
    model = formulation.model(formulation.whole)
    return formulation, model, model.point_at(sample.schedule).x


@pytest.mark.parametrize("seed", range(40))
def test_no_multipliers_lift_a_bound_above_a_feasible_schedule(seed):
    rng, (formulation, model, x) = np.random.default_rng(seed), with_known_schedule(seed)
    cost, segments = model.costs(x).sum(), Domains(model).segments({})
    assert np.isfinite(cost)
    for _ in range(20):
        multipliers = rng.normal(5, 20, len(model.rows)) * (rng.random(len(model.rows)) < 0.7)
        point = Point(rng.uniform(*model.pieces.ranges()), multipliers)
        priced, away = price_rows(model, point), x - point.x
        quadratic = 0.0 if priced.quadratic is None else priced.quadratic
        assert priced.constant + (priced.slope + quadratic * away) @ away <= 1e-6
        assert lagrangian(model, segments, point).bound <= cost + 1e-6
    paths = Paths(formulation, 0, model, point, Clock(formulation.source, 1))
    paths.improve(10, cost)
    assert -np.inf < paths.bound <= cost + 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_each_diagonal_lies_under_the_priced_loss(seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(0, 1e-4, (6, 6)) * (rng.random(6) < 0.8)
    matrix, prices = half + half.T, rng.normal(0, 30, (3, 1))
    loss = LossMatrix(matrix, rng.choice([0, 0.01], 6))
    spare, widths = rng.choice([0, 0.01, np.inf], (3, 6)), rng.choice([0, 1, 300, 1e9], (3, 6))
    for floors in loss.floor(prices), loss.shifted_floor(prices, spare, widths):
        for price, floor in zip(prices, floors, strict=True):
            least = np.linalg.eigvalsh(price * matrix - np.diag(floor))[0]
            assert least >= -1e-15 * np.abs(floor).max()


@pytest.mark.parametrize("seed", range(40))
def test_propagation_keeps_a_feasible_schedule(seed):
    _, model, x = with_known_schedule(seed, ramps=True, corners=bool(seed % 2))
    ranges = propagate(model, Ranges(*model.pieces.ranges()), 10)
    outside = np.maximum(ranges.lower - x, x - ranges.upper)
    assert outside.max() <= 1e-8


@pytest.mark.parametrize("seed", range(40))
def test_ramp_cuts_keep_a_feasible_schedule(seed):
    losses = ("definite", "indefinite")[seed % 2]
    formulation, model, x = with_known_schedule(seed, ramps=True, corners=True, losses=losses)
    cut = with_ramp_cuts(model, formulation.steps)
    assert len(cut.rows) == len(model.rows) + 4
    assert cut.meets_rows(x, 1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_sequence_matches_a_check_of_every_pair(seed):
    rng = np.random.default_rng(seed)
    candidates = [rng.integers(0, 14, (rng.integers(1, 200), 3)).astype(float) for _ in range(4)]
    weights, up, down = rng.normal(size=(4, 3)), np.array([1.0, 2, 5]), np.array([3.0, 2, 0])
    costs = [own @ weight for own, weight in zip(candidates, weights, strict=True)]
    totals = costs[0]
    for (before, now), cost in zip(itertools.pairwise(candidates), costs[1:], strict=True):
        rise = now[:, None] - before
        totals = cost + np.where(((rise <= up) & (-rise <= down)).all(2), totals, np.inf).min(1)
    sequence = cheapest_sequence(candidates, costs, up, down)
    assert (np.inf if sequence is None else (sequence * weights).sum()) == pytest.approx(
        totals.min()
    )
