"""What `dispatchkit new` writes, and what it refuses to."""

import json
import pathlib
import runpy
import subprocess
import sys
from importlib import metadata

import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tree(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("existing", ["package", "empty folder", "file"])
def test_overwrites_nothing(cli, tmp_path, existing):
    target = tmp_path / "dispatchkit-mine"
    if existing == "package":
        cli("new", "constraint", "mine")
    elif existing == "file":
        target.write_text("notes")
    else:
        target.mkdir()
    before = tree(tmp_path)
    outcome = cli("new", "solver", "mine")
    assert (outcome.code, tree(tmp_path)) == (2, before)
    assert "dispatchkit-mine already exists" in outcome.err


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        *[(name, "cannot name a package") for name in ("", "My", "2opt", "a b", "a/b", "a-", "é")],
        ("x" * 51, "up to 50"),
        ("plugins", "a part of dispatchkit"),
        ("idp", "the solver name 'idp' is taken by dispatchkit"),
    ],
)
def test_refuses_a_name_that_would_not_work(cli, tmp_path, name, reason):
    outcome = cli("new", "solver", name)
    assert (outcome.code, tree(tmp_path)) == (2, {})
    assert reason in outcome.err


def test_a_failed_write_leaves_nothing(cli, tmp_path, monkeypatch):
    def full(path, text, encoding):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pathlib.Path, "write_text", full)
    outcome = cli("new", "solver", "mine")
    assert (outcome.code, tree(tmp_path)) == (2, {})
    assert "dispatchkit-mine: cannot be written: No space left" in outcome.err


def ask_tox(*arguments):
    command = [sys.executable, "-m", "tox", *arguments, "--colored", "no"]
    return subprocess.check_output(command, cwd="dispatchkit-my-own", text=True)


@pytest.mark.parametrize(("kind", "pairs"), [("solver", 6), ("loss-model", 8), ("constraint", 48)])
def test_tox_has_an_environment_for_each_pair(cli, kind, pairs):
    assert cli("new", kind, "my_own").code == 0
    tests = runpy.run_path("dispatchkit-my-own/tests/test_crosscheck.py")
    names = {tests["environment"](s, m) for s in tests["SOLVERS"] for m in tests["LOSS_MODELS"]}
    assert len(names) == pairs
    listed = ask_tox("list", "--no-desc").split()
    assert set(listed) == {"conformance", "crosscheck", *names}


GIT = {"url": "file:///code", "vcs_info": {"vcs": "git", "commit_id": "abc"}, "subdirectory": "dk"}


@pytest.mark.parametrize(
    ("record", "variable", "source"),
    [
        ({"url": "file:///my%20code", "dir_info": {}}, None, "file:///my%20code"),
        (GIT, None, "git+file:///code@abc#subdirectory=dk"),
        (GIT, "/wheels/dispatchkit.whl", "/wheels/dispatchkit.whl"),
        (None, None, "./set-DISPATCHKIT_SOURCE-to-your-copy-of-dispatchkit"),
    ],
)
def test_tox_never_asks_an_index_for_dispatchkit(
    cli, tmp_path, monkeypatch, record, variable, source
):
    (info := tmp_path / "dispatchkit.dist-info").mkdir()
    if record:
        (info / "direct_url.json").write_text(json.dumps(record))
    with monkeypatch.context() as patch:
        patch.setattr(metadata, "distribution", lambda name: metadata.PathDistribution(info))
        assert cli("new", "solver", "my-own").code == 0
    monkeypatch.delenv("DISPATCHKIT_SOURCE", raising=False)
    if variable:
        monkeypatch.setenv("DISPATCHKIT_SOURCE", variable)
    printed = ask_tox("config", "-e", "conformance", "-k", "deps")
    assert printed.partition("=")[2].split() == [source, "pytest"]
