"""The set of plugins that a solve uses."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

from .._errors import DispatchError, PluginError, UsageError, brief, note, suggestion
from . import discovery
from .hooks import PROJECT
from .kinds import NOUNS, Component, CostCurve

C = TypeVar("C", bound=Component)
_DIRECT = "registered directly"

DECORATED_IN: dict[str | None, str] = {}
"""The module of each decorated component, by its name and keys, for `Registry._why_missing`."""


class Registry:
    """A set of plugins: the installed ones that are not blocked, and any from local files.

    A plugin that fails to load is left out, as is a component whose name is already taken. A
    registry can be pickled, together with the text of its local files.

    Args:
        files: The paths of local `.py` plugin files.
        block: The names of plugins, or of single components, to leave out. The comma-separated
            environment variable `DISPATCHKIT_BLOCK` adds to them.

    Attributes:
        faults (list[str]): A message for each plugin or component that was left out for an error or
            a clash of names.

    Raises:
        UsageError: A file cannot be read or is not a `.py` file, or a name in `block` is unknown.
    """

    def __init__(
        self, files: Iterable[str | os.PathLike[str]] = (), block: Iterable[str] = ()
    ) -> None:
        from_environment = os.environ.get("DISPATCHKIT_BLOCK", "").replace(",", " ").split()
        asked = {block} if isinstance(block, str) else set(block)
        paths = [files] if isinstance(files, str | os.PathLike) else files
        self._build([_read_plugin(Path(path)) for path in paths], {*asked, *from_environment}, [])
        for fault in self.faults:
            note(fault)
        if unknown := sorted(asked - self._names_seen):
            hint = suggestion(unknown[0], self._names_seen)
            raise UsageError(f"there is no plugin {brief(unknown[0])} to block{hint}")

    def _build(
        self, sources: list[tuple[str, bytes]], blocked: set[str], direct: list[Component]
    ) -> None:
        self._sources, self._blocked = sources, blocked
        self._components: dict[type, dict[str, Any]] = {kind: {} for kind in NOUNS}
        self._origins: dict[Component, str] = {}
        self._names_seen: set[str] = set()
        self._installed_names: set[str] = set()
        self._replaceable: set[Component] = set()
        self._third_party_keys: frozenset[str] = frozenset()
        self.faults: list[str] = []
        for point, distribution in discovery.installed_plugins():
            self._load(point.name, distribution, point.load)
        self._installed_names = set(self._names_seen)
        for path, source in sources:
            loader = functools.partial(discovery.module_from_source, path, source)
            self._load(Path(path).stem, path, loader)
        for component in direct:
            self._put(component, _DIRECT)

    def _load(self, name: str, origin: str, loader: Callable[[], object]) -> None:
        # A local plugin may take over a name that is blocked among the installed ones.
        blocked = self._blocked - self._installed_names
        self._names_seen.add(name)
        if name in blocked:
            return
        try:
            plugin = loader()
            components = discovery.components_of(plugin)
        except (Exception, SystemExit) as error:
            self.faults.append(f"plugin {name} ({origin}) is left out: {describe_failure(error)}")
            return
        for component in components:
            self._names_seen.add(component.name)
            existing = self._components[type(component)].get(component.name)
            if component.name in blocked:
                continue
            if existing is None or existing in self._replaceable:
                self._put(component, origin)
                if origin == PROJECT and discovery.is_replaceable(plugin):
                    self._replaceable.add(component)
            elif existing is not component:
                clash = self._clash(existing)
                self.faults.append(f"plugin {name} ({origin}) clashes: {clash}, which is kept")

    def _clash(self, existing: Component) -> str:
        noun = NOUNS[type(existing)]
        return f"the {noun} name {existing.name!r} is taken by {self._origins[existing]}"

    def _put(self, component: Component, origin: str) -> None:
        named = self._components[type(component)]
        self._origins.pop(named.get(component.name, component), None)
        named[component.name] = component
        if origin != PROJECT:
            self._third_party_keys |= _unit_keys(component)
        self._origins[component] = origin

    def _keys_of(self, component: Component) -> set[str]:
        """The unit keys that activate this component, even if the case does not list it."""
        keys = _unit_keys(component)
        return keys - self._third_party_keys if component in self._replaceable else keys

    def register(self, plugin: object) -> None:
        """Add one component, such as a `Solver`, or all those that a module or object provides.

        A component replaces one of the same kind and name that was also registered directly, so a
        notebook's cell can be run again.

        Raises:
            PluginError: The object provides no component, or a name is taken by an installed plugin
                or a local file. Some shipped plugins, which are newer than release 1.0.0, give up
                their names instead.
        """
        components = discovery.components_of(plugin)
        for component in components:
            existing = self._components[type(component)].get(component.name, component)
            is_free = existing is component or existing in self._replaceable
            if not is_free and self._origins[existing] != _DIRECT:
                raise PluginError(f"{self._clash(existing)}: choose another")
        for component in components:
            if component not in self._origins:
                self._put(component, _DIRECT)

    def all(self, kind: type[C]) -> list[C]:
        """Return every component of one kind, as in `registry.all(Solver)`."""
        return list(self._components[kind].values())

    def get(self, kind: type[C], name: str) -> C:
        """Return the component of this kind and name, as in `registry.get(Solver, "exact")`.

        Raises:
            UsageError: There is no such component, or it is blocked.
        """
        named = self._components[kind]
        if name in named:
            return cast(C, named[name])
        hint = suggestion(name, named) or f"; there are {', '.join(sorted(named)) or 'none'}"
        raise UsageError(
            f"there is no {NOUNS[kind]} {brief(name)}{self._why_missing(name) or hint}"
        )

    def _why_missing(self, name: str) -> str:
        """The end of a message on why a name is missing: it is blocked, or was never registered."""
        if name in self._blocked:
            return ": it is blocked"
        module = DECORATED_IN.get(name)
        if module is None or name in self._names_seen or module.startswith("dispatchkit"):
            return ""
        return (
            f": importing {module} does not register its plugins, so call "
            f"dispatchkit.register({module}), or give its file to --plugin"
        )

    def origin(self, component: Component) -> str:
        """Return where a component of this registry came from.

        Returns:
            The name of its distribution, the path of its file, or `"registered directly"`.
        """
        return self._origins[component]

    def _with(self, component: Component) -> Registry:
        """A copy that also has this component, for a caller who passes one in place of a name."""
        copy = object.__new__(Registry)
        copy.__dict__.update(self.__dict__, _origins=dict(self._origins))
        copy._components = {kind: dict(named) for kind, named in self._components.items()}
        copy._put(component, self._origins.get(component, _DIRECT))
        return copy

    def _registered_directly(self) -> list[Component]:
        return [component for component, origin in self._origins.items() if origin == _DIRECT]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._sources, self._blocked, self._registered_directly())


def _unit_keys(component: Component) -> set[str]:
    is_curve = isinstance(component, CostCurve)
    return {component.name} if is_curve else set(getattr(component, "unit_fields", ()))


def _rebuilt(sources: list[tuple[str, bytes]], blocked: set[str], direct: list[Any]) -> Registry:
    registry = object.__new__(Registry)
    registry._build(sources, blocked, direct)
    return registry


def _read_plugin(path: Path) -> tuple[str, bytes]:
    if path.suffix != ".py":
        raise UsageError(f"{path}: a local plugin is a .py file")
    try:
        return str(path), path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None


def describe_failure(error: BaseException) -> str:
    """An exception from a plugin in one line, with the place where it was raised."""
    if isinstance(error, DispatchError):
        return str(error)
    import traceback

    # Report the plugin's own line, not a line of a library that it called.
    libraries = ("dispatchkit", "numpy", "scipy", "pluggy")
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in libraries and package not in sys.stdlib_module_names:
            place = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return f"{type(error).__name__}: {error}{'' if isinstance(error, SyntaxError) else place}"


@functools.cache
def default_registry() -> Registry:
    return Registry()


def register(plugin: object) -> None:
    """Add a component, or all those of a module or object, to the default registry.

    The default registry is the one that is used when no `registry` is passed. See
    `Registry.register` for what happens when a name is taken.
    """
    default_registry().register(plugin)
