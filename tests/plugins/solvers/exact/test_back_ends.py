"""Parts of the engine that stand in for one another must agree with an outside solver."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support.generated import random_case
from support.horizons import daily
from support.slow_back_end import deaf_to_the_clock

import dispatchkit
from dispatchkit_plugins.solvers.exact.backends import deadline
from dispatchkit_plugins.solvers.exact.model.formulation import Formulation
from dispatchkit_plugins.solvers.exact.relaxation.one_balance import OneBalance
from dispatchkit_plugins.solvers.exact.relaxation.relaxation import Infeasible
from dispatchkit_plugins.solvers.exact.search.domains import Domains

CHORDS = 200


def least_cost_on_chords(hulls, demand):
    """The same relaxation as a linear program, or None if it has no point."""
    slopes, widths, constant = [], [], 0.0
    for hull in hulls:
        for place, (low, high, quadratic, linear, offset, _) in enumerate(hull):
            knots = np.linspace(low, high, CHORDS + 1 if quadratic else 2)
            slopes += list(quadratic * (knots[1:] + knots[:-1]) + linear)
            widths += list(np.diff(knots))
            if place == 0:
                constant += (quadratic * low + linear) * low + offset
                demand -= low
    bounds = [(0, width) for width in widths]
    found = linprog(slopes, A_eq=np.ones((1, len(slopes))), b_eq=[demand], bounds=bounds)
    return constant + found.fun if found.success else None


@pytest.mark.parametrize("seed", range(30))
def test_a_dive_by_reoptimising_matches_a_linear_program(seed):
    rng, case = np.random.default_rng(seed), random_case(seed)
    formulation = Formulation(dispatchkit.problem_of(case.replace(losses=None)))
    model = formulation.model(formulation.whole)
    domains, balance, changes = Domains(model), OneBalance.of(model), {}
    state = balance.state_at(domains.hulls({}), None)
    for _ in range(6):
        found = balance.reoptimise(state, changes)
        expected = least_cost_on_chords(domains.hulls(changes), balance.demand)
        assert isinstance(found, Infeasible) == (expected is None)
        if expected is None:
            break
        assert found.bound == pytest.approx(expected, rel=1e-5)
        assert balance.solve(domains.segments(changes), None, np.inf).bound == pytest.approx(
            found.bound, rel=1e-10
        )
        variable, state = int(rng.integers(model.size)), found.state
        envelope = domains.envelope(changes, variable)
        at = rng.uniform(envelope.low, envelope.high)
        children = domains.split(changes, variable, at, at) or [changes]
        changes = children[rng.integers(len(children))]


def test_only_a_large_program_with_little_time_gets_its_own_process():
    # A worker is told of less time than there is, so that it can hand its answer back.
    assert deadline.within_seconds(float, 20, 1000) == 20
    assert deadline.within_seconds(float, np.inf, 10**7) == np.inf
    assert 0 < deadline.within_seconds(float, 60, 10**7) < 60


def test_a_back_end_that_ignores_the_clock_is_ended():
    assert deadline.within_seconds(deaf_to_the_clock, 0.5, 10**7) is None


def test_a_program_gives_the_same_schedule_in_its_own_process(monkeypatch):
    case = daily("su20_lossless", 24, 0.05)
    here = dispatchkit.solve(case)
    monkeypatch.setattr(deadline, "_LARGE_FROM_ENTRIES", 0)
    monkeypatch.setattr(deadline, "_SAFE_SECONDS_AN_ENTRY", 1e9)
    there = dispatchkit.solve(case, time_limit=100)
    assert (there.status, there.cost) == ("optimal", pytest.approx(here.cost, rel=1e-12))
