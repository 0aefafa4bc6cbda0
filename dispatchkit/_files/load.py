"""Loading cases and results."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

from .._errors import CaseError, UsageError, brief, suggestion
from .._model.case import Case
from .._model.result import Result, Sweep
from .._model.schema import case_from_dict, check_format, unit_names_in
from .._pipeline.binding import bind, claims_of
from .._pipeline.guard import guarded
from .._plugin.kinds import Reader, ReaderKind
from .._plugin.options import settle
from .._plugin.registry import Registry, default_registry
from .source import Source, read_source

FilePath: TypeAlias = str | os.PathLike[str]


def _shipped_folder() -> Path:
    spec = find_spec("dispatchkit_cases")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def case_names() -> list[str]:
    """The names of the shipped cases."""
    return sorted(path.stem for path in _shipped_folder().glob("*.toml"))


@contextmanager
def faults_in(file: str) -> Iterator[None]:
    """Give the faults raised inside the name of their file."""
    try:
        yield
    except CaseError as error:
        raise CaseError(error.faults, error.file or file) from None


class Reading:
    """Reads the files of one command, and notices an option that none of their readers takes."""

    def __init__(
        self, registry: Registry, encoding: str | None, options: Mapping[str, Any]
    ) -> None:
        self.registry, self.encoding = registry, encoding
        self.options = {key: value for key, value in options.items() if value is not None}
        self.unused = set(self.options)

    def source(self, path: FilePath) -> Source:
        return read_source(path, self.encoding)

    def read(self, kind: ReaderKind, source: Source, suffix: str = "", **context: Any) -> Any:
        reader = self._reader(kind, source.name, suffix or Path(source.name).suffix.lower())
        if not reader.takes_variables:
            context.pop("variable_names", None)
        names = {option.name for option in reader.options} & self.options.keys()
        self.unused -= names
        options, faults = settle(
            reader.options, {key: self.options[key] for key in names}, "option"
        )
        if faults:
            raise UsageError(f"{source.name}: {'; '.join(faults)}")
        with faults_in(source.name):
            return guarded(reader, lambda: reader.read(source, **context, **options))

    def _reader(self, kind: ReaderKind, name: str, suffix: str) -> Reader:
        readers = [reader for reader in self.registry.all(Reader) if reader.kind == kind]
        for reader in readers:
            if suffix in reader.suffixes:
                return reader
        known = sorted({suffix for reader in readers for suffix in reader.suffixes} - {""})
        raise CaseError(
            f"a {kind} file must end in one of {', '.join(known)}: save it as one", name
        )

    def finish(self, name: str) -> None:
        for key in sorted(self.unused):
            known = {o.name for reader in self.registry.all(Reader) for o in reader.options}
            if key not in known:
                raise UsageError(f"no reader has the option {brief(key)}{suggestion(key, known)}")
            raise UsageError(f"{name}: --{key.replace('_', '-')} does not apply to such a file")


def load(
    source: FilePath,
    *,
    demand: Any = None,
    demand_file: FilePath | None = None,
    loss_file: FilePath | None = None,
    encoding: str | None = None,
    registry: Registry | None = None,
    **options: Any,
) -> Case:
    """Read a case from a file, or a shipped one by its name.

    `demand`, `demand_file` and `loss_file` supply or replace those parts of it. `options` go
    to the files' readers, such as `columns` and `sheet` for tables.
    """
    reading = Reading(registry or default_registry(), encoding, options)
    case = read_case(reading, source, demand, demand_file, loss_file)
    reading.finish(os.fspath(source))
    return case


def read_case(
    reading: Reading,
    path: FilePath,
    demand: Any = None,
    demand_file: FilePath | None = None,
    loss_file: FilePath | None = None,
) -> Case:
    if demand is not None and demand_file is not None:
        raise UsageError("give a demand or a demand file, not both")
    source = reading.source(_located(os.fspath(path)))
    data = reading.read("case", source)
    with faults_in(source.name):
        check_format(data, "case")
    changes = {} if demand is None else {"demand": demand}
    if demand_file is not None:
        changes = dict(reading.read("demand", reading.source(demand_file)))
    if changes:
        changes.setdefault("timestamps", None)
    if loss_file is not None:
        names = unit_names_in(data)
        changes["losses"] = reading.read("losses", reading.source(loss_file), unit_names=names)
    others = [os.fspath(other) for other in (demand_file, loss_file) if other is not None]
    with faults_in(" with ".join([source.name, *others])):
        if data.get("kind") in ("result", "sweep", "comparison", "audit", "tables"):
            raise CaseError("this is a saved result, not a case")
        data = {"name": Path(source.name).stem, **data, **changes}
        if changes:
            data["known_optimum"] = None
        case = case_from_dict(data, source.unit_places, claims_of(reading.registry))
        bind(case, reading.registry)
    return case


def _located(name: str) -> str:
    if os.path.isfile(name) or Path(name).suffix or os.sep in name:
        return name
    if name in case_names():
        return str(_shipped_folder() / f"{name}.toml")
    hint = suggestion(name, case_names()) or "; `dispatchkit cases` lists the shipped ones"
    raise CaseError(f"there is no file or shipped case {brief(name)}{hint}")


def load_result(path: FilePath, *, registry: Registry | None = None) -> Any:
    """Read a Result, a Sweep or a Comparison that was saved as JSON."""
    reading = Reading(registry or default_registry(), None, {})
    source = reading.source(path)
    with faults_in(source.name):
        data = reading.read("case", source, ".json")
        check_format(data, "result")
        if data.get("kind") == "comparison":
            from .._study import Comparison

            return Comparison.from_dict(data)
        return (Sweep if data.get("kind") == "sweep" else Result).from_dict(data)
