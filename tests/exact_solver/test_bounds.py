"""An invalid bound is the worst fault, so these look for one from several sides."""

import attrs
import numpy as np
import pytest
from exact_solver.brute import grid_optimum, true_cost
from generated import large_fleet, random_case, random_unit

import dispatchkit
from dispatchkit import Case, Unit
from dispatchkit_plugins.solvers.exact.single.forest import Forest


def assert_lies_under(forest, changes, unit):
    table = forest.table(changes)
    (low,), (high,) = table.ends()
    outputs = np.linspace(low, high, 2003)[1:-1]
    envelope, curve = table.cost_of(table.fill_at(outputs[:, None])), true_cost(unit, outputs)
    assert (envelope <= curve + 1e-8).all()
    assert (np.diff(envelope, 2) >= -1e-8).all()
    return outputs[np.isfinite(curve)], low, high


@pytest.mark.parametrize("seed", range(10))
def test_every_envelope_is_convex_and_under_its_curve(seed):
    rng, cuts = np.random.default_rng(seed), 0
    for _ in range(40):
        data = random_unit(rng, ["plain", "valve", "valve", "fuels", "points"], zones=True)
        data.pop("p_previous", None)
        if "valve_frequency" in data and rng.random() < 0.3:
            data.update(valve_frequency=rng.uniform(1, 12), valve_amplitude=rng.uniform(1e-4, 0.2))
        case = Case.from_dict({"units": [data], "demand": data["p_min"]})
        forest, changes = Forest(dispatchkit.problem_of(case)), {}
        for _ in range(6):
            allowed, low, high = assert_lies_under(forest, changes, case.units[0])
            if high - low < 1e-3 or not allowed.size or forest.envelope(changes, 0).tangled:
                break
            point = float(rng.choice(allowed))
            if refined := forest.envelope(changes, 0).refined(point, point - 1e-3, point + 1e-3):
                assert_lies_under(forest, {0: refined}, case.units[0])
            parts = forest.split(changes, 0, point)
            changes, cuts = parts[rng.integers(len(parts))], cuts + 1
    assert cuts > 50


@pytest.mark.parametrize("seed", range(150))
def test_no_bound_passes_brute_force(seed):
    case = random_case(seed, most_units=3)
    result, ceiling = dispatchkit.solve(case, "exact"), grid_optimum(case)
    if result.status == "infeasible":
        assert ceiling == np.inf
        return
    assert result.status == "optimal"
    assert result.lower_bound <= ceiling + 1e-8
    problem = dispatchkit.problem_of(case)
    assert problem.bound(result.outputs, result.price) <= ceiling + 1e-8
    assert problem.bound(problem.sample(1)[0], -3.0) <= ceiling + 1e-8
    stopped = dispatchkit.solve(case, "exact", options={"max_nodes": 1})
    assert stopped.lower_bound <= ceiling + 1e-8


def in_other_currency(curve, rate):
    money = ("quadratic", "linear", "constant", "valve_amplitude")
    changes = {name: getattr(curve, name) * rate for name in money}
    if isinstance(curve, Unit):
        changes["fuels"] = [in_other_currency(fuel, rate) for fuel in curve.fuels]
        changes["cost_points"] = [(output, cost * rate) for output, cost in curve.cost_points]
    return attrs.evolve(curve, **changes)


@pytest.mark.parametrize("seed", range(1000, 1060))
def test_order_and_currency_change_nothing(seed):
    case, rate = random_case(seed), [1e-9, 1e7][seed % 2]
    order = np.random.default_rng(seed).permutation(len(case.units))
    losses = case.losses and dict(case.losses)
    if losses:
        losses.update(B=np.array(losses["B"])[order][:, order], B0=np.array(losses["B0"])[order])
    units = [in_other_currency(case.units[position], rate) for position in order]
    first, second = map(dispatchkit.solve, (case, case.replace(units=units, losses=losses)))
    assert first.status == second.status != "feasible"
    if first.verified:
        assert second.cost / rate == pytest.approx(first.cost, rel=2e-7)


def assert_agrees_with_scip(case, seconds):
    ours, theirs = dispatchkit.solve(case), dispatchkit.solve(case, "scip", time_limit=seconds)
    assert ours.status in ("optimal", "infeasible")
    if ours.status == "infeasible":
        assert theirs.status == "infeasible"
        return
    # Where SCIP runs out of time, its bound and its best dispatch must still enclose ours.
    slack = 1e-6 * abs(ours.cost) + 1e-3
    assert theirs.status != "infeasible"
    assert theirs.lower_bound is None or theirs.lower_bound <= ours.cost + slack
    assert theirs.cost is None or ours.lower_bound <= theirs.cost + slack


@pytest.mark.parametrize("seed", range(12))
def test_a_few_random_cases_agree_with_scip(seed):
    assert_agrees_with_scip(random_case(seed, most_units=4), 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10_000, 11_200))
def test_many_random_cases_agree_with_scip(seed):
    assert_agrees_with_scip(random_case(seed), 5)


@pytest.mark.slow
def test_a_thousand_zoned_units_agree_with_scip():
    assert_agrees_with_scip(large_fleet(1000, zones_each=3), 30)
