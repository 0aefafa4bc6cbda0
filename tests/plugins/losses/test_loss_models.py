import numpy as np
import pytest
from support import two_units
from support.networks import (
    LINES,
    awkward,
    branch,
    bundled,
    bus,
    flow_outputs,
    gen,
    m_text,
    meshed,
    read,
)

import dispatchkit

NETWORKS = {"awkward": awkward(), "meshed": meshed(1)}
NETWORKS.update({name: bundled(name) for name in ("case9", "case30", "case118")})
each_network = pytest.mark.parametrize("ppc", NETWORKS.values(), ids=NETWORKS)


def losses(case, model):
    return dispatchkit.problem_of(case.replace(losses={"model": model})).losses


@pytest.mark.parametrize(("of", "total"), [("demand", 165), ("output", 150 / 0.9)])
def test_percent(of, total):
    result = dispatchkit.solve(two_units(losses={"model": "percent", "percent": 10, "of": of}))
    assert (result.status, result.outputs.sum()) == ("optimal", pytest.approx(total))
    assert result.price == pytest.approx((total + 700) / 75 * total / 150)


@pytest.mark.parametrize("factors", [[1.1, 1], {"G1": 1.1}])
def test_penalty_factors_scale_the_incremental_costs(factors):
    case = two_units(losses={"model": "penalty-factors", "factors": factors, "constant": 3})
    result = dispatchkit.solve(case)
    first, second = result.outputs
    assert first / 1.1 + second == pytest.approx(153)
    assert [1.1 * (10 + 0.02 * first), 8 + 0.04 * second] == pytest.approx([result.price] * 2)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"model": "percent"}, "percent is missing"),
        ({"model": "percent", "percent": -1}, "at least 0"),
        ({"model": "penalty-factors", "factors": [1]}, "1 values for 2 units"),
        ({"model": "penalty-factors", "factors": [1, 0.02]}, "factor of G2 must be from"),
        ({"model": "penalty-factors", "factors": {"G9": 1}}, "not a unit"),
        ({"model": "penalty-factors", "factors": 1}, "must be a list"),
        ("kron", "needs a network"),
        ("ac", "needs a network"),
    ],
)
def test_bad_loss_data(model, message):
    with pytest.raises(dispatchkit.CaseError, match=message):
        dispatchkit.solve(two_units(), loss_model=model)


@each_network
def test_kron_is_exact_at_its_base_point_and_close_nearby(ppc):
    case, base = read(ppc), flow_outputs(ppc)
    formula = losses(case, "kron")
    assert formula.value(base) == pytest.approx(base.sum() - case.demand, rel=1e-6)
    near = base * np.random.default_rng(0).uniform(0.97, 1.03, len(base))
    near = flow_outputs(ppc, near, load_scale=1.02)
    assert formula.value(near) == pytest.approx(near.sum() - 1.02 * case.demand, rel=2e-4)


def test_kron_at_a_chosen_base_point():
    case, outputs = read(awkward()), flow_outputs(awkward(), [0, 20, 180, 0, 40])
    model = {"model": "kron", "base_outputs": outputs}
    formula = dispatchkit.problem_of(case.replace(losses=model)).losses
    assert formula.value(outputs) == pytest.approx(outputs.sum() - 300, rel=1e-6)
    with pytest.raises(dispatchkit.CaseError, match="5 numbers"):
        dispatchkit.solve(case, loss_model={"model": "kron", "base_outputs": [1]})


def test_convert_writes_krons_coefficients(cli, tmp_path):
    (tmp_path / "grid.m").write_text(m_text(awkward()))
    assert (
        cli("convert", tmp_path / "grid.m", tmp_path / "b.toml", "--loss-model", "kron").code == 0
    )
    written, base = dispatchkit.load(tmp_path / "b.toml"), flow_outputs(awkward())
    B, B0, B00 = (np.array(written.losses[key]) for key in ("B", "B0", "B00"))
    assert base @ B @ base + B0 @ base + B00 == pytest.approx(base.sum() - 300, rel=1e-6)
    derived = dispatchkit.solve(read(awkward()).replace(constraints=LINES), loss_model="kron")
    assert dispatchkit.solve(written.replace(constraints=LINES)).cost == pytest.approx(derived.cost)


@each_network
def test_an_independent_flow_of_the_ac_dispatch_leaves_the_slack_unit_in_place(ppc):
    case = read(ppc)
    result = dispatchkit.solve(case, loss_model="ac")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert flow_outputs(ppc, result.outputs) == pytest.approx(result.outputs, abs=1e-4)
    rival = flow_outputs(ppc, dispatchkit.solve(case, loss_model="kron").outputs)
    assert result.cost <= dispatchkit.problem_of(case).cost(rival) * (1 + 1e-7)


def test_the_ac_price_is_that_of_more_demand():
    case = read(awkward()).replace(losses={"model": "ac"})
    low, high = dispatchkit.sweep(case, [329, 331]).costs
    result = dispatchkit.solve(case, demand=330)
    assert result.price == pytest.approx((high - low) / 2, rel=1e-4)
    assert flow_outputs(awkward(), result.outputs, 1.1) == pytest.approx(result.outputs, abs=1e-4)


def test_ac_sensitivities_hold_far_out_of_balance_and_for_populations():
    case = read(awkward())
    model = losses(case, "ac")
    low, high = case.column("p_min"), case.column("p_max")
    points = np.vstack([low, high, np.random.default_rng(0).uniform(low, high, (4, 5))])
    steps = 0.01 * np.eye(5)
    ahead, behind = (model.value(points[:, None] + sign * steps) for sign in (1, -1))
    assert model.gradient(points) == pytest.approx((ahead - behind) / 0.02, abs=1e-6)
    assert model.value(points) == pytest.approx([model.value(one) for one in points], abs=1e-8)


def test_shunts_are_counted_once():
    case = read(awkward()).replace(constraints=LINES)
    result = dispatchkit.solve(case, loss_model="ac")
    assert flow_outputs(awkward(), result.outputs) == pytest.approx(result.outputs, abs=1e-4)
    flat = {"model": "percent", "percent": 0}
    assert dispatchkit.solve(case, loss_model=flat).outputs.sum() == pytest.approx(304)
    assert dispatchkit.solve(case, options={"shunt_load": False}).loss == 0


def test_a_flow_that_does_not_converge_is_a_clear_failure():
    ppc = awkward()
    ppc["branch"][:, 2:4] *= 40
    result = dispatchkit.solve(read(ppc), loss_model="ac")
    assert result.status == "failed" and "does not converge at a demand of 300 MW" in result.message
    with pytest.raises(dispatchkit.DispatchError, match="does not converge"):
        dispatchkit.solve(read(ppc), loss_model="kron")


def test_idp_takes_kron_and_refuses_ac():
    case = read(awkward())
    assert dispatchkit.solve(case, "idp", loss_model="kron").verified
    with pytest.raises(dispatchkit.UnsupportedError, match="no quadratic form"):
        dispatchkit.solve(case, "idp", loss_model="ac")


def test_a_dead_island_is_ignored_and_a_live_one_refused():
    ppc = awkward()
    ppc["bus"] = np.vstack([bus(1, 2, conductance=5), ppc["bus"], bus(2, 1)])
    ppc["branch"] = np.vstack([branch(1, 2, 0.1), ppc["branch"]])
    costs = [dispatchkit.solve(read(one), loss_model="kron").cost for one in (ppc, awkward())]
    assert costs[0] == pytest.approx(costs[1])
    ppc["gen"][1] = gen(1, 0, 10)
    with pytest.raises(dispatchkit.CaseError, match="2 islands"):
        dispatchkit.solve(read(ppc), loss_model="ac")
