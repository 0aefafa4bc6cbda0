"""The versions of what a study ran on."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import platform
from collections.abc import Iterable, Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from .._plugin.registry import Registry
from .pools import Pool

BASICS = ("python", "dispatchkit", "numpy", "scipy", "clarabel", "highspy")
"""Every run depends on these."""


def package_versions(names: Iterable[str], pool: Pool) -> dict[str, str]:
    """The versions on the workers' machines, by the name of a distribution or top-level module."""
    found: dict[str, set[str]] = {}
    for machine in pool.on_each_machine(_installed, [*dict.fromkeys([*BASICS, *sorted(names)])]):
        for name, version in machine.items():
            found.setdefault(name, set()).add(version)
    return {name: " and ".join(sorted(seen)) for name, seen in found.items()}


def file_versions(registry: Registry) -> dict[str, str]:
    return {
        Path(path).name: f"sha256:{hashlib.sha256(source).hexdigest()[:12]}"
        for path, source in registry._sources
    }


def _installed(names: Sequence[str]) -> dict[str, str]:
    versions, owners = {}, functools.cache(metadata.packages_distributions)
    for name in names:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            with contextlib.suppress(KeyError, ValueError, ImportError):
                if name not in BASICS and find_spec(name):
                    versions[name] = metadata.version(owners()[name][0])
    return {"python": platform.python_version(), **versions}
