"""The kit catches faults in types with variables, in moving limits and in cost curves."""

import numpy as np
import pytest
from support.conformance import complaint
from support.extended.cases import pair

from dispatchkit import (
    Charge,
    Check,
    ConstraintType,
    Cost,
    CostCurve,
    Curve,
    Injection,
    Row,
    Total,
    Variable,
    testing,
)


def imports(most=40, sign=1, price=30, energy=60, total_name="imported"):
    """A purchase of up to 40 MW and 60 MWh at 30. The arguments make `compile` wrong."""

    def compile(case):
        yield (bought := Variable("bought", 0, most, injects=sign))
        yield Cost(bought, price)
        yield Total(total_name, bought, energy)

    def verify(case, dispatch):
        yield Injection(bought := dispatch.value("bought"))
        yield Charge(30 * bought, name="imports")
        yield Check("range", np.maximum(-bought, bought - 40))
        yield Check("imported", bought.sum() - 60, total=True)

    return {"constraint": ConstraintType("imports", compile, verify), "case": pair([120, 150])}


class TestASoundOne(testing.ConstraintTests):
    constraint, case = imports().values()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"most": 41}, "verify finds that the dispatch breaks range"),
        ({"most": 39}, "compile forbids it through the upper limit of bought"),
        ({"energy": 61}, "verify finds that the dispatch breaks imported"),
        ({"energy": 59}, "compile forbids it through imported"),
        ({"sign": -1}, "verify finds that the balance is"),
    ],
)
def test_limits_that_differ(fault, words):
    test = "test_compile_agrees_with_verify", "as-given"
    assert words in complaint(testing.ConstraintTests, imports(**fault), *test)


def test_costs_that_differ():
    message = complaint(
        testing.ConstraintTests, imports(price=31), "test_both_add_the_same_cost_and_load"
    )
    assert "Each Cost needs its Charge" in message


def test_a_total_without_its_check():
    settings = imports(total_name="other")
    assert "'other' has no Check" in complaint(
        testing.ConstraintTests, settings, "test_rows_are_named_as_their_checks"
    )


def test_a_price_that_misses_a_moving_limit():
    share = ConstraintType(
        "share",
        lambda case: [Row("share", [1, 0], 0.4 * case.demand)],
        lambda case, dispatch: [Check("share", dispatch.outputs[:, 0] - 0.4 * dispatch.demands)],
        ignores_demand=True,
    )
    settings = {"constraint": share, "case": pair(100)}
    message = complaint(testing.ConstraintTests, settings, "test_prices_are_marginal_costs")
    assert "is given as 50, but one more MW costs 34" in message


def test_a_dip_between_the_samples_of_a_solve():
    dip = Curve(lambda p: -500 * np.exp(-(((p - 103) / 0.3) ** 2)), max_curvature=1e-3)
    settings = {"cost_curve": CostCurve("dip", lambda unit, setting: dip)}
    kit = testing.CostCurveTests
    assert "its max_curvature is" in complaint(kit, settings, "test_what_it_declares_is_true")
    assert "a dispatch costs" in complaint(
        kit, settings, "test_no_dispatch_on_a_grid_is_below_the_bound"
    )
