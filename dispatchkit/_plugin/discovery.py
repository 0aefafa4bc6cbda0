"""Finding plugins, and collecting the components of each."""

from __future__ import annotations

import inspect
import sys
import types
from importlib import metadata
from typing import Any

import pluggy

from .._errors import PluginError, brief, suggestion
from . import hooks
from .kinds import NOUNS, Component


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: Any, name: str) -> pluggy.HookimplOpts | None:
        marked = super().parse_hookimpl_opts(plugin, name)
        if marked is None and name.startswith(f"{hooks.PROJECT}_"):
            no_marks: Any = {}
            return no_marks if inspect.isroutine(getattr(plugin, name)) else None
        return marked


def installed_plugins() -> list[tuple[metadata.EntryPoint, str]]:
    """Each entry point with its distribution's name: ours first, so that they win a clash."""
    names: dict[int, str] = {}
    found = []
    for point in metadata.entry_points(group=hooks.PROJECT):
        if id(point.dist) not in names:
            names[id(point.dist)] = _distribution_name(point.dist)
        found.append((point, names[id(point.dist)]))
    return sorted(found, key=lambda pair: (pair[1] != hooks.PROJECT, pair[1], pair[0].name))


def _distribution_name(distribution: metadata.Distribution | None) -> str:
    # Parsing the whole of the metadata, as `.name` does, costs milliseconds at every start.
    if distribution is None:
        return "unknown"
    for line in (distribution.read_text("METADATA") or "").splitlines():
        if line.startswith("Name:"):
            return line.removeprefix("Name:").strip()
    return distribution.name


def module_from_source(path: str, source: bytes) -> types.ModuleType:
    """Run a local plugin file. Its text is what travels to workers, which may lack the file."""
    import hashlib

    name = f"dispatchkit_local_{hashlib.sha256(path.encode() + source).hexdigest()[:12]}"
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = path
    try:
        exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def is_replaceable(plugin: object) -> bool:
    """Whether a shipped plugin gives way to anyone else's of the same name or unit key."""
    return getattr(plugin, "__replaceable__", False) is True


def components_of(plugin: object) -> list[Component]:
    """Every component of a plugin. Any fault raises, so that no plugin is half loaded."""
    if isinstance(plugin, Component):
        return [plugin]
    members = getattr(plugin, "__dict__", {})
    found = [member for member in members.values() if isinstance(member, Component)]
    manager = _Manager(hooks.PROJECT)
    manager.register(plugin)
    callers = manager.get_hookcallers(plugin) or []
    if callers:
        manager.add_hookspecs(hooks)
    for caller in callers:
        if caller.name not in hooks.HOOK_KINDS:
            hint = suggestion(caller.name, hooks.HOOK_KINDS)
            raise PluginError(f"{caller.name} is not a hook{hint}")
        kind = hooks.HOOK_KINDS[caller.name]
        for answer in caller():
            for component in [answer] if isinstance(answer, Component) else answer:
                if not isinstance(component, kind):
                    raise PluginError(f"{caller.name} gave {brief(component)}, not a {NOUNS[kind]}")
                found.append(component)
    if not found and not callers:
        raise PluginError("it has no dispatchkit_ hook, and defines no solver or other component")
    return found
