"""Only the core assigns a status, whatever a solver says."""

import numpy as np
import pytest
from support import two_units

import dispatchkit
from dispatchkit import Check, Solution, Solver, UnsupportedError

OPTIMUM = [200 / 3, 250 / 3]


def answering(answer, **fields):
    return Solver("theirs", lambda problem: answer, **fields)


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
