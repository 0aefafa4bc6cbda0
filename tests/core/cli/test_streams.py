"""The command line in a process of its own: pipes, consoles, and files that are too large."""

import json
import os
import subprocess
import sys

import pytest
from support import two_units

import dispatchkit

COMMAND = [sys.executable, "-m", "dispatchkit"]


@pytest.mark.parametrize(
    "arguments", [["solve", "--json"], ["compare", "--format", "json", "--solver", "exact"]]
)
def test_json_is_valid_on_a_cp1252_console(tmp_path, arguments):
    dispatchkit.save(two_units(first={"name": "Ü😀机"}, name="Ü😀机"), tmp_path / "case.json")
    done = subprocess.run(
        [*COMMAND, *arguments, tmp_path / "case.json"],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "cp1252", "XDG_CACHE_HOME": str(tmp_path)},
    )
    assert "Ü😀机" in json.dumps(json.loads(done.stdout), ensure_ascii=False)


def test_a_closed_pipe_loses_no_file(tmp_path):
    files = ["--output", tmp_path / "result.json", "--plot", tmp_path / "result.png"]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "solve", "wood3", "--trace", *files], stdout=writer)
    os.close(writer)
    assert (done.returncode, (tmp_path / "result.png").exists()) == (0, True)
    assert dispatchkit.load_result(tmp_path / "result.json").verified


def test_what_a_compiled_solver_prints_stays_out_of_json(tmp_path):
    (tmp_path / "loud.py").write_text(
        "import os, dispatchkit\n"
        "@dispatchkit.solver()\n"
        "def loud(problem):\n"
        "    os.write(1, b'chatter')\n"
        "    return problem.sample(1)[0]\n"
    )
    arguments = ["solve", "wood3", "--plugin", tmp_path / "loud.py", "--solver", "loud", "--json"]
    done = subprocess.run([*COMMAND, *arguments], capture_output=True)
    assert (json.loads(done.stdout)["solver"], done.stderr) == ("loud", b"chatter")


def test_a_users_own_highs_model_still_takes_its_number_of_threads():
    script = (
        "import dispatchkit, highspy\n"
        "from dispatchkit_plugins.solvers.exact.backends.highs import LinearProgram\n"
        "program = LinearProgram()\n"
        "program.put(program.rows([1], [2]), program.columns([1], 0, 5), 1.0)\n"
        "assert program.solve(60).bound == 1\n"
        "own = highspy.Highs()\n"
        "own.setOptionValue('threads', 37)\n"
        "own.addVar(0, 1)\n"
        "assert own.run() == highspy.HighsStatus.kOk\n"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("name", "form", "part", "count", "words"),
    [
        ("a.json", "[%s", "[],", 2_000_000, "1,500,000 lists and tables"),
        ("a.json", "[%s", "1,", 10_000_001, "10,000,000 values"),
        ("a.toml", "x = {%sa = 1}", "a.", 99, "32 levels"),
        ("a.toml", "[%sa]", "'a' . ", 99, "32 levels"),
        ("a.toml", "%s", "a." * 30 + "a = 1\n", 21_000, "600,000 lists and tables"),
        ("a.csv", "%s", "a", 5_000_001, "a line is over"),
        ("a.m", "a = [%s];", "1 ", 5_000_001, "5,000,000 values"),
        ("a.raw", "%s", "0, 100.0", 1, "a PSS/E file"),
        ("a.txt", "UW ARCHIVE\n%s\n1 Bus", "BUS DATA FOLLOWS", 1, "Common Data Format"),
        ("a.json", '{"_class": "%s"}', "pandapowerNet", 1, "a pandapower network"),
    ],
)
def test_what_is_too_large_or_foreign_is_refused_by_name(tmp_path, name, form, part, count, words):
    (tmp_path / name).write_text(form % (part * count))
    with pytest.raises(dispatchkit.CaseError, match=words):
        dispatchkit.load(tmp_path / name)


def test_dots_in_toml_text_are_no_keys_and_inf_is_no_limit(tmp_path):
    dots = "a." * 99
    text = f"source = '''\n{dots}'''  # {dots}\nunits = [{{p_min = 0, p_max = inf}}]"
    (tmp_path / "a.toml").write_text(text)
    assert dispatchkit.load(tmp_path / "a.toml").units[0].p_max == 1e9
