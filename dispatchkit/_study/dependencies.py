"""The modules that a plugin's code imports, found by reading it and not by running it.

A stored run is used again only while these are unchanged. A worker imports them before it
starts the clock, or else the first run in each process would be the slowest.
"""

from __future__ import annotations

import contextlib
import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType

import attrs

_IMPORT = dis.opmap["IMPORT_NAME"]


@attrs.frozen
class Dependencies:
    sources: dict[str, str]
    """A digest of each module that was read: the user's own, and those of the plugin's package."""
    packages: frozenset[str]
    """The other top-level modules, which are known by their versions."""
    libraries: frozenset[str]
    """The modules that are safe to import ahead of time, which leaves out the user's scripts."""


def is_installed(file: str) -> bool:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return any(map(Path(file).is_relative_to, folders))


def imports_in(code: CodeType, package: str | None = None) -> Iterator[str]:
    """In `from a import b`, b may be a module too, so this gives both a and a.b."""
    if _IMPORT in code.co_code[::2]:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opcode == _IMPORT and (package or not level.argval):
                name = resolve_name("." * level.argval + step.argval, package)
                yield from [name, *[f"{name}.{member}" for member in members.argval or ()]]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports_in(constant, package)


def dependencies_of(modules: Iterable[str], own_package: str = "") -> Dependencies:
    """Follow imports through the user's own modules, and through `own_package`."""
    sources, packages, libraries = dict[str, str](), set[str](), set[str]()
    pending, seen = list(modules), set[str]()
    specs: dict[str, ModuleSpec | None] = {}
    while pending:
        name = pending.pop()
        top = name.partition(".")[0]
        if name in seen or top in ("__main__", "dispatchkit"):
            continue
        seen.add(name)
        if top in sys.stdlib_module_names or not (top == own_package or _is_own(top, specs)):
            libraries.add(name)
            packages |= {top} - sys.stdlib_module_names
        elif (spec := _spec(name, specs)) and isinstance(spec.loader, SourceFileLoader):
            libraries |= {name} if top == own_package else set()
            pending.append(name.rpartition(".")[0] or name)
            # A module that is broken is for the run itself to report.
            with contextlib.suppress(OSError, SyntaxError, ValueError, ImportError):
                sources[name] = hashlib.sha256(spec.loader.get_data(spec.loader.path)).hexdigest()
                code = spec.loader.get_code(name)
                pending += imports_in(code, spec.parent) if code else ()
    return Dependencies(dict(sorted(sources.items())), frozenset(packages), frozenset(libraries))


def _is_own(top: str, specs: dict[str, ModuleSpec | None]) -> bool:
    spec = _spec(top, specs)
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    return bool(places) and not any(map(is_installed, places or ()))


def _spec(name: str, known: dict[str, ModuleSpec | None]) -> ModuleSpec | None:
    """Unlike `find_spec`, this imports no parent package."""
    if name not in known:
        known[name], parent = None, name.rpartition(".")[0]
        with contextlib.suppress(ValueError, ImportError, KeyError):
            if not parent:
                known[name] = find_spec(name)
            elif (above := _spec(parent, known)) and above.submodule_search_locations:
                known[name] = PathFinder.find_spec(name, list(above.submodule_search_locations))
    return known[name]
