"""Clean environments that hold the built wheel, made without the network."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest
from support import ROOT

# Each would let the checkout, or the settings of the outer run, into the clean environment.
_LEAKS = ("PYTHON", "PYTEST_", "DISPATCHKIT_", "CROSSCHECK_", "VIRTUAL_ENV")
_NOT_SOURCE = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__")


class Environment:
    """A new virtual environment, and an empty folder to work in."""

    def __init__(self, folder, libraries, wheel):
        home, self.work = folder / "venv", folder / "work"
        self.work.mkdir()
        venv.create(home, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
        self.scripts, self.site = Path(paths["scripts"]), Path(paths["purelib"])
        (self.site / "borrowed.pth").write_text(f"{libraries}\n", encoding="utf-8")
        self.install(wheel)

    def run(self, program, *arguments, cwd="", code=0):
        variables = {key: value for key, value in os.environ.items() if not key.startswith(_LEAKS)}
        done = subprocess.run(
            [self.scripts / program, *arguments],
            cwd=self.work / cwd,
            env={**variables, "PYTHONUTF8": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == code, done.stdout + done.stderr
        return done

    def install(self, *targets):
        offline = ["--no-index", "--no-build-isolation", "--no-cache-dir"]
        self.run("python", "-m", "pip", "install", *offline, *targets)

    def json(self, *arguments):
        return json.loads(self.run("dispatchkit", *arguments, "--json").stdout)


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A copy of the project, since a build writes beside its source."""
    copy = tmp_path_factory.mktemp("source") / "project"
    return shutil.copytree(ROOT, copy, ignore=_NOT_SOURCE)


@pytest.fixture(scope="session")
def wheel(source):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    built = subprocess.run(command, cwd=source, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout + built.stderr
    return next((source / "dist").glob("*.whl"))


@pytest.fixture(scope="session")
def libraries(tmp_path_factory):
    """Links to all that is installed here, but for dispatchkit and any path to it."""
    folder = tmp_path_factory.mktemp("libraries")
    for name in ("setuptools", "pip", "numpy", "pytest"):
        for entry in Path(metadata.distribution(name).locate_file("")).iterdir():
            link = folder / entry.name
            if "dispatchkit" not in entry.name and entry.suffix != ".pth" and not link.exists():
                link.symlink_to(entry)
    return folder


@pytest.fixture(scope="module")
def clean(tmp_path_factory, libraries, wheel):
    return Environment(tmp_path_factory.mktemp("clean"), libraries, wheel)
