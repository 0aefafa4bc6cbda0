"""The package that `dispatchkit new` writes, from the templates beside this file."""

from __future__ import annotations

import json
import re
import shutil
from importlib import metadata, resources
from pathlib import Path
from string import Template

from .. import __version__
from .._errors import UsageError, brief
from .._plugin.kinds import NOUNS, ConstraintType, LossModel, Solver
from .._plugin.registry import Registry

KINDS: dict[str, type[Solver | LossModel | ConstraintType]] = {
    "solver": Solver,
    "loss-model": LossModel,
    "constraint": ConstraintType,
}

# The name must be valid in a distribution's name, a module's name and a tox factor.
_NAME = re.compile(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*")
_LONGEST_NAME = 50
_OWN_PACKAGES = ("plugins", "cases")
_UNKNOWN_SOURCE = "./set-DISPATCHKIT_SOURCE-to-your-copy-of-dispatchkit"


def write_package(kind: str, name: str, registry: Registry) -> list[Path]:
    """Make the folder dispatchkit-NAME here, whole or not at all, and list its files."""
    _check_name(kind, name, registry)
    folder = Path(f"dispatchkit-{name.replace('_', '-')}")
    files = {folder / path: text for path, text in _files(kind, name, folder.name).items()}
    try:
        folder.mkdir()
        try:
            for path, text in files.items():
                path.parent.mkdir(exist_ok=True)
                path.write_text(text, encoding="utf-8")
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except FileExistsError:
        raise UsageError(f"{folder} already exists, and is left as it is") from None
    except OSError as error:
        raise UsageError(f"{folder}: cannot be written: {error.strerror}") from None
    return list(files)


def _check_name(kind: str, name: str, registry: Registry) -> None:
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise UsageError(
            f"{brief(name)} cannot name a package: use up to {_LONGEST_NAME} lower-case letters "
            "and digits, starting with a letter, with single '-' or '_' between words"
        )
    if name in _OWN_PACKAGES:
        raise UsageError(f"dispatchkit_{name} is a part of dispatchkit: choose another name")
    for existing in registry.all(KINDS[kind]):
        if existing.name == name:
            noun, origin = NOUNS[KINDS[kind]], registry.origin(existing)
            raise UsageError(f"the {noun} name {name!r} is taken by {origin}: choose another")


def _files(kind: str, name: str, distribution: str) -> dict[str, str]:
    module = distribution.replace("-", "_")
    values = {
        "name": name,
        "noun": NOUNS[KINDS[kind]],
        "distribution": distribution,
        "module": module,
        "factor": re.sub("[-_]", "", name),
        "version": __version__,
        "source": _source().replace("#", r"\#"),
    }

    def filled(template: str) -> str:
        file = resources.files(f"{__name__}.templates") / f"{template}.template"
        return Template(file.read_text(encoding="utf-8")).substitute(values)

    stem = kind.replace("-", "_")
    values |= json.loads(filled("kinds.json"))[kind]
    return {
        f"{module}.py": filled(f"{stem}.py"),
        "tests/test_conformance.py": filled("test_conformance.py"),
        "tests/test_crosscheck.py": filled("test_crosscheck.py"),
        "pyproject.toml": filled("pyproject.toml"),
        "tox.ini": filled("tox.ini"),
        "README.md": filled("README.md"),
        ".gitignore": filled("gitignore"),
    }


def _source() -> str:
    """Where pip got this dispatchkit, so that tox never installs another package of that name."""
    try:
        record = json.loads(metadata.distribution("dispatchkit").read_text("direct_url.json") or "")
    except (metadata.PackageNotFoundError, ValueError):
        return _UNKNOWN_SOURCE
    url: str = record["url"]
    if control := record.get("vcs_info"):
        url = f"{control['vcs']}+{url}@{control['commit_id']}"
    return url + (f"#subdirectory={record['subdirectory']}" if "subdirectory" in record else "")
