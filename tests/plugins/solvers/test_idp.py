"""The systems of Balamurugan and Subramanian's paper."""

import numpy as np
import pytest
from support import reference

from dispatchkit import Case, load, problem_of, solve
from dispatchkit_plugins.solvers.idp.recursion import recursion

LISTED_REGIONS = {
    "gaing6": {
        1: ((320, 350), (380, 500)),
        2: ((80, 90), (110, 140), (160, 200)),
        3: ((100, 150), (170, 210), (240, 265)),
        4: ((60, 80), (90, 110), (120, 150)),
        5: ((110, 140), (150, 200)),
        6: ((50, 75), (85, 100), (105, 120)),
    },
    "balamurugan15": {
        2: ((240, 305), (335, 420)),
        5: ((150, 180), (200, 270)),
        6: ((280, 365), (395, 430), (455, 460)),
        12: ((20, 30), (40, 55), (65, 80)),
    },
}
either_search = pytest.mark.parametrize("search", ["complete", "neighbours"])


@pytest.mark.parametrize("name", LISTED_REGIONS)
def test_operating_regions_are_those_listed(name):
    problem = problem_of(load(name))
    assert {unit + 1: problem.regions(unit) for unit in problem.gaps} == LISTED_REGIONS[name]


def test_the_recursion_equalises_incremental_costs():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0.001, 0.1, 30), rng.uniform(5, 20, 30)
    outputs = recursion(a, b, 4000.0)
    assert outputs.sum() == pytest.approx(4000)
    assert np.ptp(2 * a * outputs + b) < 1e-10


@either_search
def test_idp_on_six_units(search):
    result = solve(load("gaing6"), "idp", options={"zone_search": search})
    assert (result.status, result.iterations) == ("feasible", 5)
    # Regression values: our own earlier output. The paper prints 15450, and other outputs.
    assert result.cost == pytest.approx(15449.990, abs=5e-4)
    expected = [449.937, 172.990, 264.410, 138.110, 165.120, 85.414]
    assert result.outputs == pytest.approx(expected, abs=5e-4)
    assert [abs(step["surplus"]) <= 1e-5 for step in result.trace] == [False] * 4 + [True]


@either_search
def test_idp_on_fifteen_units(search):
    result = solve(load("balamurugan15"), "idp", options={"zone_search": search})
    assert result.iterations == 4
    assert result.cost == pytest.approx(32588.918, abs=5e-4)
    # A regression value: our own earlier output. The paper prints 63.041.
    assert result.outputs[9] == pytest.approx(62.976, abs=5e-4)


def test_the_units_that_table_8_leaves_off_their_limits():
    table = reference("table8")
    result = solve(Case.from_dict(table["case"]), "idp")
    assert result.outputs == pytest.approx(table["printed_outputs"], abs=1e-4)


def test_idp_on_other_systems():
    assert 32704.45 <= solve(load("gaing15"), "idp").cost <= 32704.45 * 1.001
    assert solve(load("korea140_quadratic"), "idp").cost == pytest.approx(1655719.426, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "solver", "printed"),
    [
        ("gaing6", "pso", 15450),
        ("gaing6", "ga", 15459),
        ("balamurugan15", "pso", 32858),
        ("balamurugan15", "ga", 33113),
    ],
)
def test_the_best_of_twenty_runs_is_no_dearer_than_the_papers(name, solver, printed):
    results = (solve(load(name), solver, seed=seed) for seed in range(20))
    assert any(result.verified and result.cost <= printed for result in results)


def test_the_command_gives_three_tables(cli):
    six, fifteen, times = cli("paper", "--runs", 1, "--seed", 3, "--json").json["tables"]
    assert [table["title"][:7] for table in (six, fifteen, times)] == [f"Table {n}" for n in "367"]
    assert "seed 3" in six["title"]
    *units, total, loss, cost, _ = [row[1:] for row in fifteen["rows"]]
    assert np.sum(units, axis=0) == pytest.approx(total)
    assert np.subtract(total, loss) == pytest.approx([2630] * 3)
    assert cost[0] == pytest.approx(32588.918, abs=5e-4)
    assert cost[2] == solve(load("balamurugan15"), "ga", seed=3).cost
    assert [row[2] for row in times["rows"] if row[1] == "idp"] == [5, 4]
