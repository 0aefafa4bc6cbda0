"""Loading cases and results."""

from __future__ import annotations

import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._errors import CaseError, UsageError, brief, suggestion
from .._model.case import Case
from .._model.schema import case_from_dict, check_format, unit_names_in
from .._pipeline.binding import bind, claimed_keys
from .._plugin.registry import Registry, default_registry
from .foreign import refusal_by_content
from .reading import Reading, faults_in
from .source import Source


def _shipped_folder() -> Path:
    spec = find_spec("dispatchkit_cases")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def case_names() -> list[str]:
    """Return the names of the shipped cases in alphabetical order. `load` takes any of them."""
    return sorted(path.stem for path in _shipped_folder().glob("*.toml"))


def load(
    source: Any,
    *,
    demand: Any = None,
    demand_file: Any = None,
    loss_file: Any = None,
    encoding: str | None = None,
    registry: Registry | None = None,
    **options: Any,
) -> Case:
    """Read a case, and check it against the plugins that it needs.

    Args:
        source: The name of a shipped case, the path of a file or folder, a pandas DataFrame of
            units, or another object that a reader takes, such as a PyPSA network. A file's suffix
            chooses its reader.
        demand: A demand in MW that replaces the case's own. It is one number, a list with a value
            for each period, or a pandas Series or DataFrame.
        demand_file: A file or a pandas object to read the demand from, in place of `demand`.
        loss_file: A file or a pandas object with loss coefficients, which replace the case's
            `losses`.
        encoding: The encoding of text files that have no byte-order mark. `None` means that it is
            detected.
        registry: The plugins to use. `None` means the default registry.
        **options: Options for the readers, such as `columns` and `sheet` for tables.

    Returns:
        The case. It has no `known_optimum` if its demand or its losses were replaced.

    Raises:
        CaseError: The source cannot be read, or its data is invalid.
        UsageError: An option is unknown or does not apply to the source, or both `demand` and
            `demand_file` are given.
    """
    reading = Reading(registry or default_registry(), encoding, options)
    case = read_case(reading, source, demand, demand_file, loss_file)
    reading.finish(os.fspath(source) if isinstance(source, str | os.PathLike) else case.name)
    return case


def read_case(
    reading: Reading, given: Any, demand: Any = None, demand_file: Any = None, loss_file: Any = None
) -> Case:
    if demand is not None and demand_file is not None:
        raise UsageError("give a demand or a demand file, not both")
    source = reading.source(
        _located(os.fspath(given)) if isinstance(given, str | os.PathLike) else given
    )
    changes, names = {} if demand is None else {"demand": demand}, [source.name]
    if hasattr(demand, "iloc"):
        from .frames import profile_of

        changes = profile_of(demand, True, reading)
    elif demand_file is not None:
        changes = dict(reading.read("demand", other := reading.source(demand_file)))
        names.append(other.name)
    if changes:
        changes.setdefault("timestamps", None)
    source.period_hours = changes.get("period_hours")
    data = _case_data(reading, given, source)
    if loss_file is not None:
        other = reading.source(loss_file)
        changes["losses"] = reading.read("losses", other, unit_names=unit_names_in(data))
        names.append(other.name)
    with faults_in(" with ".join(names)):
        if data.get("kind") in ("result", "sweep", "comparison", "audit", "tables"):
            raise CaseError("this is a saved result, not a case")
        data = {"name": Path(source.name).stem, **data, **changes}
        if changes:
            data["known_optimum"] = None
        case = case_from_dict(data, source.unit_places, claimed_keys(reading.registry))
        bind(case, reading.registry)
    return case


def _case_data(reading: Reading, given: Any, source: Source) -> Mapping[str, Any]:
    if hasattr(given, "iloc"):
        from .frames import frame_data

        return frame_data(given, reading, source)
    with faults_in(source.name):
        try:
            data: Mapping[str, Any] = reading.read("case", source)
            check_format(data, "case")
        except CaseError as error:
            raise CaseError(refusal_by_content(source.data) or error.faults, error.file) from None
        if "units" not in data and (refusal := refusal_by_content(source.data)):
            raise CaseError(refusal)
    return data


def _located(name: str) -> str:
    if os.path.isfile(name) or Path(name).suffix or os.sep in name:
        return name
    if name in case_names():
        return str(_shipped_folder() / f"{name}.toml")
    if os.path.isdir(name):
        return name
    hint = suggestion(name, case_names()) or "; `dispatchkit cases` lists the shipped ones"
    raise CaseError(f"there is no file or shipped case {brief(name)}{hint}")
