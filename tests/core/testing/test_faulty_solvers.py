"""Each deliberate fault is caught by the kit, with a message that says what to do."""

import numpy as np
import pytest
from support.conformance import complaint

import dispatchkit
from dispatchkit import Solution, Solutions, Solver
from dispatchkit.testing import SolverTests


def middle(problem):
    return problem.repair((problem.lower + problem.upper) / 2)


def caught(solve, test, *arguments, settings=(), **fields):
    settings = {"solver": Solver("faulty", solve, **fields), **dict(settings)}
    return complaint(SolverTests, settings, test, *arguments)


def test_an_unbalanced_dispatch():
    said = caught(lambda problem: middle(problem) + 1, "test_dispatch_is_feasible", "plain")
    assert "On plain (2 units" in said
    assert "the balance is 2 MW over" in said


def test_a_dear_dispatch():
    said = caught(middle, "test_reaches_the_known_optimum", "ramp-window")
    assert "above the optimum 1557" in said
    assert "tolerance" in said


def test_a_stochastic_solver_gets_five_seeds_and_no_more():
    draws = []

    def unlucky(problem):
        draws.append(problem.rng.random())
        return middle(problem)

    said = caught(unlucky, "test_reaches_the_known_optimum", "ramp-window", stochastic=True)
    assert "above the optimum" in said
    assert len(set(draws)) == 5


def test_tolerance_lets_a_rough_method_pass():
    class TestRough(SolverTests):
        solver = middle
        tolerance = 0.05

    TestRough().test_reaches_the_known_optimum("ramp-window")


@pytest.mark.parametrize("proves", [False, True])
def test_a_local_optimum_passed_off_as_a_bound(proves):
    def local(problem):
        return Solution([0, 150], lower_bound=1650)

    said = caught(
        local, "test_claims_are_true", "valve-points", supports=["valve-points"], proves=proves
    )
    assert "gave the lower bound 1650, but the optimum is 1573" in said


def test_a_false_bound_on_one_part_of_a_split_problem():
    def overconfident(problem):
        outputs = middle(problem)
        return Solution(outputs, lower_bound=float(problem.cost(outputs)))

    said = caught(overconfident, "test_claims_are_true", "zones", proves=True)
    assert "gave the lower bound" in said
    assert "is feasible at" in said


def test_giving_up_passed_off_as_infeasible():
    said = caught(lambda problem: Solution(infeasible=True), "test_claims_are_true", "plain")
    assert "said infeasible, but the optimum is 1516.66" in said


def test_a_bound_that_is_false_only_when_time_runs_out():
    def hasty(problem):
        return Solution(middle(problem), lower_bound=-1e9 if problem.time_left() > 0 else 1e9)

    said = caught(hasty, "test_claims_are_true_at_the_time_limit")
    assert "had no time left and gave the lower bound" in said


def test_a_crash_on_an_impossible_case():
    def optimist(problem):
        points = problem.sample(5)
        return points[problem.violation(points) < 1e-6][0]

    said = caught(optimist, "test_claims_are_true", "demand-in-a-gap", supports=["zones"])
    assert "stopped with IndexError" in said
    assert "test_faulty_solvers.py, line" in said


def test_a_wrong_price():
    def negated(problem):
        return Solution([200 / 3, 250 / 3], price=-34 / 3)

    said = caught(negated, "test_prices_are_marginal_costs")
    assert "gave the price -11.333333, and it is 11.333333" in said


@pytest.mark.parametrize("feature", dispatchkit.FEATURES)
def test_every_feature_that_is_declared_and_then_ignored(feature):
    def blind(problem):
        """The optimum of the first pieces' plain quadratics, with nothing else considered."""
        first = np.searchsorted(problem.costs.unit, [0, 1])
        quadratic, slope = np.abs(problem.costs.quadratic[first]), problem.costs.linear[first]
        x = (2 * quadratic[1] * problem.demand + slope[1] - slope[0]) / (2 * quadratic.sum())
        x = np.clip(x, problem.lower[0], problem.upper[0])
        return [x, problem.demand - x]

    said = caught(blind, "test_honours_or_refuses", feature, supports=[feature])
    assert f"accepted {dispatchkit.FEATURES[feature]} and did not honour them" in said


def test_refusing_with_the_wrong_exception():
    def unfinished(problem):
        raise NotImplementedError("rows")

    said = caught(unfinished, "test_honours_or_refuses", "rows", supports=["rows"])
    assert "NotImplementedError" in said
    assert "raise UnsupportedError" in said


def test_refusing_with_no_reason():
    def curt(problem):
        raise dispatchkit.UnsupportedError

    assert "no reason" in caught(curt, "test_honours_or_refuses", "rows", supports=["rows"])


def test_refusing_everything():
    def shy(problem):
        raise dispatchkit.UnsupportedError("it is shy")

    assert "it is shy" in caught(shy, "test_takes_a_plain_case")


@pytest.mark.parametrize(
    ("generator", "stochastic", "advice"),
    [
        (lambda problem: np.random.default_rng(), True, "two answers under one seed"),
        (lambda problem: np.random.default_rng(42), True, "never uses problem.rng"),
        (lambda problem: problem.rng, False, "declare stochastic=True"),
    ],
    ids=["unseeded", "own-seed", "undeclared"],
)
def test_randomness_outside_the_seed(generator, stochastic, advice):
    def guess(problem):
        return problem.repair(generator(problem).uniform(problem.lower, problem.upper))

    assert advice in caught(guess, "test_repeats_under_a_seed", stochastic=stochastic)


def test_writing_to_the_problem():
    def in_place(problem):
        outputs = problem.lower
        outputs += 1

    assert "wrote to its input" in caught(in_place, "test_leaves_its_input_unchanged")


def test_unlocking_the_problem_to_write_to_it():
    def unlocking(problem):
        problem.upper.flags.writeable = True
        problem.upper[1] -= 1
        return middle(problem)

    assert "changed problem.upper" in caught(unlocking, "test_leaves_its_input_unchanged")


def test_using_up_an_option():
    def consuming(problem, steps):
        steps.pop()
        return middle(problem)

    said = caught(
        consuming,
        "test_leaves_its_input_unchanged",
        settings={"options": {"steps": [1, 2]}},
        options=[dispatchkit.Option("steps", kind=list)],
    )
    assert "changed options['steps'][1]" in said


@pytest.mark.parametrize(("bound", "fault"), [(1e4, "lower bound 10000"), (0, "dispatch")])
def test_a_faulty_sweep(bound, fault):
    def halves(problem, demands):
        return Solutions(np.outer(demands, [0.5, 0.5]), np.full(3, bound), np.zeros(3))

    said = caught(middle, "test_sweep_agrees_with_closed_forms", solve_sweep=halves)
    assert f"swept 25 MW, whose optimum is 212.5, and gave the {fault}" in said


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"solver": "slsqq"}, "did you mean 'slsqp'"),
        ({"solver": None}, "set TestFaulty.solver to"),
        ({"options": {"speed": 3}}, "unknown option 'speed'"),
    ],
)
def test_a_test_class_that_is_set_up_wrongly(settings, advice):
    assert advice in caught(middle, "test_takes_a_plain_case", settings=settings)
