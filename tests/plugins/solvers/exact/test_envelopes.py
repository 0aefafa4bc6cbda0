"""Every bound rests on the envelopes, so these are held against the cost formulas on grids."""

import numpy as np
import pytest
from support.brute_force import true_cost
from support.generated import random_unit

import dispatchkit
from dispatchkit_plugins.solvers.exact.model.formulation import Formulation
from dispatchkit_plugins.solvers.exact.relaxation.arcs import PricedTerm
from dispatchkit_plugins.solvers.exact.relaxation.bound import PricedRows, dual_at, minimisers
from dispatchkit_plugins.solvers.exact.search.domains import Domains


def random_domains(rng):
    data = random_unit(rng, ["plain", "valve", "valve", "fuels", "points"], zones=True)
    data.pop("p_previous", None)
    if "valve_frequency" in data and rng.random() < 0.3:
        data.update(valve_frequency=rng.uniform(1, 12), valve_amplitude=rng.uniform(1e-4, 0.2))
    case = dispatchkit.Case.from_dict({"units": [data], "demand": data["p_min"]})
    formulation = Formulation(dispatchkit.problem_of(case))
    return case.units[0], Domains(formulation.model(formulation.whole))


def grid_over(segments, count=2003):
    (low,), (high,) = segments.ranges()
    return np.linspace(low, high, count)


def assert_lies_under(segments, unit):
    """Gives the allowed outputs that it tried."""
    outputs = grid_over(segments)[1:-1]
    envelope, curve = segments.costs(outputs[:, None])[:, 0], true_cost(unit, outputs)
    assert (envelope <= curve + 1e-8).all()
    assert (np.diff(envelope, 2) >= -1e-8).all()
    return outputs[np.isfinite(curve)]


@pytest.mark.parametrize("seed", range(10))
def test_every_envelope_is_convex_and_under_its_curve(seed):
    rng, cuts = np.random.default_rng(seed), 0
    for _ in range(40):
        (unit, domains), changes = random_domains(rng), {}
        for _ in range(6):
            allowed = assert_lies_under(domains.segments(changes), unit)
            envelope = domains.envelope(changes, 0)
            if not allowed.size or np.ptp(allowed) < 1e-3 or envelope.has_overlapping_fuels:
                break
            point = float(rng.choice(allowed))
            if refined := envelope.refined(point, point - 1e-3, point + 1e-3):
                assert_lies_under(domains.segments({0: refined}), unit)
            parts = domains.split(changes, 0, point, point)
            changes, cuts = parts[rng.integers(len(parts))], cuts + 1
    assert cuts > 50


@pytest.mark.parametrize("seed", range(5))
def test_the_least_priced_cost_is_global_and_tight(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        segments = random_domains(rng)[1].segments({})
        grid = grid_over(segments, 20_001)
        centre, slope, quadratic = rng.choice(grid), rng.normal(-11, 3), rng.normal(0, 0.02)
        priced = PricedRows(np.array([centre]), 0.0, np.array([slope]), np.array([quadratic]))
        bound = dual_at(segments, priced, minimisers(segments, priced)).bound
        away = grid - centre
        sampled = (segments.costs(grid[:, None])[:, 0] + (slope + quadratic * away) * away).min()
        assert sampled - 1.0 <= bound <= sampled + 1e-8


@pytest.mark.parametrize("seed", range(5))
def test_only_useless_outputs_are_dropped(seed):
    rng, dropped = np.random.default_rng(seed), 0
    for _ in range(40):
        unit, domains = random_domains(rng)
        envelope, grid = domains.envelope({}, 0), grid_over(domains.segments({}))
        term = PricedTerm(rng.choice(grid), rng.normal(-11, 2), rng.normal(0, 0.005))
        away = grid - term.centre
        priced = true_cost(unit, grid) + (term.slope + term.quadratic * away) * away
        ceiling = priced.min() + rng.uniform(0, 60)
        low = envelope.first_under(envelope.low, 1.0, term, ceiling)
        high = envelope.first_under(envelope.high, -1.0, term, ceiling)
        is_dropped = (grid < low) | (grid > high)
        assert (priced[is_dropped] > ceiling).all()
        dropped += is_dropped.any()
    assert dropped > 20
