"""The checks themselves: they catch what is false, and do not count what shows nothing."""

import attrs
import numpy as np
import pytest
from support import two_units
from validation import generator
from validation.claims import confirms, false_claims, feasible_rival
from validation.prices import check_prices
from validation.recheck import priced
from validation.trial import solve

import dispatchkit

PAIR = two_units().to_dict()
OPTIMUM = np.array([[200 / 3, 250 / 3]])
SHED = {"name": "shed", "p_min": 0, "p_max": 1e9, "linear": 1e9}


@pytest.fixture
def witness():
    pytest.importorskip("pyscipopt")
    from validation import witness

    return witness


def test_the_generator_makes_valid_cases_of_every_kind():
    samples = [generator.random_sample(seed) for seed in range(300)]
    for traits, case, schedule in samples:
        dispatchkit.Case.from_dict(case)
        assert priced(case, schedule).miss == pytest.approx(traits.overshoot, abs=1e-9)
    drawn = [sample.traits for sample in samples]
    assert {one.periods for one in drawn} == {None, 1, 2, 3, 4}
    assert {one.losses for one in drawn} == {None, *generator.LOSSES}
    assert {kind for one in drawn for kind in one.curves} == set(generator.CURVES)
    assert {kind for one in drawn for kind in one.constraints} == set(generator.CONSTRAINTS)
    assert generator.random_case(7) == samples[7].case


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"status": "infeasible"}, "infeasible, but"),
        ({"lower_bound": 1516.67}, "the bound is"),
        ({"outputs": [70, 80], "cost": 1517}, "optimal at 1517"),
        ({"cost": 1516}, "its dispatch costs"),
        ({"outputs": [70, 79]}, "misses a limit"),
        ({"status": "failed", "message": "exact made a false claim"}, "false claim"),
    ],
)
def test_a_false_claim_is_found(changes, words):
    result, rivals = solve(PAIR), {"the optimum": OPTIMUM}
    assert not list(false_claims(PAIR, result, rivals))
    assert words in "".join(false_claims(PAIR, attrs.evolve(result, **changes), rivals))


def test_a_rival_gains_nothing_from_a_tolerance():
    case = {**PAIR, "units": [*PAIR["units"], SHED]}
    rival = feasible_rival(case, np.array([[200 / 3 + 1e-6, 250 / 3, -1e-6]]))
    assert rival.cost == pytest.approx(4550 / 3, rel=1e-12)
    assert feasible_rival({**PAIR, "demand": 400 + 1e-6}, np.array([[200.0, 200.0]])) is None


def test_a_timeout_confirms_nothing(witness):
    testimony = witness.solve_with_scip(PAIR, seconds=0)
    assert testimony.outcome == "unfinished"
    result = solve(PAIR)
    assert not confirms(PAIR, result, testimony)
    assert not confirms(PAIR, attrs.evolve(result, status="infeasible"), testimony)
    assert confirms(PAIR, result, witness.solve_with_scip(PAIR, seconds=10))


def test_an_error_in_scips_model_is_not_swallowed(witness):
    with pytest.raises(KeyError):
        witness.solve_with_scip({**PAIR, "losses": {"model": "percent"}}, seconds=1)


def outcomes(case, result):
    return [finding.outcome for finding in check_prices(case, result, solve, seed=0)]


@pytest.mark.parametrize(
    ("price", "shadow_price", "expected"),
    [
        (12, 1, ["right", "right"]),
        (12.01, 1, ["wrong", "right"]),
        (12, 1.01, ["right", "wrong"]),
        (None, None, ["null", "null"]),
    ],
)
def test_a_wrong_price_is_found(price, shadow_price, expected):
    # At 50 and 100 MW the incremental costs are 11 and 12.
    row = {"type": "linear", "name": "r", "weights": {"G1": 1}, "max": 50}
    case = {**PAIR, "constraints": [row]}
    rows = [{"name": "r max", "slack": 0.0, "shadow_price": shadow_price}]
    assert outcomes(case, attrs.evolve(solve(case), price=price, rows=rows)) == expected


@pytest.mark.parametrize(("price", "outcome"), [(10, "right"), (25, "right"), (35, "wrong")])
def test_a_price_at_a_tie_is_held_to_its_own_optimum(price, outcome):
    # 1,000 buys G1's 100 MW or G2's. With G1's, a MW less saves 10 and one more costs G3's 30.
    # With G2's, one more costs 5, so the optimum's own differences are 10 and 5.
    units = [
        {"name": "G1", "p_min": 0, "p_max": 100, "linear": 10},
        {"name": "G2", "p_min": 0, "p_max": 200, "zones": [[0, 100]]},
        {"name": "G3", "p_min": 0, "p_max": 100, "linear": 30},
    ]
    units[1]["cost_points"] = [[0, 0], [100, 1000], [200, 1500]]
    case = {"demand": 100, "units": units}
    result = attrs.evolve(solve(case), outputs=[100, 0, 0], price=price)
    assert outcomes(case, result) == [outcome]
