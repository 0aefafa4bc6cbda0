"""Every solver with every loss model, against values that dispatchkit had no part in.

CROSSCHECK_SOLVER and CROSSCHECK_LOSS_MODEL narrow the matrix, as each tox environment does.
"""

import os

import numpy as np
import pytest
from support import reference
from support.conformance import shipped
from support.power_flows import as_case, network, optimal_flow, slack_error

import dispatchkit

pytestmark = pytest.mark.crosscheck

# How far above an optimum each may end. idp's price factors only approximate penalty factors.
TOLERANCES = {
    "exact": 1e-6,
    "idp": 1e-3,
    "lambda": 1e-6,
    "slsqp": 1e-6,
    "scip": 1e-6,
    "dp": 1e-4,
    "pso": 1e-3,
    "ga": 1e-3,
}
PROVERS = ("exact", "scip")
STOCHASTIC = ("pso", "ga")
NEED_A_QUADRATIC_FORM = ("exact", "idp", "scip")
NEED_SMOOTH_COSTS = ("idp", "lambda", "slsqp")
FACTORS = np.array([1.02, 1.05, 0.99])


def assert_reaches(solver, result, optimum, model_error=1e-6):
    assert result.verified, result.message
    assert -model_error <= result.cost / optimum - 1 <= max(TOLERANCES[solver], model_error)
    if result.lower_bound is not None:
        assert result.lower_bound <= optimum * (1 + model_error)
    assert result.status == "optimal" or solver not in PROVERS


def assert_refuses(solver, case, model, reason):
    with pytest.raises(dispatchkit.UnsupportedError, match=f"{solver} cannot .*{reason}"):
        dispatchkit.solve(case, solver, loss_model=model)


def published(solver, model, name, same_as=None):
    case = dispatchkit.load(name)
    rippled = case.column("valve_amplitude").any()
    if rippled and solver in NEED_SMOOTH_COSTS:
        assert_refuses(solver, case, model, "valve points")
        return
    # One run of a population method can settle on a neighbouring valve point.
    seeds = range(5 if rippled and solver in STOCHASTIC else 1)
    results = [dispatchkit.solve(case, solver, loss_model=model, seed=seed) for seed in seeds]
    assert all(result.verified for result in results), results
    best = min(results, key=lambda result: result.cost)
    assert_reaches(solver, best, reference("optima")[same_as or name])


def closed_form(solver, model, options, factors):
    """With no limit binding, each incremental cost times its factor equals the price."""
    case = dispatchkit.load("wood3")
    a, b, c = (case.column(term) for term in ("quadratic", "linear", "constant"))
    price = (case.demand + np.sum(b / (2 * a * factors))) / np.sum(1 / (2 * a * factors**2))
    outputs = (price / factors - b) / (2 * a)
    assert (case.column("p_min") < outputs).all() and (outputs < case.column("p_max")).all()

    result = dispatchkit.solve(case, solver, loss_model={"model": model, **options})
    assert_reaches(solver, result, np.sum(a * outputs**2 + b * outputs + c))
    assert np.sum(result.outputs / factors) == pytest.approx(case.demand, abs=2e-5)
    if result.status == "optimal" and result.price is not None:
        assert result.price == pytest.approx(price, rel=1e-3)


def power_flow(solver, model, name):
    case = as_case(network(name))
    if model == "ac" and solver in NEED_A_QUADRATIC_FORM:
        assert_refuses(solver, case, model, r"no quadratic form \(ac\)")
        return
    optimum, outputs = optimal_flow(name)
    if model == "ac":
        result = dispatchkit.solve(case, solver, loss_model=model)
        assert result.status == "feasible", result.message
        assert_reaches(solver, result, optimum)
        assert slack_error(name, result.outputs) <= 0.01
    else:
        # Kron's formula is exact at its base point, so derived at the optimum it stays near it.
        losses = {"model": model, "base_outputs": outputs.tolist()}
        result = dispatchkit.solve(case, solver, loss_model=losses)
        assert_reaches(solver, result, optimum, model_error=2e-4)
        assert slack_error(name, result.outputs) <= 0.1


NETWORKS = {name: (power_flow, name) for name in ("case9", "case14", "case30")}
CHECKS = {
    "none": {
        "wood3-less-its-losses": (published, "wood3_losses", "wood3"),
        "su20_lossless": (published, "su20_lossless"),
        "walters3": (published, "walters3"),
    },
    "b-matrix": {
        name: (published, name)
        for name in ("wood3_losses", "saadat3_full_losses", "gaing6", "gaing15", "basu10_emission")
    },
    "percent": {
        "of-demand": (closed_form, {"percent": 3}, np.full(3, 1.03)),
        "of-output": (closed_form, {"percent": 4, "of": "output"}, np.full(3, 1 / 0.96)),
    },
    "penalty-factors": {"wood3": (closed_form, {"factors": FACTORS.tolist()}, FACTORS)},
    "kron": NETWORKS,
    "ac": NETWORKS,
}


def chosen(variable, names):
    name = os.environ.get(variable)
    if name and name not in names:
        raise pytest.UsageError(f"{variable} is {name!r}, and must be one of {', '.join(names)}")
    return [name] if name else list(names)


@pytest.mark.parametrize(
    ("model", "check"),
    [
        (model, check)
        for model in chosen("CROSSCHECK_LOSS_MODEL", CHECKS)
        for check in CHECKS[model]
    ],
)
@pytest.mark.parametrize("solver", chosen("CROSSCHECK_SOLVER", TOLERANCES))
def test_pair(solver, model, check):
    compare, *arguments = CHECKS[model][check]
    compare(solver, model, *arguments)


def test_no_shipped_solver_or_loss_model_is_left_out():
    assert (set(TOLERANCES), set(CHECKS)) == (
        shipped(dispatchkit.Solver),
        shipped(dispatchkit.LossModel),
    )
