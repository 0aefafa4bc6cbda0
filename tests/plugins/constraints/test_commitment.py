"""Units that may be off. Expected values are closed forms, or come from brute force."""

import signal
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from support.extended.cases import committed, pair
from support.extended.generator import random_commit
from support.extended.patterns import allowed_patterns

import dispatchkit
from dispatchkit import CaseError
from dispatchkit_plugins.solvers.exact.milp import counting, rounds


def small_case(seed):
    rng = np.random.default_rng(seed)
    units = []
    for number in range(3):
        low = float(rng.integers(0, 40))
        unit = {"name": f"G{number}", "p_min": low, "p_max": low + float(rng.integers(40, 100))}
        unit |= {"linear": float(rng.integers(10, 40)), "constant": float(rng.integers(0, 500))}
        unit |= dict.fromkeys(("ramp_up", "ramp_down"), 30.0) if rng.random() < 0.4 else {}
        units.append(unit | {"commit": random_commit(rng, unit)})
    if seed % 2:
        units[1] = units[0] | {"name": "twin"}
    demand = rng.uniform(0.1, 0.75, 3) * sum(unit["p_max"] for unit in units)
    return {"units": units, "demand": demand.round(), "period_hours": rng.choice([0.5, 1, 2])}


def by_brute_force(data):
    """A linear program for each combination of the units' patterns."""
    units, demand, hours, best = data["units"], data["demand"], data["period_hours"], np.inf
    periods = len(demand)
    linear, constant = (np.array([unit[key] for unit in units]) for key in ("linear", "constant"))
    cells = np.eye(periods * len(units)).reshape(len(units), periods, -1)
    for patterns in product(*[allowed_patterns(unit, periods, hours) for unit in units]):
        on, most = np.array([one.on for one in patterns]), np.array([one.most for one in patterns])
        least = on * np.array([[unit["p_min"]] for unit in units])
        fixed = sum(one.cost for one in patterns) + hours * constant @ on.sum(axis=1)
        if (least.sum(axis=0) > demand).any() or (most.sum(axis=0) < demand).any() or fixed > best:
            continue
        moves = [
            sign * (cells[k, t] - cells[k, t - 1])
            for k, t, sign in product(range(len(units)), range(1, periods), (1, -1))
            if "ramp_up" in units[k] and on[k, t] and on[k, t - 1]
        ]
        found = linprog(
            hours * linear.repeat(periods),
            moves or None,
            [30 * hours] * len(moves) or None,
            cells.sum(axis=0),
            demand,
            list(zip(least.ravel(), most.ravel(), strict=True)),
        )
        best = min(best, fixed + found.fun) if found.success else best
    return best


@pytest.mark.parametrize("seed", range(40))
def test_against_every_pattern(seed):
    data = small_case(seed)
    result, best = dispatchkit.solve(dispatchkit.Case.from_dict(data)), by_brute_force(data)
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    assert (result.cost or np.inf) == approx(best, rel=1e-6)


def test_a_result_shows_who_runs_and_what_starting_costs():
    result = dispatchkit.solve(committed(start_costs=70, stop_cost=5))
    assert result.values["dear on"].tolist() == [0, 1, 0]
    assert result.cost == approx(500 + (1000 + 2500 + 300 + 70) + 505)
    assert list(result.details["start_costs"]["dear"]) == [0, 70, 0]
    assert result.price == approx([10, 50, 10])
    assert "with the commitment held" in str(result)


def test_a_start_is_priced_by_the_time_off_before_the_first_period():
    costs = [[0, 10], [3, 200]]
    for hours_off, start in (1.5, 10), (2, 200):
        result = dispatchkit.solve(committed(start_costs=costs, initial_hours=-hours_off))
        assert result.other_costs["starts"].sum() == approx(start)


def test_a_unit_that_is_off_offers_no_reserve():
    reserve = {"type": "spinning-reserve", "requirement": 60}
    result = dispatchkit.solve(committed(50).replace(constraints=[reserve]))
    assert (result.values["dear on"], result.cost) == (1, approx(300 + 300 + 1000))


def test_rolling_carries_the_history():
    result = dispatchkit.roll(committed([150, 50, 50, 50], min_up=3, initial_hours=-1))
    assert result.values["dear on"].tolist() == [1, 1, 1, 0]
    starts = [[0, 10], [2, 200]]
    result = dispatchkit.roll(committed([150, 50, 150, 50, 50, 150], start_costs=starts))
    assert result.other_costs["starts"].tolist() == [0, 0, 10, 0, 0, 200]


def test_a_sweep_commits_for_each_demand_by_itself():
    assert dispatchkit.sweep(committed(min_up=2), [150, 50]).costs == approx([3800, 500])


@pytest.mark.parametrize(
    ("commit", "broken", "period", "amount"),
    [
        ({"min_up": 2.5}, "min_up", 3, 1.5),
        ({"min_down": 3, "initial_hours": -1}, "min_down", 2, 1),
        ({"start_limit": 30}, "start_limit", 2, 20),
        ({"stop_limit": 45}, "stop_limit", 3, 5),
    ],
)
def test_an_audit_of_a_published_schedule(commit, broken, period, amount):
    audit = dispatchkit.check(committed(**commit), [[50, 0], [100, 50], [50, 0]], time_limit=0)
    [found] = audit.violations
    assert (found.constraint, found.period, found.amount) == (broken, period, approx(amount))


def test_an_audit_adds_the_start_costs_and_finds_a_unit_below_its_minimum():
    case = committed(start_costs=70)
    assert dispatchkit.check(case, [[50, 0], [100, 50], [50, 0]]).cost == approx(4870)
    assert not dispatchkit.check(case, [[45, 5], [100, 50], [50, 0]], time_limit=0).holds


def test_a_demand_below_the_minimum_suggests_commit():
    assert "commit = {}" in dispatchkit.solve(pair(10, dear={"p_min": 20})).message
    assert "commit" not in dispatchkit.solve(pair(400, dear={"p_min": 20})).message


def test_an_infeasible_case_names_only_the_rule_at_fault():
    message = dispatchkit.solve(committed(min_up=2, min_down=3, initial_hours=-1)).message
    assert "within min_down of dear and the units' limits;" in message


@pytest.mark.parametrize(
    ("commit", "cause"),
    [
        ({"min_upp": 2}, "did you mean 'min_up'"),
        ({"min_up": -1}, "min_up must not be negative"),
        ({"min_down": "two"}, "min_down must be a number"),
        ({"initial_hours": 0}, "above 0 for a unit that is on"),
        ({"start_limit": 10}, "could never start"),
        ({"start_costs": [[1, 5]]}, "must begin at 0 hours"),
        ({"start_costs": [[0, 5], [2, 3]]}, "must rise"),
        ({"start_costs": [5, 10]}, r"list of \[hours off, cost\] pairs"),
    ],
)
def test_bad_input(commit, cause):
    with pytest.raises(CaseError, match=f"unit dear: .*{cause}"):
        dispatchkit.solve(committed(**commit))


def test_counting_like_units_keeps_the_optimum(monkeypatch):
    data = small_case(2)
    data["units"] = [
        unit | {"name": f"{unit['name']}-{k}"} for unit in data["units"] for k in "abc"
    ]
    case = dispatchkit.Case.from_dict(data | {"demand": 3 * np.tile(data["demand"], 2) + 7})
    found, of = [], counting.Counted.of
    monkeypatch.setattr(counting.Counted, "of", lambda whole: found.append(of(whole)) or found[-1])
    counted = dispatchkit.solve(case)
    monkeypatch.setattr(counting.Counted, "of", lambda whole: None)
    assert any(found)
    assert (counted.status, counted.cost) == ("optimal", approx(dispatchkit.solve(case).cost))


@pytest.mark.parametrize("cause", ["time limit", "interrupt"])
def test_a_stopped_search_gives_its_best_schedule_and_a_valid_bound(cause, monkeypatch):
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        pytest.skip("this process does not turn SIGINT into KeyboardInterrupt")
    case, answers, run = dispatchkit.load("kazarlis10"), [], rounds._solved

    def stopped_in_the_second_round(tree, *arguments):
        if answers and cause == "interrupt":
            signal.raise_signal(signal.SIGINT)
        if answers:
            tree.clock.expire()
        answers.append(run(tree, *arguments))
        return answers[-1]

    monkeypatch.setattr(rounds, "_solved", stopped_in_the_second_round)
    result = dispatchkit.solve(case, time_limit=600)
    assert (result.status, cause in result.message) == ("feasible", True)
    assert result.lower_bound <= case.known_optimum <= result.cost * (1 + 1e-9)
