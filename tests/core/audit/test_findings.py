import functools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import reference, two_units

import dispatchkit as dk

PUBLISHED = {f"{one['system']}-{one['label']}": one for one in reference("published_dispatches")}
unsolved = functools.partial(dk.check, time_limit=0)


@functools.cache
def published(name):
    entry = PUBLISHED[name]
    return dk.check(dk.load(entry["system"]), entry["outputs"], claimed_cost=entry["claimed_cost"])


def misses(audit):
    return {(one.constraint, one.unit, one.period): one for one in audit.violations}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_dispatches(name):
    entry, audit = PUBLISHED[name], published(name)
    optimum = reference("optima")[entry["system"]]
    assert audit.cost == pytest.approx(entry["cost"], abs=1e-4)
    assert audit.balance_error == pytest.approx(entry["surplus_mw"], abs=1e-4)
    assert audit.optimum == pytest.approx(optimum, rel=1e-6)
    assert audit.above_optimum == pytest.approx(entry["cost"] - optimum, abs=1e-6 * optimum)
    assert audit.claim_below_bound == (entry["claimed_cost"] < optimum - 1)
    assert audit.claim_matches == (abs(entry["claimed_cost"] - entry["cost"]) < 1)
    assert audit.feasible == (abs(entry["surplus_mw"]) < 0.001)


def test_the_papers_ga_dispatch_breaks_a_ramp_and_is_short():
    audit = published("balamurugan15-GA")
    assert misses(audit)["ramp_up", "G5", None].amount == pytest.approx(380.2844 - (190 + 80))
    assert "4.96 MW short" in audit.message
    assert not audit.holds


def test_a_miss_within_rounding_is_said_to_be_so():
    audit = published("gaing6-IDP")
    assert audit.holds
    assert "only within the rounding" in audit.message


@pytest.mark.parametrize(
    ("outputs", "rounding"),
    [
        (["45", "63.0411"], [5e-5, 5e-5]),
        (["455", "63.0411"], [5e-4, 5e-5]),
        (["111.8716", "97.40065"], [5e-5, 5e-6]),
        (["140", "97.40065"], [5e-5, 5e-6]),
        (["100", "50"], [0.5, 0.5]),
        (["100.00", "50.00"], [0.005, 0.005]),
        (["1e2", "5e1"], [0.5, 0.5]),
        (["0", "0.25"], [0.005, 0.005]),
        ([63.041100000000004, 86.9589], [5e-5, 5e-5]),
        (np.array([66.7, 83.3], dtype=np.float32), [0.05, 0.05]),
    ],
)
def test_rounding_follows_the_digits(outputs, rounding):
    assert unsolved(two_units(), outputs).rounding == pytest.approx(rounding)


def test_rounding_can_be_set():
    assert unsolved(two_units(150.4), [67, 83]).holds
    assert not unsolved(two_units(150.4), [67, 83], rounding=0).holds
    assert unsolved(two_units(), [66.6001, 83.3], rounding=0.05).holds


def test_a_unit_on_its_limit_cannot_have_been_rounded_down_to_it():
    assert unsolved(two_units(250.7), [199, 51]).holds
    assert not unsolved(two_units(250.7), [200, 50]).holds


@pytest.mark.parametrize(
    ("first", "constraint", "amount", "excused"),
    [
        ({"p_max": 66.66}, "p_max", 0.04, True),
        ({"p_max": 66.64}, "p_max", 0.06, False),
        ({"p_min": 70}, "p_min", 3.3, False),
        ({"zones": [[60, 66.73]]}, "zone 60-66.73", 0.03, True),
        ({"zones": [[60, 80]]}, "zone 60-80", 6.7, False),
        ({"p_previous": 100, "ramp_down": 33.24}, "ramp_down", 0.06, False),
    ],
)
def test_each_limit_of_a_unit(first, constraint, amount, excused):
    audit = unsolved(two_units(first=first), [66.7, 83.3])
    [miss] = audit.violations
    assert (miss.constraint, miss.unit, miss.within_rounding) == (constraint, "G1", excused)
    assert miss.amount == pytest.approx(amount)
    assert audit.holds == excused


def test_a_ramp_between_periods_is_rounded_at_both_ends():
    case = two_units([100, 120, 140], {"ramp_up": 39.82}, period_hours=0.5)
    audit = unsolved(case, [[50.0, 50.0], [70.0, 50.0], [90.1, 49.9]])
    second, third = (misses(audit)["ramp_up", "G1", period] for period in (2, 3))
    assert (second.amount, second.allowance, third.amount) == pytest.approx((0.09, 0.1, 0.19))
    assert (second.within_rounding, third.within_rounding) == (True, False)
    assert audit.cost == pytest.approx((975 + 1199 + 1431.1803) / 2)


def test_a_third_partys_check_gets_its_allowance():
    def verify(case, dispatch):
        yield dk.Check("water", dispatch.outputs @ [3, -2] - 33.3, measure="m3")

    registry = dk.Registry()
    registry.register(dk.ConstraintType("water", lambda case: (), verify))
    case = two_units(constraints=[{"type": "water"}])
    [miss] = unsolved(case, [66.7, 83.3], registry=registry).violations
    assert (miss.amount, miss.allowance) == pytest.approx((0.2, 0.05 * (3 + 2)))
    assert (miss.unit, miss.measure, miss.within_rounding) == (None, "m3", True)


@functools.cache
def solved(name):
    case = dk.load(name)
    return case, dk.solve(case)


@given(st.sampled_from(["gaing15", "sinha13_1800", "chiang10_multifuel"]), st.integers(0, 6))
def test_a_true_answer_holds_however_it_is_rounded(name, decimals):
    case, result = solved(name)
    outputs = [f"{mw:.{decimals}f}" for mw in result.outputs]
    assert unsolved(case, outputs, claimed_cost=f"{result.cost:.{decimals}f}").holds


@given(st.integers(0, 14), st.floats(0.002, 50), st.sampled_from([-1, 1]))
def test_a_moved_output_is_caught(unit, move, sign):
    case, result = solved("gaing15")
    outputs = result.outputs + sign * move * (np.arange(15) == unit)
    assert not unsolved(case, [f"{mw:.4f}" for mw in outputs]).feasible


def test_a_false_claim_fails_a_feasible_dispatch():
    audit = dk.check(two_units(), ["100.000", "50.000"], claimed_cost=1540)
    assert (audit.feasible, audit.claim_below_bound, audit.holds) == (True, False, False)
    assert (audit.cost, audit.above_optimum) == pytest.approx((1550, 100 / 3))


def test_rounding_does_not_excuse_an_infeasible_case():
    audit = dk.check(two_units(150.2, {"p_max": 100, "zones": [[0, 99]]}, {"p_max": 50}), [100, 50])
    assert (audit.holds, audit.optimum, audit.solver_status) == (False, None, "infeasible")
    assert "there is none" in str(audit)


def test_an_unproven_cost_or_bound_is_never_called_the_optimum():
    registry = dk.Registry()
    guess = dk.Solution([75, 75], lower_bound=1500)
    registry.register(dk.Solver("guess", lambda problem: guess, proves=True, priority=1000))
    audit = dk.check(two_units(), [100, 50], claimed_cost=1400, registry=registry)
    assert (audit.optimum, audit.above_optimum) == (None, None)
    assert (audit.best_cost, audit.lower_bound, audit.claim_below_bound) == (1518.75, 1500, True)
    assert "not proven" in str(audit)
    assert "proven optimum" not in str(audit)


def test_names_stay_text_and_an_audit_pickles():
    audit = unsolved(two_units(first={"name": "<b>\x1b[31m", "p_max": 90}), [100, 50])
    assert "<b>" not in audit._repr_html_()
    assert "\x1b" not in str(audit) + repr(audit)
    assert pickle.loads(pickle.dumps(audit)).to_dict() == audit.to_dict()


def test_a_claim_below_the_bound_is_found_when_a_unit_is_off():
    units = [
        {"p_min": 0, "p_max": 100, "linear": 10},
        {"p_min": 20, "p_max": 100, "linear": 50, "commit": {}},
    ]
    case = dk.Case.from_dict({"demand": 60, "units": units})
    audit = dk.check(case, [60, 0], claimed_cost=500)
    assert (audit.optimum, audit.claim_below_bound) == (pytest.approx(600), True)
