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
        (["--against", "lamda"], "did you mean 'lambda'"),
        (["--table-columns", "best,meen"], "did you mean 'mean'"),
        (["--within", 2], "within must be a ratio"),
        (["--solver", "A=pso", "--solver", "A=ga"], "a label of its own"),
        (["--dask", "yes"], "or a scheduler"),
    ],
)
def test_bad_flags(cli, arguments, message):
    outcome = cli("compare", "wood3", *arguments)
    assert outcome.code == 2 and message in outcome.err


def test_the_proof_is_credited_to_the_solver_that_gave_it(cli):
    outcome = cli("compare", "gaing15", "--solver", "pso", "--solver", "exact", "--seeds", 3)
    assert "proven by exact" in outcome.out
    outcome = cli("compare", "wood3", "--solver", "lambda", "--block", "exact", "--block", "scip")
    assert "proven by dispatchkit's own check" in outcome.out


def test_one_command_gives_labelled_tables_on_a_horizon(cli):
    dispatchkit.save(two_units([150, 200], first={"ramp_up": 10}), "day.json")
    solvers = ["--solver", "Swarm (n = 10)=pso:population=10", "--solver", "ga", "--against", "ga"]
    rest = ["--evaluations", 250, "--seeds", 4, "--table-columns", "worst,evaluations"]
    outcome = cli("compare", "day.json", *solvers, *rest, "--output", "a.md", "--output", "a.json")
    assert outcome.code == 0
    lines = [line.split("|")[1:-1] for line in Path("a.md").read_text().splitlines()[2:6]]
    assert [cell.strip() for cell in lines[0]] == ["solver", "worst", "evaluations"]
    assert [(row[0].strip(), int(row[2])) for row in lines[2:]] == [
        ("Swarm (n = 10)", 250),
        ("ga", 250),
    ]
    study = dispatchkit.load_result("a.json")
    assert (study.against, study.labels) == ("ga", {"Swarm (n = 10)": "pso:population=10"})
