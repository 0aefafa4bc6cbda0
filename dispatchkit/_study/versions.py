"""The versions of what a study ran on."""

from __future__ import annotations

import contextlib
import hashlib
import platform
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path

from .._plugin.kinds import ConstraintType, LossModel, Solver
from .._plugin.registry import Registry
from .pools import Pool

_NUMERICAL = ("dispatchkit", "numpy", "scipy", "clarabel", "highspy")


def versions_of(
    solvers: Iterable[Solver], loss_models: Iterable[str], registry: Registry, pool: Pool
) -> dict[str, str]:
    """Packages as the workers have them, and a digest of each local plugin file."""
    used: list[Solver | LossModel] = [
        *solvers,
        *[model for model in registry.all(LossModel) if model.name in loss_models],
    ]
    registered = {*registry.all(Solver), *registry.all(LossModel), *registry.all(ConstraintType)}
    origins = {
        registry.origin(one) for one in [*used, *registry.all(ConstraintType)] if one in registered
    }
    _, (sources, _, _) = registry.__reduce__()
    required = {module for one in used for module in one.requires}
    names = [*_NUMERICAL, *sorted(origins - dict(sources).keys()), *sorted(required)]
    found: dict[str, set[str]] = {}
    for machine in pool.everywhere(_installed, names):
        for name, version in machine.items():
            found.setdefault(name, set()).add(version)
    versions = {name: " and ".join(sorted(seen)) for name, seen in found.items()}
    for path, source in sources:
        versions[Path(path).name] = f"sha256:{hashlib.sha256(source).hexdigest()[:12]}"
    return versions


def _installed(names: Sequence[str]) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in dict.fromkeys(names):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
