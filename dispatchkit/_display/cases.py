"""A case as tables for people."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from .._model.case import Case, fleet_of
from .._model.frozen import thaw
from .._model.table import Table, format_cell
from .._model.unit import CURVE_FIELDS, UNIT_FIELDS, unit_to_dict
from .terminal import TERMINAL_DETAIL_ROWS, TERMINAL_ROWS, shortened

_LONGEST_LIST = 12
_BY_PERIOD = "_by_period"


def case_summary(case: Case) -> str:
    parts = [f"{len(case.units)} units"]
    if isinstance(case.demand, tuple):
        parts.append(f"{len(case.demand)} periods")
    elif case.demand is not None or not case.extra:
        parts.append("no demand" if case.demand is None else f"{case.demand:g} MW")
    return ", ".join(parts + case_traits(case))


def case_traits(case: Case) -> list[str]:
    in_use = fleet_of(case).units_by_field
    valves = case.column("valve_amplitude").any() or any(
        fuel.valve_amplitude for unit in in_use.get("fuels", ()) for fuel in case.units[unit].fuels
    )
    traits = {
        "valve points": valves,
        "fuels": "fuels" in in_use,
        "piecewise costs": "cost_points" in in_use,
        "zones": "zones" in in_use,
        "ramps": "ramp_up" in in_use or "ramp_down" in in_use,
        "losses": case.losses is not None,
        "emissions": "emission" in in_use,
        "network": case.network is not None,
    }
    listed = dict.fromkeys([*[entry["type"] for entry in case.constraints], *case.extra])
    return [*[trait for trait, present in traits.items() if present], *listed]


def case_table(case: Case) -> Table:
    units = [unit_to_dict(unit) for unit in case.units]
    used = dict.fromkeys(key for unit in units for key in unit)
    columns = list(dict.fromkeys([*[key for key in UNIT_FIELDS if key in used], *used]))
    rows = [
        [unit.get(key, 0.0 if key in CURVE_FIELDS else None) for key in columns] for unit in units
    ]
    return Table(f"{case.name}: {case_summary(case)}", columns, rows)


def case_tables(case: Case) -> list[Table]:
    """The units first, and then each other part that the case has, under its key."""
    data, units = case.to_dict(), case_table(case)
    settings = {key: data[key] for key in ("known_optimum",) if key in data}
    tables = [*_unit_tables(units), *_period_tables(case)]
    if isinstance(case.demand, tuple):
        settings["period_hours"] = case.period_hours
    elif case.demand is not None:
        settings["demand"] = case.demand
    for key in ("losses", "constraints", "network", *case.extra):
        if _is_structured(data.get(key)):
            tables += _section_tables(key, data[key], case.unit_names)
        elif key in data:
            settings[key] = data[key]
    source = [f"Source: {case.source}"] * bool(case.source)
    rest = attrs.evolve(_flat("Case", ("key", "value"), settings.items()), notes=source)
    return [*tables, rest] if settings or source else tables


def case_text(case: Case) -> str:
    units, *others = case_tables(case)
    blocks = [shortened(table, TERMINAL_DETAIL_ROWS) for table in others]
    return "\n\n".join([shortened(units, TERMINAL_ROWS), *blocks])


def _unit_tables(units: Table) -> Iterator[Table]:
    """The units. A key that holds tables, such as `fuels` or `commit`, gets a table of its own."""
    records = [dict(zip(units.columns, map(thaw, row), strict=True)) for row in units.rows]
    apart = [key for key in units.columns if any(_is_structured(one[key]) for one in records)]
    plain = [key for key in units.columns if key not in apart]
    yield _flat(units.title, plain, [[record[key] for key in plain] for record in records])
    for key in apart:
        entries = [
            {"unit": record["name"], **(entry if isinstance(entry, dict) else {key: entry})}
            for record in records
            for entry in (record[key] if isinstance(record[key], list) else [record[key]])
            if entry is not None
        ]
        yield from _section_tables(key, entries, ())


def _period_tables(case: Case) -> Iterator[Table]:
    if not isinstance(case.demand, tuple):
        return
    series = {"demand (MW)": case.demand}
    for key, units in fleet_of(case).units_by_field.items():
        for unit in (case.units[n] for n in units if key.endswith(_BY_PERIOD)):
            values = unit.extra.get(key) or getattr(unit, key, ())
            if isinstance(values, tuple) and len(values) == len(case.demand):
                series[f"{unit.name} {key.removesuffix(_BY_PERIOD)}"] = values
    periods = case.timestamps or range(1, len(case.demand) + 1)
    heading = "time" if case.timestamps else "period"
    yield Table("Periods", (heading, *series), zip(periods, *series.values(), strict=True))


def _is_structured(value: Any) -> bool:
    return isinstance(value, dict) or (
        isinstance(value, list) and isinstance((value or [0])[0], dict)
    )


def _section_tables(key: str, value: Any, units: tuple[str, ...]) -> Iterator[Table]:
    if isinstance(value, list):
        columns = list(dict.fromkeys(name for entry in value for name in entry))
        yield _flat(key, columns, [[entry.get(name) for name in columns] for entry in value])
        return
    apart = []
    for name, part in value.items():
        if isinstance(part, dict) and _are_columns(list(part.values())):
            apart.append(_flat(f"{key}.{name}", list(part), zip(*part.values(), strict=True)))
        elif (
            isinstance(part, list)
            and _are_columns(part)
            and len(part) == len(part[0]) == len(units)
        ):
            rows = [(unit, *row) for unit, row in zip(units, part, strict=True)]
            apart.append(_flat(f"{key}.{name}", ("unit", *units), rows))
    shown = {table.title for table in apart}
    yield _flat(
        key, ("key", "value"), [row for row in value.items() if f"{key}.{row[0]}" not in shown]
    )
    yield from apart


def _are_columns(parts: list[Any]) -> bool:
    return all(isinstance(part, list) for part in parts) and len(set(map(len, parts))) == 1


def _flat(title: str, columns: Any, rows: Any) -> Table:
    def cell(value: Any) -> Any:
        return _as_toml(thaw(value)) if isinstance(value, list | tuple | Mapping | bool) else value

    return Table(title, columns, [list(map(cell, row)) for row in rows])


def _as_toml(value: Any) -> str:
    """The value as in a TOML file, with a long list cut short."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_as_toml(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        more = [f"and {len(value) - _LONGEST_LIST} more"] * (len(value) > _LONGEST_LIST)
        return f"[{', '.join([*map(_as_toml, value[:_LONGEST_LIST]), *more])}]"
    return str(value).lower() if isinstance(value, bool) else format_cell(value)
