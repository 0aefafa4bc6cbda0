"""A plugin's mistake is named, and no term is lost on the way to a solver."""

import numpy as np
import pytest
from support import two_units

import dispatchkit
from dispatchkit import (
    Case,
    CaseError,
    Check,
    ConstraintType,
    Exclusion,
    Losses,
    PluginError,
    QuadraticForm,
    Registry,
    Solutions,
    Solver,
    Steps,
    Unit,
    UsageError,
)


def registry_with(component, **settings):
    registry = Registry(**settings)
    registry.register(component)
    return registry


def nothing(*_):
    return []


@pytest.mark.parametrize(
    "losses",
    [
        QuadraticForm(None, [np.nan, 0]),
        QuadraticForm(np.eye(3), np.zeros(3)),
        QuadraticForm(np.eye(2), 0),
        Losses(np.sum, at_demand=lambda demand: 1 / 0),
        "none",
    ],
)
def test_an_unsound_loss_model_is_an_error_and_never_a_proof(losses):
    with pytest.raises(PluginError, match="loss model lambda"):
        dispatchkit.solve(two_units(), loss_model=lambda case: losses)


@pytest.mark.parametrize(
    "fields",
    [
        {"compile": lambda case: [Exclusion("flat", 0, (30, 40))]},
        {"compile": lambda case: [Steps([1, 2, 3], None)]},
        {"compile": lambda case: ["row"]},
        {"report": lambda case, result: None},
        {"report": lambda case, result: {"units": {1, 2}}},
    ],
)
def test_a_faulty_constraint_type_is_named(fields):
    handler = ConstraintType("odd", **{"compile": nothing, "verify": nothing, **fields})
    with pytest.raises(PluginError, match="constraint type odd"):
        dispatchkit.solve(two_units(constraints=[{"type": "odd"}]), registry=registry_with(handler))


def test_a_check_with_too_few_labels_does_not_verify():
    def verify(case, dispatch):
        yield Check("cap", dispatch.outputs - 999, labels=["one"])

    registry = registry_with(ConstraintType("odd", nothing, verify))
    result = dispatchkit.solve(two_units(constraints=[{"type": "odd"}]), registry=registry)
    assert (result.status, "label for each column" in result.message) == ("failed", True)


def test_a_plugin_that_only_reads_ramps_does_not_stand_in_for_them():
    reader = ConstraintType("reads", nothing, nothing, unit_fields="ramp_up", needs_entry=True)
    registry = registry_with(reader, block=["ramps"])
    with pytest.raises(CaseError, match="ramp_up"):
        dispatchkit.solve(two_units(first={"ramp_up": 5}), registry=registry)


def test_an_option_reaches_a_constraint_that_units_imply():
    def limits(case, share=1.0):
        yield dispatchkit.Limits("cap", upper=share * case.column("cap"))

    handler = dispatchkit.constraint(limits, verify=lambda *_, share: [], unit_fields="cap")
    case, registry = two_units(first={"cap": 40}), registry_with(handler)
    assert dispatchkit.solve(case, options={"share": "0.5"}, registry=registry).outputs[0] == 20


def test_an_option_that_fits_two_constraints_is_refused():
    limits = [{"type": "linear", "weights": {name: 1}, "max": 99} for name in ("G1", "G2")]
    with pytest.raises(UsageError, match="several"):
        dispatchkit.solve(two_units(constraints=limits), options={"max": 80})


@pytest.mark.parametrize("requirements", [[10, 10, 900], [10], 10])
def test_a_sweep_checks_a_list_by_period_before_cutting_it(requirements):
    reserve = {"type": "spinning-reserve", "requirement_by_period": requirements}
    with pytest.raises(CaseError, match="requirement_by_period"):
        dispatchkit.sweep(two_units(constraints=[reserve]), [100, 150])


def halves(problem, demands):
    outputs = np.outer(demands, [0.5, 0.5])
    return Solutions(outputs, problem.cost(outputs), demands * 0)


@pytest.mark.parametrize("batch", [halves, nothing, lambda *_: 1 / 0])
def test_a_batch_that_lies_or_crashes_is_solved_again_one_by_one(batch):
    solver = Solver("halves", lambda problem: [75, 75], proves=True, solve_sweep=batch)
    assert dispatchkit.sweep(two_units(), [150], solver).statuses == ("feasible",)


def test_a_unit_without_a_real_limit_does_not_widen_the_gap():
    case = two_units(second={"p_max": 1e9})
    assert dispatchkit.solve(case, lambda problem: [75, 75]).status == "feasible"
    walters = dispatchkit.load("walters3")
    unlimited = Unit("import", 0, 1e9, linear=100, quadratic=0.01)
    for demand in (850, [850]):
        result = dispatchkit.solve(
            walters.replace(units=[*walters.units, unlimited]), demand=demand
        )
        assert (result.status, result.cost) == ("optimal", pytest.approx(8234.0717))


@pytest.mark.parametrize("demand", [50, [50, 60]])
def test_a_cost_of_nothing_is_still_proven(demand):
    units = [Unit("wind", 0, 100, ramp_up=20), Unit("gas", 0, 100, quadratic=0.01, linear=30)]
    losses = {"base_mva": 100, "B": [[0.01, 0], [0, 0.01]]}
    result = dispatchkit.solve(Case(units, demand, losses=losses), time_limit=5)
    assert (result.status, result.cost) == ("optimal", pytest.approx(0, abs=1e-9))


def test_a_sweep_prices_overlapping_fuels_on_the_cheaper():
    fuels = [
        {"p_min": 0, "p_max": 30, "quadratic": 0.01, "linear": 10, "constant": 50},
        {"p_min": 20, "p_max": 40, "quadratic": 0.05, "linear": 10},
    ]
    found = dispatchkit.sweep(Case([Unit("G", 0, 40, fuels=fuels)]), [25])
    assert found.prices[0] == pytest.approx(2 * 0.05 * 25 + 10)


def test_a_sweep_says_that_the_network_was_not_used():
    found = dispatchkit.sweep(two_units(network={"base_mva": 100}), [100, 150])
    assert str(found).count("network was not used") == 1
