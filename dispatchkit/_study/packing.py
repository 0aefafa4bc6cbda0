"""Pickling a user's solvers and plugins for workers, and recognising them in a later study."""

from __future__ import annotations

import contextlib
import hashlib
import io
import marshal
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs
import cloudpickle

from .._plugin.kinds import Component, ConstraintType, LossModel, Solver
from .._plugin.registry import Registry


@attrs.frozen
class Parcel:
    pickled: bytes
    fingerprint: str
    """Equal in any process for the same content, which the pickle itself is not."""


def pack_solver(solver: Solver, options: dict[str, Any], registry: Registry) -> Parcel:
    """Installed solvers and those of local files go by name, and any other as it is."""
    _, (sources, _, direct) = registry.__reduce__()
    if solver in direct or solver not in registry.all(Solver):
        return _pack((solver, options), [solver])
    origin = registry.origin(solver)
    source = dict(sources).get(origin, origin)
    return _pack((solver.name, options), [], known_by=(solver.name, options, source))


def pack_plugins(registry: Registry) -> Parcel:
    """What gives a case its meaning. Solvers are apart, so that editing one spares the rest."""
    rebuild, (sources, blocked, direct) = registry.__reduce__()
    terms: list[Component] = [*registry.all(LossModel), *registry.all(ConstraintType)]
    direct = [component for component in direct if component in terms]
    origins = {registry.origin(component) for component in terms}
    texts = [dict(sources).get(origin, origin) for origin in sorted(origins)]
    known_by = ([component.name for component in terms], texts, direct)
    return _pack((rebuild, (sources, blocked, direct)), direct, known_by)


def _pack(content: object, components: list[Any], known_by: object = None) -> Parcel:
    def pack() -> Parcel:
        return Parcel(_dumped(_Sender, content), _fingerprint(known_by or content))

    try:
        with _by_value(_own_modules(components)):
            return pack()
    except Exception:
        # What cannot be copied, such as a module with a lock, a worker may still import.
        return pack()


def _own_modules(components: Iterable[Component]) -> set[types.ModuleType]:
    """The user's modules that define these components, which a worker may not have."""
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    found = set()
    for component in components:
        for value in filter(callable, attrs.astuple(component, recurse=False)):
            module = sys.modules.get(getattr(getattr(value, "func", value), "__module__", ""))
            file = getattr(module, "__file__", None)
            if module and file and not any(map(Path(file).is_relative_to, installed)):
                found.add(module)
    return found


@contextlib.contextmanager
def _by_value(modules: set[types.ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _Sender(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the file names in code, which cloudpickle drops and messages need."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, types.CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _Fingerprinter(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs between processes: set order, cell names and class identities."""

    def persistent_id(self, value: object) -> object:
        if isinstance(value, set | frozenset):
            return [type(value), *sorted(value, key=repr)]
        if isinstance(value, types.CodeType):
            return value.replace(co_filename="", co_firstlineno=1)
        if type(value) is str:
            classes = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())
            # As fresh bytes, since a pickle shows whether two equal strings are one object.
            return b"class" if value in classes else ascii(value).encode()
        return None


def _fingerprint(content: object) -> str:
    return hashlib.sha256(_dumped(_Fingerprinter, content)).hexdigest()


def _dumped(pickler: type[Any], content: object) -> bytes:
    stream = io.BytesIO()
    pickler(stream).dump(content)
    return stream.getvalue()
