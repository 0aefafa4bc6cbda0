"""The package as a user gets it: built, and installed away from the checkout."""

import subprocess
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest
from support import reference

PACKAGES = {
    "dispatchkit": "dispatchkit",
    "plugins": "dispatchkit_plugins",
    "cases": "dispatchkit_cases",
}


@pytest.fixture(scope="module")
def shipped(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def test_wheel_holds_every_source_file_and_nothing_else(shipped, source):
    assert shipped == {
        f"{package}/{path.relative_to(source / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for path in (source / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def test_wheel_is_typed(shipped):
    assert {"dispatchkit/py.typed", "dispatchkit_plugins/py.typed"} <= shipped


def test_only_the_installed_copy_can_be_imported(clean):
    script = (
        "import dispatchkit, importlib.util as u;"
        "print(u.find_spec('plugins'), u.find_spec('cases'), dispatchkit.__file__)"
    )
    plugins, cases, file = clean.run("python", "-c", script).stdout.strip().split(maxsplit=2)
    assert (plugins, cases) == ("None", "None")
    assert Path(file).resolve().is_relative_to(clean.site.resolve())


def test_the_papers_method_solves_the_papers_case(clean):
    printed = clean.run("dispatchkit", "solve", "gaing6", "--solver", "idp").stdout
    assert "feasible" in printed
    assert "15449.99" in printed  # A regression value: our own earlier output.


def test_the_default_solver_proves_a_shipped_case(clean):
    result = clean.json("solve", "gaing6")
    assert result["status"] == "optimal"
    assert result["cost"] == pytest.approx(reference("optima")["gaing6"], rel=1e-6)


def test_every_entry_point_loads(clean, source):
    project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    script = (
        "import dispatchkit, importlib.metadata as m;"
        "print(*[p.name for p in m.entry_points(group='dispatchkit')]);"
        "print(dispatchkit.Registry().faults)"
    )
    names, faults = clean.run("python", "-c", script).stdout.splitlines()
    assert faults == "[]"
    assert sorted(names.split()) == sorted(project["entry-points"]["dispatchkit"])


def test_the_source_distribution_has_all_that_its_tests_need(source, tmp_path):
    command = [sys.executable, "-m", "build", "--sdist", "--no-isolation", "-o", tmp_path]
    subprocess.run(command, cwd=source, capture_output=True, check=True)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    needed = [*source.glob("tests/**/*"), *source.glob("docs/**/*"), source / "tox.ini"]
    files = [path for path in needed if path.is_file() and "__pycache__" not in path.parts]
    assert {path.relative_to(source).as_posix() for path in files} <= packed
