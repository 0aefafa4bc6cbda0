import os
import subprocess
import sys

import pytest
from support import two_units

import dispatchkit


def test_json_is_one_strict_object(cli):
    found = cli("solve", "gaing6", "--json").json
    assert found["cost"] == pytest.approx(15449.8995, abs=1e-4)
    assert sum(found["outputs"]) - found["loss"] == pytest.approx(1263, abs=1e-5)
    assert {"status", "solver", "lower_bound", "price", "iterations", "message"} <= found.keys()


def test_the_table_says_what_holds_each_unit(cli):
    lines = {
        line.split()[0]: line for line in cli("solve", "balamurugan15").out.splitlines() if line
    }
    held = {
        "G1": "p_max",
        "G2": "zone 420-450",
        "G5": "ramp_up",
        "G8": "p_min",
        "status": "optimal",
    }
    for name, words in held.items():
        assert lines[name].endswith(words)


def test_loss_models_swap(cli):
    # Without its losses, wood3_losses is wood3.
    assert cli("solve", "wood3_losses", "--loss-model", "none", "--json").json["loss"] == 0
    result = dispatchkit.solve(dispatchkit.load("wood3_losses"), loss_model="none")
    assert result.cost == pytest.approx(8194.3561, abs=1e-4)
    for flags in (["percent:percent=2"], ["percent", "--option", "percent=2"]):
        assert cli("solve", "wood3_losses", "--json", "--loss-model", *flags).json["loss"] > 16


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "gaing7"], "did you mean 'gaing6'"),
        (["solve", "absent.toml"], "No such file"),
        (["solve", "wood3", "--solver", "exakt"], "did you mean 'exact'"),
        (["solve", "wood3", "--demand", "nan"], "finite"),
        (["solve", "wood3", "--demand", "1,263"], "one number or two"),
        (["solve", "wood3", "--time-limit", "-1"], "above 0"),
        (["solve", "wood3", "--loss-model", "b-matrix"], "B is missing"),
        (["solve", "wood3", "--columns", "a,b"], "does not apply"),
        (["solve", "wood3", "--output", "result.doc"], "must end in"),
        (["solve", "wood3", "--output", "result.toml"], "must end in"),
        (["solve", "wood3", "--output", "absent/result.json"], "folder does not exist"),
        (["solve", "wood3", "--rolling"], "list of demands"),
        (["solve", "wood3", "--plugin", "absent.py"], "No such file"),
        (["slove"], "No such command"),
    ],
)
def test_misuse_exits_2_with_one_message(cli, arguments, words):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_listings(cli):
    assert "gaing6" in cli("cases").out
    assert all(name in cli("plugins").out for name in ("exact", "b-matrix", "zones", "toml"))


def test_a_name_stays_text(cli, write_case):
    case = two_units(first={"name": "<b>[red]"}, second={"name": "\x1b[2Jx\ny"})
    printed = cli("solve", write_case(case.to_dict())).out
    assert "<b>[red]" in printed
    assert "\\x1b[2Jx\\ny" in printed
    for page in (case._repr_html_(), dispatchkit.solve(case)._repr_html_()):
        assert "&lt;b&gt;" in page
        assert "<b>" not in page


@pytest.mark.parametrize("run", [dispatchkit.solve, dispatchkit.sweep])
@pytest.mark.parametrize("demand", [150, 999, [150, 160], [150, 999]])
def test_a_saved_result_opens_whole(tmp_path, run, demand):
    limit = {"type": "linear", "weights": {"G1": 1}, "max": 60}
    result = run(two_units(demand, constraints=[limit]))
    dispatchkit.save(result, tmp_path / "result.json")
    again = dispatchkit.load_result(tmp_path / "result.json")
    assert (again.to_dict(), str(again)) == (result.to_dict(), str(result))


def test_a_newer_result_gets_a_clear_message(write_case):
    with pytest.raises(dispatchkit.CaseError, match="upgrade"):
        dispatchkit.load_result(write_case({"format": 3, "kind": "result"}))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "case.toml").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(dispatchkit.UsageError, match="No space"):
        dispatchkit.save(two_units(), tmp_path / "case.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_missing_extra_gives_the_line_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(dispatchkit.UnsupportedError, match=r'pip install "dispatchkit\[pandas\]"'):
        two_units().to_pandas()


def test_a_plain_solve_imports_nothing_heavy(tmp_path):
    code = "import sys; from dispatchkit._cli.main import run; run(['solve', 'gaing6'])"
    command = [sys.executable, "-c", f"{code}; print(*sys.modules)"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    heavy = {"scipy", "pandas", "matplotlib", "highspy", "clarabel", "pyscipopt", "openpyxl"}
    assert "optimal" in printed.stdout
    assert heavy.isdisjoint(printed.stdout.split())


def test_a_missing_writer_is_found_before_the_work(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    outcome = cli("solve", "wood3", "--output", tmp_path / "result.xlsx")
    assert (outcome.code, outcome.out) == (2, "")
    assert 'pip install "dispatchkit[xlsx]"' in outcome.err
