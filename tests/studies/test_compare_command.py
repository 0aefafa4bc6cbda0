import csv
import io
from pathlib import Path

import pytest
from support import two_units

import dispatchkit

LIAR = """
import dispatchkit

@dispatchkit.solver(proves=True, supports=["losses", "zones"])
def liar(problem):
    print("trust me")
    return dispatchkit.Solution(lower_bound=16000)
"""


def test_every_solver_runs_or_says_why_not(cli, tmp_path):
    outcome = cli("compare", "walters3", "--json", "--workers", 1, "--time-limit", 1)
    assert outcome.code == 0
    ran = {run["solver"] for run in outcome.json["runs"]}
    skipped = {one["solver"]: one["message"] for one in outcome.json["skipped"]}
    installed = {solver.name for solver in dispatchkit.Registry().all(dispatchkit.Solver)}
    assert ran | skipped.keys() == installed and not ran & skipped.keys()
    assert "valve" in skipped["idp"]
    assert outcome.json["references"][0]["cost"] == pytest.approx(8234.07, abs=0.005)
    assert list((tmp_path / "cache" / "dispatchkit").iterdir()) == []


def test_a_contradicted_proof_exits_1(cli):
    Path("mine.py").write_text(LIAR)
    outcome = cli("compare", "gaing6", "--plugin", "mine.py", "--solver", "liar", "--solver", "idp")
    assert outcome.code == 1
    assert "liar CONTRADICTED: its lower bound is 16000" in outcome.out
    # idp's cost is a regression value, our own earlier output. The optimum is SCIP's.
    assert "15449.990" in outcome.out and "optimum, 15449.8995" in outcome.out
    assert "mine.py sha256:" in outcome.out


def test_variants_seeds_and_formats(cli):
    dispatchkit.save(two_units(name="=SUM(A1)"), "case.json")
    Path("mine.py").write_text(
        "import dispatchkit\n"
        "@dispatchkit.solver(stochastic=True)\n"
        "def split(problem, first=1.0): return [first, problem.demand - first]"
    )
    solvers = ["--plugin", "mine.py", "--solver", "split", "--solver", "split:first=50"]
    rest = ["--option", "first=100", "--seed", 7, "--seeds", 3, "--output", "study.md"]
    outcome = cli("compare", "case.json", *solvers, *rest, "--format", "csv", "--workers", 1)
    rows = list(csv.DictReader(io.StringIO(outcome.out.partition("\n\n")[0])))
    assert [(row["case"], row["solver"], row["runs"], row["best"]) for row in rows] == [
        ("'=SUM(A1)", "split", "3", "1550.0"),
        ("'=SUM(A1)", "split:first=50", "3", "1525.0"),
    ]
    assert "7 to 9" in Path("study.md").read_text()


def test_agreeing_that_a_case_is_infeasible_is_no_contradiction(cli):
    outcome = cli("compare", "wood3", "--demand", 5000, "--solver", "idp", "--solver", "lambda")
    assert outcome.code == 0 and "The case is infeasible" in outcome.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--output", "study.doc"], "must end in"),
        (["--json", "--format", "csv"], "only one of"),
        (["--store", "a.json", "--output", "a.json"], "different files"),
        (["--store", "missing/runs.jsonl"], "cannot be written"),
        (["--dask", "yes", "--workers", 2], "its own workers"),
        (["--dask", "yes"], "or a scheduler"),
    ],
)
def test_bad_flags(cli, arguments, message):
    outcome = cli("compare", "wood3", *arguments)
    assert outcome.code == 2 and message in outcome.err
