"""Whatever a solver does to its process costs one row, and no process outlives a study."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import attrs
import psutil
import pytest
from support import methods, two_units
from support.methods import cost_at

import dispatchkit
from dispatchkit import compare

UNRULY = [methods.raises, methods.exits, methods.hangs, methods.is_killed, methods.chatters]
LOCAL = """
import dispatchkit

@dispatchkit.solver
def local(problem):
    return problem.sample(1)[0]
"""
STALLING = """
import os, pathlib, subprocess, sys
import dispatchkit

@dispatchkit.solver(stochastic=True)
def stalling(problem):
    with open("calls", "a") as calls:
        calls.write(".")
    if pathlib.Path("calls").read_text() == "...":
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
        pathlib.Path("stalled").touch()
        sum(range(10**11))  # never lets another thread run
    return problem.sample(1)[0]
"""
# A test run in the background would hand down an ignored Ctrl-C.
COMMAND = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("dispatchkit", run_name="__main__")
"""
SCRIPT = """
import dispatchkit

class Share:
    first = 0.4

@dispatchkit.solver(supports=["losses", "zones", "fuels", "rows"])
def mine(problem):
    open("calls", "a").write(".")
    return [Share.first * problem.demand, (1 - Share.first) * problem.demand]

print(dispatchkit.compare("case.json", "mine", store="runs", workers=1).runs[0].cost)
"""


def unruly_study(**where):
    Path("local.py").write_text(LOCAL)
    registry = dispatchkit.Registry("local.py")
    Path("local.py").unlink()
    solvers = [*UNRULY, methods.drawn, "local"]
    before = set(psutil.Process().children())
    comparison = compare(two_units(), solvers, time_limit=0.5, registry=registry, **where)
    assert set(psutil.Process().children()) <= before
    return [attrs.evolve(run, seconds=None) for run in comparison.runs]


def test_each_fault_costs_one_row_locally_and_on_dask_alike(capfd):
    runs = unruly_study(workers=1, seeds=[4])
    raises, exits, hangs, is_killed, chatters, *_ = runs
    assert [run.status for run in runs] == ["failed"] * 4 + ["feasible"] * 3
    assert "no_such_library" in raises.message and "methods.py" in raises.message
    assert "exit code 7" in exits.message
    assert "time limit of 0.5 s" in hangs.message
    assert "signal 15" in is_killed.message or os.name != "posix"
    assert chatters.cost == pytest.approx(cost_at(75))
    printed = capfd.readouterr()
    assert printed.out == "" and "from Python" in printed.err and "compiled code" in printed.err
    assert unruly_study(workers=1, seeds=[4], dask="local") == runs


@pytest.mark.slow
def test_a_cluster_of_processes_by_its_address():
    from distributed import LocalCluster

    hidden = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **hidden) as cluster:
        runs = unruly_study(dask=cluster.scheduler_address, store="runs")
        assert unruly_study(dask=cluster.scheduler_address, store="runs") == runs
        for pid in cluster.get_client().run(os.getpid).values():
            assert psutil.Process(pid).children() == []
    assert unruly_study() == runs


def test_a_solver_that_cannot_be_pickled_is_skipped_alone():
    lock = threading.Lock()
    solvers = [lambda problem: lock and [75, 75], methods.fixed]
    comparison = compare(two_units(), solvers, workers=1)
    assert [run.solver for run in comparison.runs] == ["fixed"]
    assert "cannot be sent" in comparison.skipped[0].message


def test_importing_is_not_on_the_clock(tmp_path, monkeypatch):
    Path("slow_library.py").write_text("import time; time.sleep(3)")
    monkeypatch.syspath_prepend(tmp_path)

    def importing(problem):
        import slow_library  # noqa: F401

        return [75, 75] if problem.time_left() > 0 else None

    (run,) = compare(two_units(), importing, time_limit=0.7, workers=1).runs
    assert run.status == "feasible" and run.seconds < 3


def test_a_sitecustomize_that_prints_does_no_harm(tmp_path, monkeypatch):
    Path("sitecustomize.py").write_text("import os; os.write(1, b'hello'); print('and welcome')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (run,) = compare(two_units(), methods.fixed, workers=1).runs
    assert run.cost == pytest.approx(cost_at(75))


def test_a_script_needs_no_main_guard_and_resumes():
    dispatchkit.save(two_units(), "case.json")
    for hash_seed, first, calls in [("1", 0.4, "."), ("2", 0.4, "."), ("2", 0.5, "..")]:
        Path("script.py").write_text(SCRIPT.replace("0.4", str(first)))
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        printed = subprocess.check_output([sys.executable, "script.py"], env=environment)
        assert float(printed) == pytest.approx(cost_at(first * 150))
        assert Path("calls").read_text() == calls


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it did not happen within a minute")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("name", "code"), [("SIGKILL", -9), pytest.param("SIGINT", 130, marks=pytest.mark.slow)]
)
def test_a_stopped_study_leaves_no_process_and_resumes(name, code, cli, tmp_path):
    Path("mine.py").write_text(STALLING)
    arguments = "compare wood3 --plugin mine.py --solver stalling --seeds 4 --workers 1 --json"
    study = subprocess.Popen([sys.executable, "-c", COMMAND, *arguments.split()])
    try:
        wait_until(Path("stalled").exists)
        (store,) = (tmp_path / "cache" / "dispatchkit").iterdir()
        wait_until(lambda: store.read_text().count('"key"') == 2)
        started = psutil.Process(study.pid).children(recursive=True)
    finally:
        study.send_signal(getattr(signal, name))
        study.wait()
    assert study.returncode == code and len(started) >= 2
    wait_until(lambda: all(map(is_gone, started)))
    runs = json.loads(cli(*arguments.split()).out)["runs"]
    assert [run["status"] for run in runs] == ["feasible"] * 4
    assert len(Path("calls").read_text()) == 5
