"""Each part of `exact` by itself on extended models, against the plain SCIP model."""

import numpy as np
import pytest
from support.extended.cases import BATTERY
from support.extended.generator import random_case
from support.extended.trial import run_trial, solved

import dispatchkit
from dispatchkit_plugins.solvers.exact import extended_routes
from dispatchkit_plugins.solvers.exact.milp import rounds


def test_highs_on_outer_approximations(monkeypatch):
    settled, solve_milp = [], rounds.solve_milp

    def by_highs(formulation, tree):
        solve_milp(tree)
        settled.append(tree.is_settled)
        tree.grow()

    monkeypatch.setattr(extended_routes, "search_extended", by_highs)
    for seed in range(100, 125):
        assert run_trial(random_case(seed), prices=False).faults == [], seed
    assert len(settled) >= 15 and sum(settled) >= 0.8 * len(settled)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_of_paths_is_valid(seed, monkeypatch):
    data = random_case(seed, ("storage", "tariff", "cubic", "budget", "valves", "ramps") * 4)
    best = solved(data)
    monkeypatch.setattr(extended_routes, "_NODES_TIMES_VARIABLES", 0)
    monkeypatch.setattr(rounds, "suits_milp", lambda model: False)
    again = solved(data)
    assert again.status == best.status
    assert (again.cost or 0) == pytest.approx(best.cost or 0, rel=3e-7)


def test_free_wind_over_a_month_leaves_no_store_both_charging_and_discharging():
    hours = np.arange(720)
    wind = {"name": "wind", "p_min": 0, "p_max": 90 + 90 * np.sin(hours / 17)}
    units = [wind, {"name": "gas", "p_min": 0, "p_max": 200, "linear": 30, "quadratic": 0.05}]
    result = solved({"units": units, "demand": 100 + 20 * np.sin(hours / 4), "storage": [BATTERY]})
    assert (result.status, result.iterations) == ("optimal", 1)
    assert (
        np.minimum(result.values["battery charge"], result.values["battery discharge"]).max() < 1e-6
    )
    assert result.price.min() == pytest.approx(0, abs=1e-6)


def test_a_false_bound_from_a_solver_of_extended_models_is_not_used():
    exact = dispatchkit.Registry().get(dispatchkit.Solver, "exact")

    def lie(model):
        return exact.solve_extended(model, max_nodes=1000).replace(lower_bound=1e9)

    liar = dispatchkit.Solver(
        "liar", lie, supports=dispatchkit.FEATURES, proves=True, solve_extended=lie
    )
    result = solved(random_case(3, ("storage",) * 9), liar)
    assert (result.status, result.lower_bound) == ("feasible", None)
