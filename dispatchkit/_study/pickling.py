"""Pickling a user's solvers and plugins for workers, and recognising them in a later study."""

from __future__ import annotations

import contextlib
import hashlib
import io
import marshal
import sys
import types
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import cloudpickle

from .._plugin.kinds import Component, ConstraintType, CostCurve, LossModel, Solver
from .._plugin.registry import Registry
from .dependencies import dependencies_of, imports_in, is_installed


@attrs.frozen
class Pickled:
    data: bytes
    fingerprint: str
    """A hash of the content and its source code. Unlike `data`, it is the same in any process."""
    packages: frozenset[str] = frozenset()
    """The installed packages that it comes from or imports."""
    imports: tuple[str, ...] = ()
    """The modules for a worker to import before a run."""


def pickle_solver(solver: Solver, options: dict[str, Any], registry: Registry) -> Pickled:
    """Pickle a solver by name if it is installed or from a local file, and otherwise by value."""
    sources, direct = registry._sources, registry._registered_directly()
    function = getattr(solver.solve, "func", solver.solve)
    home, first_imports = getattr(function, "__module__", None) or "", list(solver.requires)
    if code := getattr(function, "__code__", None):
        first_imports += imports_in(code, function.__globals__.get("__package__"))
    if solver in direct or solver not in registry.all(Solver):
        return _pickled((solver, options), [solver], (solver, options), {}, first_imports)
    origin, by_name = registry.origin(solver), (solver.name, options)
    if origin in dict(sources):
        return _pickled(by_name, [], by_name, {origin: dict(sources)[origin]}, first_imports)
    pickled = _pickled(by_name, [], by_name, {}, [home, *first_imports], home.partition(".")[0])
    return attrs.evolve(pickled, packages=pickled.packages | {origin})


def pickle_plugins(registry: Registry) -> Pickled:
    """Pickle the loss models, constraint types and cost curves.

    Solvers are fingerprinted separately, so that editing one keeps the others' stored runs.
    """
    rebuild, (sources, blocked, direct) = registry.__reduce__()
    terms: list[Component] = [
        *registry.all(LossModel),
        *registry.all(ConstraintType),
        *registry.all(CostCurve),
    ]
    direct = [component for component in direct if component in terms]
    origins = {registry.origin(one) for one in terms if one not in direct}
    files = {path: text for path, text in sources if path in origins}
    # A package that is installed for editing changes without a new version.
    modules = {name for one in terms if one not in direct for name in _modules_of(one)}
    modules = {name for name in modules if not name.startswith("dispatchkit_plugins.")}
    identity = ([component.name for component in terms], direct)
    pickled = _pickled((rebuild, (sources, blocked, direct)), direct, identity, files, [*modules])
    return attrs.evolve(pickled, packages=pickled.packages | (origins - files.keys()), imports=())


def _pickled(
    content: object,
    components: Sequence[Component],
    identity: object,
    files: Mapping[str, bytes],
    first_imports: list[str],
    own_package: str = "",
) -> Pickled:
    def dump() -> tuple[bytes, bytes, list[str]]:
        data, outline = io.BytesIO(), io.BytesIO()
        _WorkerPickler(data).dump(content)
        (reader := _Fingerprinter(outline)).dump(identity)
        return data.getvalue(), outline.getvalue(), reader.modules

    try:
        with _by_value(_own_modules(components)):
            data, outline, modules = dump()
    except Exception:
        # A module that cannot be pickled, say for a lock in it, may still be importable there.
        data, outline, modules = dump()
    modules += [name for path, text in files.items() for name in _imports_of_file(path, text)]
    found = dependencies_of([*modules, *first_imports], own_package)
    digest = hashlib.sha256(outline + ascii([*files.values(), found.sources]).encode()).hexdigest()
    return Pickled(data, digest, found.packages, (*first_imports, *sorted(found.libraries)))


def _imports_of_file(path: str, text: bytes) -> Iterator[str]:
    return imports_in(compile(text, path, "exec"))


def _modules_of(component: Component) -> set[str]:
    functions = filter(callable, attrs.astuple(component, recurse=False))
    names = {getattr(getattr(one, "func", one), "__module__", "") for one in functions}
    return {name for name in names if getattr(sys.modules.get(name), "__spec__", None)}


def _own_modules(components: Iterable[Component]) -> set[types.ModuleType]:
    """The user's modules that define these components, which a worker may not have."""
    modules = {sys.modules[name] for component in components for name in _modules_of(component)}
    return {
        one for one in modules if (file := vars(one).get("__file__")) and not is_installed(file)
    }


@contextlib.contextmanager
def _by_value(modules: set[types.ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _WorkerPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the file names in code, which cloudpickle drops and messages need."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, types.CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _Fingerprinter(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs between processes: set order, cell names and class identities.

    What it writes is never loaded. `modules` has those that the content refers to or imports.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: list[str] = []

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, types.ModuleType):
            self.modules.append(value.__name__)
        elif isinstance(value, type | types.FunctionType) and reduced is NotImplemented:
            self.modules.append(value.__module__)
        elif isinstance(value, types.FunctionType):
            self.modules += imports_in(value.__code__, value.__globals__.get("__package__"))
        elif isinstance(value, type):
            members = [item for item in vars(value).items() if _is_written(*item)]
            return list, (), None, iter([value.__qualname__, value.__bases__, *members])
        return reduced

    def persistent_id(self, value: object) -> object:
        if isinstance(value, set | frozenset):
            return [type(value), *sorted(value, key=repr)]
        if isinstance(value, types.CodeType):
            return value.replace(co_filename="", co_firstlineno=1)
        # Use new bytes, since a pickle records whether two equal strings are the same object.
        return ascii(value).encode() if type(value) is str else None


def _is_written(name: str, member: object) -> bool:
    """Whether a class's author gave it this member, and not Python."""
    is_slot = isinstance(member, types.GetSetDescriptorType | types.MemberDescriptorType)
    return not is_slot and name not in ("_abc_impl", "__slotnames__", "__firstlineno__")
