"""The `network` section of a case: three tables, each a list of values for each column."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from dispatchkit import CaseError

Columns: TypeAlias = dict[str, Any]
Place: TypeAlias = Callable[[str, int], str]

MOST_ROWS = 1_000_000
_LARGEST = 1e12
_FAULTS_PER_RULE = 20

DEFAULTS: dict[str, dict[str, float | None]] = {
    "buses": {
        "number": None,
        "load": 0.0,
        "reactive_load": 0.0,
        "shunt_conductance": 0.0,
        "shunt_susceptance": 0.0,
        "voltage": 1.0,
        "angle": 0.0,
    },
    "branches": {
        "from_bus": None,
        "to_bus": None,
        "resistance": 0.0,
        "reactance": None,
        "charging": 0.0,
        "rating": 0.0,
        "tap": 1.0,
        "shift": 0.0,
        "angle_min": -360.0,
        "angle_max": 360.0,
    },
    "generators": {
        "unit": None,
        "bus": None,
        "output": 0.0,
        "reactive_output": 0.0,
        "voltage": 1.0,
        "reactive_ratio": 0.0,
    },
}
"""Each table's columns and their defaults. A default of None marks a required column."""

PERIOD_LOADS = "load_by_period"
BUS_NUMBERS = ("number", "from_bus", "to_bus", "bus")


def _unknown(place: str, given: Iterable[str], known: Iterable[str]) -> Iterator[str]:
    import difflib

    for key in given:
        if key not in known:
            close = difflib.get_close_matches(key[:60].lower(), list(known), n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(known)}"
            yield f"{place}: unknown key {key[:60]!r}; {hint}"


def shape_faults(network: Mapping[str, Any]) -> Iterator[str]:
    """Faults in keys, types and lengths, which must be right before `value_faults` can run."""
    yield from _unknown("network", network, ("base_mva", "reference_bus", *DEFAULTS))
    base = network.get("base_mva")
    if type(base) not in (int, float) or not 0 < network["base_mva"] <= _LARGEST:
        yield "network.base_mva must be a number above zero"
    if type(network.get("reference_bus", 0)) not in (int, float):
        yield "network.reference_bus must be a bus number"
    for name in DEFAULTS:
        if isinstance(network.get(name), Mapping):
            yield from _table_faults(name, network[name])
        else:
            yield f"network.{name} must be a table with a list for each column"


def _table_faults(name: str, table: Mapping[str, Any]) -> Iterator[str]:
    known = [*DEFAULTS[name], *[PERIOD_LOADS, "name"] * (name == "buses")]
    yield from _unknown(f"network.{name}", table, known)
    first = next(iter(DEFAULTS[name]))
    for column, default in DEFAULTS[name].items():
        place, values = f"network.{name}.{column}", table.get(column)
        kinds, wanted = ({str}, "names") if column == "unit" else ({int, float}, "numbers")
        if values is None:
            if default is None:
                yield f"{place} is missing"
        elif not isinstance(values, list | tuple) or not set(map(type, values)) <= kinds:
            yield f"{place} must be a list of {wanted}"
        elif len(values) > MOST_ROWS:
            yield f"{place} has {len(values):,} values, and the limit is {MOST_ROWS:,}"
        elif isinstance(table.get(first), list | tuple) and len(values) != len(table[first]):
            yield f"{place} has {len(values)} values, and {first} has {len(table[first])}"


def bus_names(buses: Mapping[str, Any]) -> list[str]:
    """The buses' names, or their numbers as text if they have none."""
    names = buses.get("name", [f"{number:.0f}" for number in buses["number"]])
    is_text = isinstance(names, list | tuple) and set(map(type, names)) <= {str}
    if "name" in buses and not (is_text and len(set(names)) == len(names) == len(buses["number"])):
        raise CaseError("network.buses.name must have a name of its own for each bus")
    return list(names)


def arrays(network: Mapping[str, Any]) -> dict[str, Columns]:
    """Every column of every table as an array, with defaults filled in."""
    tables = {}
    for name, defaults in DEFAULTS.items():
        table = network[name]
        count = len(table[next(iter(defaults))])
        tables[name] = {
            column: np.array(table[column], dtype=object if column == "unit" else float)
            if column in table
            else np.full(count, default)
            for column, default in defaults.items()
        }
    return tables


def period_loads(buses: Mapping[str, Any], loads: Any) -> Any:
    """The loads of shape (periods, buses), or None. A bus with no list keeps its fixed load."""
    given, place = buses.get(PERIOD_LOADS), f"network.buses.{PERIOD_LOADS}"
    if given is None:
        return None
    numbers = [f"{number:.0f}" for number in buses["number"]]
    if isinstance(given, Mapping):
        if unknown := given.keys() - set(numbers):
            raise CaseError(f"{place} names {min(unknown)[:60]!r}, which is not a bus")
        given = [given.get(number, ()) for number in numbers]
    if not isinstance(given, list | tuple) or len(given) != len(numbers):
        raise CaseError(f"{place} must have a list for each bus, or lists by bus number")
    periods = max([len(series) for series in given if isinstance(series, list | tuple)], default=0)
    for number, series in zip(numbers, given, strict=True):
        if not isinstance(series, list | tuple) or not set(map(type, series)) <= {int, float}:
            raise CaseError(f"{place} of bus {number} must be a list of numbers, or an empty one")
        if series and len(series) != periods:
            raise CaseError(
                f"{place} of bus {number} has {len(series)} values for {periods} periods"
            )
    columns = [series or [load] * periods for series, load in zip(given, loads, strict=True)]
    return np.array(columns, dtype=float).T if periods else None


def entry_place(table: str, row: int) -> str:
    return f"network.{table}, entry {row + 1}"


def _repeats(values: Any) -> Any:
    repeated = np.ones(len(values), dtype=bool)
    repeated[np.unique(values, return_index=True)[1]] = False
    return repeated


def value_faults(tables: Mapping[str, Columns], place: Place = entry_place) -> Iterator[str]:
    """Faults in the values. `place` names a table's row, so a reader can cite its own file."""
    buses, branches, generators = (tables[name] for name in DEFAULTS)
    number = buses["number"]
    with np.errstate(invalid="ignore"):
        rules = [
            (name, column, ~(np.abs(values) <= _LARGEST), f"is not a number within {_LARGEST:g}")
            for name, table in tables.items()
            for column, values in table.items()
            if column != "unit"
        ]
        rules += [
            ("buses", "number", number % 1 > 0, "is not a whole number"),
            ("buses", "number", _repeats(number), "is given twice"),
            ("branches", "from_bus", ~np.isin(branches["from_bus"], number), "is not a bus"),
            ("branches", "to_bus", ~np.isin(branches["to_bus"], number), "is not a bus"),
            ("branches", "rating", branches["rating"] < 0, "is negative; 0 is no limit"),
            ("branches", "tap", branches["tap"] <= 0, "is not above zero"),
            (
                "branches",
                "angle_min",
                branches["angle_min"] > branches["angle_max"],
                "is above angle_max",
            ),
            ("generators", "unit", _repeats(generators["unit"]), "is given twice"),
            ("generators", "bus", ~np.isin(generators["bus"], number), "is not a bus"),
            ("generators", "voltage", generators["voltage"] < 0, "is negative"),
        ]
    for name, column, broken, cause in rules:
        rows = np.flatnonzero(broken).tolist()
        for row in rows[:_FAULTS_PER_RULE]:
            value = tables[name][column][row]
            shown = value[:60] if column == "unit" else f"{value:.12g}"
            yield f"{place(name, row)}: {column} {shown} {cause}"
        if len(rows) > _FAULTS_PER_RULE:
            yield f"{len(rows) - _FAULTS_PER_RULE} more {name} have a {column} that {cause}"


def plain(tables: Mapping[str, Columns]) -> dict[str, dict[str, list[Any]]]:
    """The inverse of `arrays`: lists, without the columns that only hold their default."""
    return {
        name: {
            column: (values.astype(np.int64) if column in BUS_NUMBERS else values).tolist()
            for column, values in table.items()
            if DEFAULTS[name][column] is None or (values != DEFAULTS[name][column]).any()
        }
        for name, table in tables.items()
    }
