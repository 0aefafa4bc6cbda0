import os
from pathlib import Path

import pytest
from support import DATA, two_units
from support.methods import cost_at

import dispatchkit

PLUGIN = """
import dispatchkit

@dispatchkit.solver(stochastic=True, priority=1000)
def mine(problem, shift=0.0):
    import helper

    with open("calls", "a") as calls:
        calls.write(".")
    first = helper.FIRST + shift + 0
    return [first, problem.demand - first]
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Gives the comparison, and how many runs were made for it."""
    monkeypatch.syspath_prepend(tmp_path)
    Path("mine.py").write_text(PLUGIN)
    Path("helper.py").write_text("FIRST = 50")

    def run(demand=150, files=("mine.py",), **arguments):
        Path("calls").write_text("")
        registry = dispatchkit.Registry(files)
        comparison = dispatchkit.compare(
            two_units(demand), "mine", store="runs", workers=1, registry=registry, **arguments
        )
        return comparison, len(Path("calls").read_text())

    return run


def test_only_missing_runs_are_made(study):
    first, made = study(seeds=2)
    assert made == 2
    assert study(seeds=2) == (first, 0)
    assert study(seeds=3)[1] == 1
    Path("other.py").write_text(PLUGIN.replace("mine", "other").replace("1000", "0"))
    assert study(seeds=3, files=["mine.py", "other.py"])[1] == 0


def test_a_changed_case_option_plugin_or_import_is_never_served_a_stale_run(study):
    def cost(**arguments):
        comparison, made = study(**arguments)
        assert made == 1
        return comparison.runs[0].cost

    assert cost() == pytest.approx(cost_at(50))
    assert cost(demand=50) == pytest.approx(525)
    assert cost(options={"shift": 5}) == pytest.approx(cost_at(55))
    assert cost(time_limit=20) == pytest.approx(cost_at(50))
    Path("mine.py").write_text(PLUGIN.replace("+ 0", "+ 1"))
    assert cost() == pytest.approx(cost_at(51))
    Path("helper.py").write_text("FIRST = 100")
    assert cost() == pytest.approx(cost_at(101))


def test_a_torn_record_loses_nothing_else(study):
    study(seeds=3)
    Path("runs").write_bytes(Path("runs").read_bytes()[:-20])
    assert study(seeds=3)[1] == 1
    with open("runs", "ab") as file:
        file.write(b'\n\0\xff\n[1]\n{"code": 1, "key": 2, "run": {"figures": {"status": 3}}}')
    assert study(seeds=3)[1] == 0


def test_another_file_is_not_taken_for_a_store(study):
    Path("runs").write_text("my thesis")
    with pytest.raises(dispatchkit.UsageError, match="not a store of runs"):
        study()
    assert Path("runs").read_text() == "my thesis"


def test_a_file_that_is_only_touched_or_a_changed_budget(study):
    study()
    os.utime("helper.py", (1, 1))
    os.utime("mine.py", (1, 1))
    assert study()[1] == 0
    assert study(evaluations=10)[1] == 1


def test_a_helper_of_a_helper_is_watched(study):
    Path("helper.py").write_text("from deeper.values import FIRST")
    Path("deeper").mkdir()
    Path("deeper/__init__.py").touch()
    for first in 50, 100:
        Path("deeper/values.py").write_text(f"FIRST = {first}")
        assert study()[0].runs[0].cost == pytest.approx(cost_at(first))


def test_a_store_of_the_first_release_opens_and_loses_no_line(study, caplog):
    saved = (DATA / "format1" / "store.jsonl").read_text()
    Path("runs").write_text(saved)
    assert study()[1] == 1 and "the 2 runs of dispatchkit 1.0.0" in caplog.text
    assert study()[1] == 0
    assert Path("runs").read_text().startswith(saved)
