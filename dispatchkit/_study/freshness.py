"""Telling whether the code that made a stored run is still the code on disk.

A plugin can import anything, at any time, so a worker lists the modules that it did load.
"""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from .job import Code


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


def _digest(stamps: Iterable[object]) -> str:
    return hashlib.sha256(ascii([sys.version, *stamps]).encode()).hexdigest()


def digests(listings: Sequence[Sequence[str]]) -> set[str]:
    """The digest that a Code with each of these lists of files would have now."""
    stamps = {path: _stamp(path) for path in {path for files in listings for path in files}}
    return {_digest((path, stamps[path]) for path in files) for files in listings}


class LoadedModules:
    """Stamps each module's file when it is first seen in this process."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._stamps: dict[str, object] = {}

    def update(self, since_ns: int, until_ns: int) -> Code | None:
        """The Code, if it has grown. The new modules were imported between the two times."""
        count = len(self._stamps)
        for name in sys.modules.keys() - self._names:
            self._names.add(name)
            # A local plugin file has no spec: its text is part of the run's key.
            spec: Any = getattr(sys.modules.get(name), "__dict__", {}).get("__spec__")
            if getattr(spec, "has_location", False):
                stamp = _stamp(spec.origin)
                edited = stamp is not None and since_ns <= stamp[0] <= until_ns
                self._stamps.setdefault(spec.origin, "edited while in use" if edited else stamp)
        if len(self._stamps) == count:
            return None
        files = tuple(sorted(self._stamps))
        return Code(files=files, digest=_digest((path, self._stamps[path]) for path in files))
