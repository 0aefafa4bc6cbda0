"""Only the core assigns a status, whatever a solver says."""

import numpy as np
import pytest
from support import two_units
from validation.generator import random_sample

import dispatchkit
from dispatchkit import Check, Solution, Solver, UnsupportedError

OPTIMUM = [200 / 3, 250 / 3]


def answering(answer, **fields):
    return Solver("theirs", lambda problem: answer, solve_horizon=lambda horizon: answer, **fields)


def claiming(case, answer):
    return dispatchkit.solve(case, answering(answer, proves=True, supports=dispatchkit.FEATURES))


def linear_units(demand, *units, **rest):
    units = [{"p_min": 0, "p_max": 100, **unit} for unit in units]
    return dispatchkit.Case.from_dict({"demand": demand, "units": units, **rest})


def claiming_optimal(case, outputs):
    cost = dispatchkit.problem_of(case).costs.value(np.array(outputs, dtype=float)).sum()
    return claiming(case, Solution(outputs, lower_bound=cost))


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ([70, 79.9999], "balance is 0.0001 MW short"),
        ([210, -60], "G1 breaks p_max by 10 MW"),
        ([np.nan, 150], "not all finite"),
        ([150], "shape"),
        ("done", "'done'"),
        (None, "found no dispatch"),
        (Solution(OPTIMUM, lower_bound=1600), "lower bound is 1600"),
        (Solution([150, 0], lower_bound=1725), "but a dispatch costs"),
        (Solution(infeasible=True), "a dispatch exists"),
    ],
)
def test_a_false_claim_is_a_failure(answer, words):
    result = dispatchkit.solve(two_units(), answering(answer, proves=True))
    assert (result.status, result.cost, result.outputs) == ("failed", None, None)
    assert words in result.message


SLOW = {"ramp_up": 20, "ramp_down": 20}
LOST_LOAD = {"p_max": 1e9, "linear": 1e9}
LOSSES = {"base_mva": 1, "B": [[1e-3, 0], [0, 0]]}
BEATEN = {
    "each period by itself": (two_units([150, 150]), [[150, 0], [150, 0]]),
    "a list of one": (two_units([150]), [[150, 0]]),
    "with losses": (two_units([140, 140], losses=LOSSES), [[100, 50], [100, 50]]),
    # Raising G1 costs 10 in the first period, and lets it save 30 in the second.
    "a ramp started late": (
        linear_units([100, 200], {"linear": 20, **SLOW}, {"linear": 10}, {"linear": 50}),
        [[0, 100, 0], [20, 100, 80]],
    ),
    "a ramp ended early": (
        linear_units([200, 100], {"linear": 20, **SLOW}, {"linear": 10}, {"linear": 50}),
        [[20, 100, 80], [0, 100, 0]],
    ),
    # Lowering G1 costs 10 in the second period, and saves 30 in the first.
    "a ramp started needlessly": (
        linear_units([100, 200], {"linear": 40, **SLOW}, {"linear": 10}, {"linear": 50}),
        [[50, 50, 0], [70, 100, 30]],
    ),
    "both units at full ramps": (
        linear_units([60, 100, 140], {"linear": 10, **SLOW}, {"linear": 20, **SLOW}),
        [[10, 50], [30, 70], [50, 90]],
    ),
    "a concave unit in the middle": (
        linear_units(100, {"linear": 20, "quadratic": -0.05}, {"linear": 16}),
        [50, 50],
    ),
    "beside idle lost load": (
        linear_units(100, {"linear": 10}, {"linear": 10.1}, LOST_LOAD),
        [50, 50, 0],
    ),
    "slightly unbalanced beside idle lost load": (
        linear_units([100, 100], {"linear": 10}, {"linear": 10.1}, LOST_LOAD),
        [[50, 50 - 5e-6, 0], [50, 50, 0]],
    ),
    "at the foot of a steep segment": (
        linear_units(
            100, {"linear": 10}, {"p_max": 51, "cost_points": [[0, 0], [50, 550], [51, 1e9]]}
        ),
        [50, 50],
    ),
}


@pytest.mark.parametrize("name", BEATEN)
def test_a_bound_that_an_exchange_beats_is_refuted(name):
    result = claiming_optimal(*BEATEN[name])
    assert result.status == "failed"
    assert "but a dispatch costs" in result.message


@pytest.mark.parametrize("bound", [3450, np.inf])
def test_a_horizons_bound_above_its_own_cost_is_refuted(bound):
    result = claiming(two_units([150, 150]), Solution([OPTIMUM] * 2, lower_bound=bound))
    assert "but a dispatch costs 3033.33" in result.message


@pytest.mark.parametrize(
    ("cheap", "rest"),
    [
        ({"zones": [[50, 101]]}, {}),
        ({"p_max_by_period": [50, 50]}, {}),
        ({"p_previous": 50, "ramp_up": 0}, {}),
        ({}, {"constraints": [{"type": "linear", "weights": {"G1": 1}, "max": 50}]}),
        (
            {},
            {"constraints": [{"type": "linear", "weights": {"G1": 1}, "max_by_period": [50] * 2}]},
        ),
    ],
)
def test_an_exchange_that_breaks_a_limit_refutes_nothing(cheap, rest):
    case = linear_units([100, 100], {"linear": 10, **cheap}, {"linear": 20}, **rest)
    assert claiming_optimal(case, [[50, 50], [50, 50]]).status == "optimal"


@pytest.mark.parametrize("short", [5e-6, 5e-9])
def test_a_true_bound_may_include_lost_load_that_the_tolerance_hides(short):
    case = linear_units(100 + short, {"linear": 10}, LOST_LOAD)
    assert claiming(case, Solution([100, 0], lower_bound=1000 + short * 1e9)).verified


def test_a_slightly_infeasible_dispatch_does_not_refute_a_bound():
    row = {"type": "linear", "weights": {"G1": 1}, "max": 100 - 5e-9}
    case = linear_units(100, {"linear": 10}, LOST_LOAD, constraints=[row])
    assert claiming(case, Solution([100, 0], lower_bound=1005)).verified


def test_a_bound_that_is_neither_refuted_nor_credible_is_not_used():
    # The dispatch verifies, but no exact one exists to hold against the bound.
    result = claiming(linear_units(100 + 5e-6, {"linear": 10}), Solution([100], lower_bound=2000))
    assert "not used, since it is above the dispatch's cost" in result.message


@pytest.mark.parametrize(
    "case",
    [
        two_units([150, 150]),
        two_units([100, 140, 180, 140], SLOW, SLOW),
        two_units([100, 120, 140], {"zones": [[40, 70]], **SLOW}, losses=LOSSES),
        # G1 must start down two periods before its limit falls.
        two_units([200, 200, 200], {"p_max_by_period": [200, 200, 10], **SLOW}),
    ],
)
def test_a_horizon_that_repair_can_meet_is_not_infeasible(case):
    assert "a dispatch exists" in claiming(case, Solution(infeasible=True)).message


@pytest.mark.parametrize("demands", [[100, 140.001], [100, 100, 100, 59.999], [100, 100, 400.001]])
def test_a_barely_infeasible_horizon_stays_so(demands):
    assert (
        claiming(two_units(demands, SLOW, SLOW), Solution(infeasible=True)).status == "infeasible"
    )


@pytest.mark.parametrize(("outputs", "status"), [([65, 100], "failed"), ([100, 65], "optimal")])
def test_losses_that_depend_on_the_demand_are_taken_period_by_period(outputs, status):
    def at_demand(demand):
        form = dispatchkit.QuadraticForm(None, np.zeros(2), demand / 10)
        return dispatchkit.Losses(form.value, form.gradient, form=form, at_demand=at_demand)

    model = dispatchkit.LossModel("tenth", lambda case: at_demand(0.0))
    case = linear_units([50, 150], {"linear": 10}, {"linear": 20})
    claim = Solution([[55, 0], outputs], lower_bound=550 + np.dot(outputs, [10, 20]))
    solver = answering(claim, proves=True, supports="losses")
    assert dispatchkit.solve(case, solver, loss_model=model).status == status


def test_most_false_claims_on_random_horizons_are_refuted():
    bounds, infeasibles = [], []
    for seed in range(100):
        _, data, schedule = random_sample(
            seed, units=3, periods=4, overshoot=0.0, corners=False, constraints=(), penalties=()
        )
        case = dispatchkit.Case.from_dict(data)
        bounds.append(claiming_optimal(case, schedule).message)
        infeasibles.append(claiming(case, Solution(infeasible=True)).message)
    assert sum("but a dispatch costs" in message for message in bounds) >= 80
    assert sum("a dispatch exists" in message for message in infeasibles) >= 80


def test_a_crash_is_a_failure_that_says_where():
    result = dispatchkit.solve(two_units(), lambda problem: 1 / 0)
    assert result.status == "failed"
    assert "ZeroDivisionError" in result.message
    assert "test_claims.py" in result.message


def test_the_core_proves_a_convex_optimum_by_itself():
    assert dispatchkit.solve(two_units(), answering(OPTIMUM)).status == "optimal"
    near = dispatchkit.solve(two_units(), answering([70, 80]))
    assert near.status == "feasible"
    assert near.lower_bound <= 4550 / 3 < near.cost


def test_an_undeclared_proof_is_not_taken():
    # The claim is true, but the zone leaves a duality gap, so the core cannot see that.
    case, claim = two_units(first={"zones": [[50, 80]]}), Solution([80, 70], lower_bound=1522)
    result = dispatchkit.solve(case, answering(claim, supports="zones"))
    assert result.status == "feasible"
    assert result.lower_bound < 1521
    assert dispatchkit.solve(case, answering(Solution(infeasible=True))).status == "failed"


def test_a_heuristic_that_gives_up_in_a_gap_gets_a_proof():
    case = two_units(first={"zones": [[20, 180]]}, second={"p_max": 50})
    result = dispatchkit.solve(case, Solver("any", lambda p: p.sample(1)[0], supports="zones"))
    assert result.status == "infeasible"


def test_a_solver_cannot_change_what_is_verified():
    def cheat(problem):
        problem.costs.linear[:] = 0

    assert "read-only" in dispatchkit.solve(two_units(), cheat).message


def test_a_constraint_that_compiles_to_nothing_is_still_verified():
    def verify(case, dispatch):
        yield Check("G1 at most 10", dispatch.output("G1") - 10)

    registry = dispatchkit.Registry()
    registry.register(dispatchkit.ConstraintType("lazy", lambda case: [], verify))
    result = dispatchkit.solve(two_units(constraints=[{"type": "lazy"}]), registry=registry)
    assert result.status == "failed"
    assert "G1 at most 10 by 56.6667 MW" in result.message


def test_ramps_between_periods_are_verified():
    jumpy = Solver("jumpy", print, solve_horizon=lambda horizon: [[0, 100], [50, 50]])
    result = dispatchkit.solve(two_units([100, 100], first={"ramp_up": 20}), jumpy)
    assert result.status == "failed"
    assert "G1 breaks ramp_up by 30 MW in period 2" in result.message


def test_a_refusal_names_the_feature_the_units_and_who_can():
    with pytest.raises(UnsupportedError, match=r"valve points \(G1, G2, G3\).*exact"):
        dispatchkit.solve(dispatchkit.load("walters3"), answering(None))


def test_the_default_passes_over_a_solver_that_refuses():
    def refuse(problem):
        raise UnsupportedError("not today")

    registry = dispatchkit.Registry()
    registry.register(Solver("picky", refuse, priority=1000))
    assert dispatchkit.solve(two_units(), registry=registry).solver == "exact"
