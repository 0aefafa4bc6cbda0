"""Each solver against the outcomes in tests/data."""

import pytest
from support import each_entry, reference

import dispatchkit
from dispatchkit import Case, UnsupportedError, solve

SHORT = {"population": 30, "generations": 40}
OPTIONS = {"pso": SHORT, "ga": SHORT}


def agrees(entry, solver, excess):
    case = Case.from_dict(entry["case"])
    result = solve(case, solver, options=OPTIONS.get(solver))
    if entry["status"] == "infeasible":
        assert result.status == "infeasible"
        return result
    cost, scale = entry["cost"], abs(entry["cost"])
    if solver in ("lambda", "slsqp") or (solver == "idp" and not case.losses):
        assert result.status == "optimal"
        excess = 1e-6
    assert cost - 1e-6 * scale <= result.cost <= cost + excess * scale
    assert result.lower_bound <= cost + 1e-6 * scale
    return result


def has_valve_points(entry):
    return "valve" in entry["case"]["name"]


@pytest.mark.parametrize("solver", ["idp", "lambda", "slsqp", "dp", "pso", "ga"])
@each_entry("edge_cases", lambda entry: entry["status"] != "bad input")
def test_edge_cases(entry, solver):
    result = agrees(entry, solver, 1e-4)
    if solver in ("lambda", "slsqp") and "outputs" in entry:
        assert result.outputs == pytest.approx(entry["outputs"], abs=1e-3)
    if solver in ("idp", "lambda", "slsqp") and "price" in entry:
        assert result.price == pytest.approx(entry["price"], abs=1e-4)
    if entry["case"]["name"] == "demand-in-a-gap":
        assert "the nearest demands that can be met are 70 and 180 MW" in result.message


@pytest.mark.parametrize("solver", ["idp", "lambda", "slsqp", "dp"])
@each_entry("fleets", lambda entry: not has_valve_points(entry))
def test_smooth_fleets(entry, solver):
    agrees(entry, solver, 1e-5)


@each_entry("fleets", has_valve_points)
def test_fleets_with_valve_points(entry):
    agrees(entry, "dp", 5e-3)
    for solver in ("idp", "lambda", "slsqp"):
        with pytest.raises(UnsupportedError, match="valve points"):
            solve(Case.from_dict(entry["case"]), solver)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["pso", "ga"])
@each_entry("fleets")
def test_population_methods_on_fleets(entry, solver):
    agrees(entry, solver, 0.05)


@pytest.mark.parametrize("solver", ["lambda", "slsqp"])
@pytest.mark.parametrize("name", ["gaing6", "balamurugan15", "gaing15", "korea140_quadratic"])
def test_published_systems(name, solver):
    result = solve(dispatchkit.load(name), solver)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(reference("optima")[name], abs=1e-3)
    assert len(result.trace) == result.iterations
    assert result.trace[-1]["cost"] == pytest.approx(result.cost)


def is_smooth_period(entry):
    return not has_valve_points(entry) and not isinstance(entry["case"]["demand"], list)


@each_entry("coupled", is_smooth_period)
def test_slsqp_with_rows(entry):
    agrees(entry, "slsqp", 1e-6)


@pytest.mark.parametrize("solver", ["pso", "ga"])
@each_entry("coupled", lambda entry: is_smooth_period(entry) and "cost" in entry)
def test_population_methods_with_rows(entry, solver):
    agrees(entry, solver, 5e-3)
