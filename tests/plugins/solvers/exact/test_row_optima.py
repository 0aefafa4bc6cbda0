"""Optima with coupling rows, against reference values and brute force."""

import numpy as np
import pytest
from support import each_entry, generated, two_units
from validation import generator

import dispatchkit
from dispatchkit import Case, Registry, Row, Solver, Terms, solve
from dispatchkit_plugins.solvers.exact.relaxation.one_balance import OneBalance

EXACT = Registry().get(Solver, "exact")


def random_case(seed, **traits):
    """One period with rows, at one scale, and within reach of the units."""
    rows = ("linear", *[kind for bit, kind in enumerate(generator.CONSTRAINTS) if seed >> bit & 1])
    plain = {"penalties": (), "mixed_scales": False, "currency": 1.0, "overshoot": 0.0}
    traits = {"periods": None, "constraints": rows, "corners": False, **plain, **traits}
    return Case.from_dict(generator.random_case(seed, **traits))


@pytest.fixture
def without_merit_order(monkeypatch):
    monkeypatch.setattr(OneBalance, "of", lambda model: None)


def quick_then_slow(quick, total):
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, total)]
    return pytest.mark.parametrize("seed", [*range(quick), *slow])


@each_entry("coupled", lambda entry: not isinstance(entry["case"]["demand"], list))
def test_reference_cases(entry):
    result = solve(Case.from_dict(entry["case"]), "exact")
    assert result.status == entry["status"]
    if result.verified:
        assert result.cost == pytest.approx(entry["cost"], rel=1e-6)


@each_entry("fleets")
def test_reference_fleets_on_the_general_relaxation(entry, without_merit_order):
    result = solve(Case.from_dict(entry["case"]), "exact")
    assert result.status == entry["status"]
    if result.verified:
        assert result.cost == pytest.approx(entry["cost"], rel=1e-6)


@quick_then_slow(15, 500)
def test_the_two_relaxations_agree(seed, request):
    case = generated.random_case(seed)
    theirs = solve(case, "exact")
    request.getfixturevalue("without_merit_order")
    ours = solve(case, "exact")
    assert ours.status == theirs.status
    if ours.verified:
        assert ours.cost == pytest.approx(theirs.cost, rel=2e-7)


def grid_optimum(problem):
    """All units but the last on a grid, and the last from the roots of the balance."""
    steps = {2: 20_001, 3: 201}[len(problem.unit_names)]
    ends = zip(problem.lower[:-1], problem.upper[:-1], strict=True)
    axes = np.meshgrid(*[np.linspace(low, high, steps) for low, high in ends], 0.0)
    outputs = np.column_stack([axis.ravel() for axis in axes])
    for _ in range(8):
        outputs[:, -1] -= problem.surplus(outputs) / (1 - problem.losses.gradient(outputs)[:, -1])
    return problem.cost(outputs[problem.violation(outputs) < 1e-10]).min(initial=np.inf)


@quick_then_slow(40, 600)
def test_no_grid_point_beats_the_bound(seed):
    case = random_case(seed, units=2 + seed % 2)
    result, rival = solve(case, "exact"), grid_optimum(dispatchkit.problem_of(case))
    if result.status == "infeasible":
        assert rival == np.inf
    else:
        assert result.status == "optimal"
        assert result.lower_bound <= rival + 1e-10 * abs(rival)


def rescaled(unit, factor):
    money = ("quadratic", "linear", "constant", "valve_amplitude")
    unit = {key: value * factor if key in money else value for key, value in unit.items()}
    if "fuels" in unit:
        unit["fuels"] = [rescaled(fuel, factor) for fuel in unit["fuels"]]
    if "cost_points" in unit:
        unit["cost_points"] = [[output, cost * factor] for output, cost in unit["cost_points"]]
    return unit


@quick_then_slow(16, 200)
def test_currency_and_order_change_nothing(seed):
    case, factor = random_case(seed), (1e-9, 1e9)[seed % 2]
    other = case.to_dict()
    other["units"] = [rescaled(unit, factor) for unit in reversed(other["units"])]
    if losses := other.get("losses"):
        losses.update(B=np.flip(losses["B"]).tolist(), B0=losses["B0"][::-1])
    for entry in other["constraints"]:
        if "price" in entry:
            entry["price"] *= factor
    first, second = solve(case, "exact"), solve(Case.from_dict(other), "exact")
    assert first.status == second.status != "feasible"
    if first.verified:
        assert second.cost / factor == pytest.approx(first.cost, rel=1e-7)


def test_like_units_that_differ_in_a_row_are_not_ordered():
    twin = {"p_min": 0, "p_max": 100, "quadratic": -0.01, "linear": 10}
    units = [{"name": name, **twin} for name in ("A", "B")]
    for capped in "AB":
        limit = {"type": "linear", "weights": {capped: 1}, "max": 10}
        case = Case.from_dict({"demand": 105, "units": units, "constraints": [limit]})
        assert solve(case, "exact").cost == pytest.approx(1050 - 0.01 * (100**2 + 5**2))


def test_ordering_keeps_a_fleet_of_twins_small():
    twin = {"p_min": 0, "p_max": 100, "quadratic": 0.01, "linear": 10, "zones": [[40, 60]]}
    units = [{"name": f"G{number}", **twin} for number in range(30)]
    reserve = {"type": "spinning-reserve", "requirement": 10}
    result = solve(Case.from_dict({"demand": 1507, "units": units, "constraints": [reserve]}))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(15070 + 0.01 * 15 * (40**2 + (907 / 15) ** 2))
    assert result.iterations < 200  # A regression value.


def test_one_row_with_every_kind_of_term():
    """The limit is the row's value at G1 = 50, where it still rises with G1."""
    terms = Terms(
        [1, 0],
        quadratic=[0.01, 0],
        exp_amplitude=[1, 2],
        exp_rate=[0.02, -0.01],
        hinge_slope=[3, 0.5],
        hinge_at=[20, 90],
    )
    row = Row("mixed", terms, 50 + 25 + np.e + 2 / np.e + 90 + 5)
    problem = dispatchkit.problem_of(two_units()).replace(rows=(row,))
    solution = EXACT.solve(problem, max_nodes=10)
    assert solution.outputs == pytest.approx([50, 100], abs=1e-7)
    assert solution.lower_bound == pytest.approx(1525, rel=1e-10)
    assert solution.row_prices == pytest.approx([1 / (4.5 + 0.02 * np.e + 0.02 / np.e)])


@pytest.mark.parametrize("curve", ["quadratic", "linear", "convex-points"])
def test_a_large_convex_problem_with_dense_rows_needs_no_branching(curve):
    case = random_case(3, units=400, curves=(curve,), losses=None, zones=False, steep=False)
    problem, rng = dispatchkit.problem_of(case.replace(constraints=())), np.random.default_rng(0)
    weights = rng.normal(0, 0.1, (200, 400))
    limits = weights @ problem.sample(1)[0] + rng.uniform(0, 50, 200)
    rows = tuple(map(Row, map(str, range(200)), weights, limits))
    problem = problem.replace(rows=rows)
    solution = EXACT.solve(problem, max_nodes=1)
    assert np.count_nonzero(solution.row_prices) > 50
    assert problem.violation(solution.outputs) < 1e-6
    witness = problem.bound(solution.outputs, solution.price, solution.row_prices)
    assert solution.lower_bound == pytest.approx(witness, rel=1e-9)
    assert problem.cost(solution.outputs) == pytest.approx(witness, rel=1e-9)


def test_a_large_fleet_with_zones_and_a_slack_row():
    case = generated.large_fleet(500, zones_each=3)
    result = solve(case.replace(constraints=[{"type": "spinning-reserve", "requirement": 1}]))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(solve(case).cost, rel=1e-7)
