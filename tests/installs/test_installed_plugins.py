"""Plugins that come from outside: those that `dispatchkit new` writes, and a third party's."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

GENERATED = {"solver": "evolve", "loss-model": "line-loss", "constraint": "big_share"}

# Unlimited, these run at 55, 77.5 and 77.5 MW. Each answer below equalises the incremental
# costs of the units that are left free.
UNITS = [
    {"p_min": 0, "p_max": 200, "quadratic": 0.01, "linear": 10, "water_use": 2},
    {"p_min": 0, "p_max": 200, "quadratic": 0.02, "linear": 8},
    {"p_min": 0, "p_max": 200, "quadratic": 0.02, "linear": 8},
]
HYDRO = {
    "regions": ({"rough_band": [70, 100]}, {}, [60, 70, 80], 2062),
    "row": ({}, {"water": 100}, [50, 80, 80], 2061),
    "both": ({"rough_band": [70, 100]}, {"water": 100}, [50, 70, 90], 2065),
}
SOLVE_ALL = """
import json, sys, dispatchkit
def outcome(case, solver):
    try:
        return dispatchkit.solve(dispatchkit.load(f"{case}.json"), solver).to_dict()
    except dispatchkit.UnsupportedError as error:
        return str(error)
solvers = [solver.name for solver in dispatchkit.Registry().all(dispatchkit.Solver)]
print(json.dumps({case: {s: outcome(case, s) for s in solvers} for case in sys.argv[1:]}))
"""


def folder_of(kind):
    return f"dispatchkit-{GENERATED[kind].replace('_', '-')}"


@pytest.fixture(scope="module")
def installed(clean):
    for kind, name in GENERATED.items():
        clean.run("dispatchkit", "new", kind, name)
    shutil.copytree(Path(__file__).with_name("third_party"), clean.work / "third_party")
    clean.install(*sorted(clean.work.iterdir()))
    return clean


@pytest.mark.parametrize("kind", GENERATED)
def test_generated_package_runs_as_its_readme_says(installed, kind):
    readme = (installed.work / folder_of(kind) / "README.md").read_text(encoding="utf-8")
    result = installed.json(*shlex.split(re.search("^dispatchkit (solve .*)", readme, re.M)[1]))
    assert result["status"] in ("optimal", "feasible")
    used = [result["solver"], result["loss_model"], *[row["name"] for row in result["rows"]]]
    assert GENERATED[kind] in used


@pytest.mark.parametrize("kind", GENERATED)
def test_generated_package_passes_its_own_tests(installed, kind):
    # The whole of each matrix is the slow test's.
    chosen = "conformance or bmatrix or lineloss"
    done = installed.run("python", "-m", "pytest", "-qrp", "-k", chosen, cwd=folder_of(kind))
    assert "PASSED tests/test_conformance.py" in done.stdout
    assert "PASSED tests/test_crosscheck.py" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("kind", GENERATED)
def test_generated_matrix_passes_in_full(installed, kind):
    arguments = ["-m", "pytest", "-q", "tests/test_crosscheck.py"]
    assert "skipped" not in installed.run("python", *arguments, cwd=folder_of(kind)).stdout


def test_generated_tox_takes_dispatchkit_from_where_pip_did(installed, wheel):
    settings = (installed.work / folder_of("solver") / "tox.ini").read_text(encoding="utf-8")
    assert f"{{env:DISPATCHKIT_SOURCE:{wheel.as_uri()}}}" in settings


@pytest.fixture(scope="module")
def hydro(installed):
    for name, (second, options, *_) in HYDRO.items():
        units = [UNITS[0], {**UNITS[1], **second}, UNITS[2]]
        case = {"demand": 210, "units": units, "constraints": [{"type": "hydro", **options}]}
        (installed.work / f"{name}.json").write_text(json.dumps(case), encoding="utf-8")
    return json.loads(installed.run("python", "-c", SOLVE_ALL, *HYDRO).stdout)


@pytest.mark.parametrize("effects", HYDRO)
@pytest.mark.parametrize("solver", ["exact", "slsqp", "scip", "pso", "ga", "evolve"])
def test_third_party_constraint_works_with_solvers_unchanged(hydro, solver, effects):
    result, (*_, outputs, cost) = hydro[effects][solver], HYDRO[effects]
    proves = solver in ("exact", "slsqp", "scip")
    assert result["status"] in (["optimal"] if proves else ["optimal", "feasible"])
    assert result["cost"] == pytest.approx(cost, rel=1e-6 if proves else 5e-5)
    assert result["outputs"] == pytest.approx(outputs, abs=0.1 if proves else 2)


@pytest.mark.parametrize("solver", ["exact", "slsqp", "scip"])
def test_third_party_row_is_priced(hydro, solver):
    # One more m3/h moves half a megawatt from G3 at 11.6 to G1 at 11.
    (row,) = hydro["both"][solver]["rows"]
    assert (row["name"], row["measure"]) == ("water", "m3/h")
    assert row["shadow_price"] == pytest.approx(0.3, abs=0.005)


@pytest.mark.parametrize("solver", ["idp", "lambda", "dp"])
def test_other_solvers_take_its_regions_and_refuse_its_row_by_name(hydro, solver):
    assert hydro["regions"][solver]["cost"] == pytest.approx(HYDRO["regions"][-1], rel=1e-6)
    assert "does not support coupling constraints (water)" in hydro["row"][solver]
