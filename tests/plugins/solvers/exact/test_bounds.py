"""An invalid bound is the worst fault, so these look for one from several sides."""

import attrs
import numpy as np
import pytest
from support.brute_force import grid_optimum
from support.generated import large_fleet, random_case

import dispatchkit
from dispatchkit import Unit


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


@pytest.mark.slow
def test_scip_encloses_the_optimum_of_a_thousand_zoned_units():
    case = large_fleet(1000, zones_each=3)
    ours, theirs = dispatchkit.solve(case), dispatchkit.solve(case, "scip", time_limit=60)
    assert ours.status == "optimal"
    assert theirs.verified, theirs.message
    assert theirs.lower_bound <= ours.cost * (1 + 1e-6)
    assert ours.lower_bound <= theirs.cost * (1 + 1e-6)
