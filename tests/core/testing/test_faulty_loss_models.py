"""Loss models with the slips that people make, and what the kit says of each."""

import re

import numpy as np
import pytest
from support.conformance import complaint

from dispatchkit import Losses, LossModel, QuadraticForm
from dispatchkit.testing import LossModelTests

POPULATION = "test_population_agrees_with_single_dispatches"
GRADIENT = "test_gradient_matches_finite_differences"
FORM = "test_quadratic_form_matches_value"
LOPSIDED = np.array([[3, 2, 0], [0, 9, 0], [0, 0, 12]]) * 1e-5


def value(outputs):
    return ((outputs @ LOPSIDED) * outputs).sum(axis=-1)


def per_unit_in_place(outputs):
    outputs /= 100
    return 1e4 * value(outputs)


def caught(build, test, *arguments):
    return complaint(LossModelTests, {"loss_model": LossModel("faulty", build)}, test, *arguments)


FAULTS = {
    "gradient-lacks-its-two": (
        Losses(value, lambda outputs: outputs @ LOPSIDED),
        [GRADIENT],
        r"MW, gradient gives .* for G\d, but a finite difference of value gives",
    ),
    "gradient-assumes-symmetry": (
        Losses(value, lambda outputs: 2 * outputs @ LOPSIDED),
        [GRADIENT],
        "for G[12], but a finite difference",
    ),
    "gradient-is-nan": (Losses(value, lambda outputs: outputs * np.nan), [GRADIENT], "gives nan"),
    "gradient-ignores-the-population": (
        Losses(value, lambda outputs: np.zeros(3)),
        [POPULATION, "gradient"],
        r"gradient must have the shape \(6, 3\), not \(3,\)",
    ),
    "value-takes-one-dispatch": (
        Losses(lambda outputs: outputs @ LOPSIDED @ outputs),
        [POPULATION, "value"],
        r"value broke on outputs of shape \(6, 3\): ValueError",
    ),
    "value-mixes-the-population": (
        Losses(lambda outputs: outputs.sum(axis=-1) / outputs.max()),
        [POPULATION, "value"],
        "value of one dispatch gives .* but value of a population gives",
    ),
    "value-writes-to-its-input": (
        Losses(per_unit_in_place),
        [POPULATION, "value"],
        "value changed the outputs",
    ),
    "form-has-another-constant": (
        Losses(value, form=QuadraticForm(LOPSIDED, np.zeros(3), 0.001)),
        [FORM],
        "the quadratic form gives .* but value gives",
    ),
    "form-holds-only-near-the-balance": (
        Losses(
            lambda outputs: value(outputs) + np.maximum(outputs.sum(axis=-1) - 1000, 0),
            form=QuadraticForm(LOPSIDED, np.zeros(3)),
        ),
        [FORM],
        r"at \[600.0, 400.0, 200.0\] MW",
    ),
    "loses-more-than-there-is": (
        Losses.from_form(QuadraticForm(None, np.full(3, 0.5))),
        ["test_the_case_solves"],
        "infeasible on this case",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_caught(fault):
    losses, test, expected = FAULTS[fault]
    assert re.search(expected, caught(lambda case: losses, *test))


def test_depending_on_the_demand_without_saying_so():
    def build(case):
        return QuadraticForm(None, np.zeros(3), 0.02 * case.demand)

    said = caught(build, "test_follows_the_demand")
    assert (
        "built for 807.5 MW gives 16.15, but the same Losses, with no at_demand, gives 17" in said
    )


class TestPlainFunctionWithNoGradient(LossModelTests):
    def loss_model(case):
        return Losses(value)
