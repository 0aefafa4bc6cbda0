import numpy as np
import pytest
from support import two_units

import dispatchkit


@pytest.mark.parametrize("name", ["gaing6", "gaing15", "korea140", "chiang10_multifuel"])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.98])
def test_repair_gives_dispatches_that_verify_at_the_cost_that_solvers_see(name, share):
    case = dispatchkit.load(name)
    least, most = dispatchkit.problem_of(case).reach()
    case = case.replace(demand=least + share * (most - least))
    problem = dispatchkit.problem_of(case)
    wild = problem.rng.uniform(problem.lower - 50, problem.upper + 50, (4, 50, len(case.units)))
    repaired = problem.repair(wild)
    assert problem.violation(repaired).max() < 1e-6 < problem.violation(wild).min()
    np.testing.assert_allclose(problem.repair(repaired), repaired, atol=1e-6)
    given = dispatchkit.Solver("given", lambda _: repaired[0, 0], supports=dispatchkit.FEATURES)
    assert dispatchkit.solve(case, given).cost == pytest.approx(problem.cost(repaired)[0, 0])


@pytest.mark.parametrize("name", ["gaing6", "gaing15", "korea140", "sinha40"])
@pytest.mark.parametrize("share", [-0.1, 0.1, 0.5, 0.9, 1.1])
def test_one_dispatch_is_repaired_as_it_is_in_a_population(name, share):
    problem = dispatchkit.problem_of(dispatchkit.load(name))
    least, most = problem.reach()
    problem = problem.replace(demand=least + share * (most - least))
    wild = problem.rng.uniform(problem.lower - 50, problem.upper + 50, (60, len(problem.lower)))
    np.testing.assert_allclose(
        [problem.repair(one) for one in wild], problem.repair(wild), atol=1e-7
    )


def test_violation_adds_up_in_megawatts():
    problem = dispatchkit.problem_of(two_units(first={"zones": [[50, 80]]}))
    assert problem.violation([[80, 70], [60, 90], [80, 60], [-5, 155]]).tolist() == [0, 10, 10, 5]


def test_evaluations_are_counted_and_seeds_repeat():
    def best_of_thirty(problem):
        population = problem.sample(30)
        return population[problem.cost(population).argmin()]

    runs = [dispatchkit.solve(two_units(), best_of_thirty, seed=seed) for seed in (1, 1, 2)]
    assert runs[0].cost == runs[1].cost != runs[2].cost
    assert runs[0].evaluations == 30


def test_the_regions_are_those_that_the_paper_lists():
    problem = dispatchkit.problem_of(dispatchkit.load("gaing6"))
    assert problem.regions(2) == ((100, 150), (170, 210), (240, 265))
    assert problem.regions(4) == ((110, 140), (150, 200))


def test_zones_that_touch_leave_their_common_point():
    problem = dispatchkit.problem_of(two_units(first={"zones": [[0, 60], [60, 90], [80, 300]]}))
    assert problem.regions(0) == ((0, 0), (60, 60))
