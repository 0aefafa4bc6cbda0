"""Constraint types whose two statements differ, and what the kit says of each."""

import re

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from support.conformance import complaint

import dispatchkit
from dispatchkit import (
    Charge,
    Check,
    ConstraintType,
    Exclusion,
    ExtraLoad,
    LazyRows,
    Limits,
    Row,
    StateLimits,
    Steps,
    Surcharge,
    Terms,
)
from dispatchkit.testing import ConstraintTests

AGREE = ("test_compile_agrees_with_verify", "as-given")
AGREE_OVER_PERIODS = ("test_compile_agrees_with_verify", "under-a-profile")
LOOSE, TIGHT = "compile allows it, but verify finds", "verify passes it, but compile forbids"
UNITS = np.arange(3)


def group(dispatch):
    return Check("group", dispatch.outputs[:, :2].sum(axis=1) - 700)


def zone(dispatch):
    output = dispatch.output("G2")
    return Check("zone", np.minimum(output - 200, 260 - output), units=[1])


def moves(dispatch):
    excess = np.abs(dispatch.outputs - dispatch.previous) - [40, 30, 20]
    return Check("move", np.fmax(excess, -np.inf), units=UNITS)


def share(dispatch):
    return Check("share", dispatch.output("G1") - 0.4 * dispatch.demands)


def handler(effect, check, **fields):
    def compile_(case):
        yield effect(case) if callable(effect) else effect

    return ConstraintType("faulty", compile_, lambda case, dispatch: [check(dispatch)], **fields)


def first_share(case):
    return Row("share", [1, 0, 0], 0.4 * case.demands[0])


def late(outputs, period):
    return [Row("group", [1, 1, 0], 700)] if outputs[:2].sum() > 700.5 else []


def with_group_state(limit):
    """The group's row of 700 MW, and the same as a state: G1 + G2 - z = 0."""
    matrices = csr_matrix([[1.0, 1, 0]]), csr_matrix([[-1.0]])
    states = StateLimits(*matrices, [0], [-np.inf], [limit], lambda state, is_upper: "group")
    return LazyRows(lambda *_: [Row("group", [1, 1, 0], 700)], as_states=lambda *_: states)


FAULTS = {
    "state-too-tight": (handler(with_group_state(699.99), group), AGREE, f"{TIGHT} .*StateLimits"),
    "limit-too-loose": (handler(Row("group", [1, 1, 0], 700.01), group), AGREE, LOOSE),
    "limit-too-tight": (handler(Row("group", [1, 1, 0], 699.99), group), AGREE, TIGHT),
    "wrong-unit": (handler(Row("group", [1, 0, 1], 700), group), AGREE, "group"),
    "sign-flipped": (handler(Row("group", [-1, -1, 0], -700), group), AGREE, "group"),
    "lazy-row-comes-late": (handler(LazyRows(late), group), AGREE, f"{LOOSE} .* breaks group"),
    "zone-a-little-short": (
        handler(Exclusion("zone", 1, [(200, 259.99)]), zone),
        AGREE,
        rf", 259\.99\d*, .*{LOOSE} that it breaks zone of G2",
    ),
    "limit-that-is-never-verified": (
        handler(Limits("cap", upper=[599, np.nan, np.nan]), lambda d: Check("cap", -d.demands)),
        AGREE,
        f"{TIGHT} it through the range of G1",
    ),
    "one-step-of-many": (
        handler(Steps([40, 30, 20], [40, 30, 20.1]), moves),
        AGREE_OVER_PERIODS,
        f"{LOOSE} that it breaks move of G3 in period",
    ),
    "first-demand-for-all-periods": (
        handler(first_share, share),
        AGREE_OVER_PERIODS,
        "share in period [23]",
    ),
    "verify-takes-the-worst-row": (
        handler(
            Row("group", [1, 1, 0], 700),
            lambda d: Check("group", np.full(len(d.demands), group(d).excess.max())),
        ),
        ("test_verify_judges_each_dispatch_by_itself", "as-given"),
        "another among other dispatches",
    ),
    "verify-gives-one-number": (
        handler(Row("group", [1, 1, 0], 700), lambda d: Check("group", 0.0)),
        AGREE,
        "needs a row for each period",
    ),
    "row-and-check-named-apart": (
        handler(Row("area", [1, 1, 0], 700), group),
        ("test_rows_are_named_as_their_checks",),
        "the row 'area' has no Check of that name.* yields 'group'",
    ),
    "charge-differs": (
        handler(Surcharge(Terms([2, 0, 0])), lambda d: Charge(d.outputs * [2, 1, 0])),
        ("test_both_add_the_same_cost_and_load",),
        "compile makes the cost .* but verify makes it .* needs its Charge",
    ),
    "load-is-not-verified": (
        handler(ExtraLoad(5), group),
        ("test_both_add_the_same_cost_and_load",),
        "compile makes the extra load 5, but verify makes it 0",
    ),
    "uses-the-demand-after-all": (
        handler(first_share, share, ignores_demand=True),
        ("test_ignores_demand_if_it_says_so",),
        "declares ignores_demand",
    ),
    "never-binds": (
        handler(Row("slack", [1, 0, 0], 900), lambda d: Check("slack", d.output("G1") - 900)),
        ("test_the_case_puts_it_to_work",),
        "allows every dispatch",
    ),
    "always-binds": (
        handler(Row("none", [1, 0, 0], 0), lambda d: Check("none", d.output("G1"))),
        ("test_the_case_puts_it_to_work",),
        "forbids every dispatch",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_caught(fault):
    faulty, test, expected = FAULTS[fault]
    assert re.search(expected, complaint(ConstraintTests, {"constraint": faulty}, *test))


class TestSoundStates(ConstraintTests):
    constraint = handler(with_group_state(700), group)


class TestSoundSteps(ConstraintTests):
    """The kit raises no false alarm on the sound twin of a fault above."""

    constraint = handler(Steps([40, 30, 20], [40, 30, 20]), moves)
    case = dispatchkit.load("wood3", demand=[850, 870, 840])
