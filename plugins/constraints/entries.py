"""Helpers that constraint types share for reading and checking their entries in a case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from dispatchkit import Array, Case, Option, Result

Options: TypeAlias = Mapping[str, Any]

NAME = Option("name", None, "what results and messages call it", kind=str)


def row_name(case: Case, kind: str, options: Options) -> str:
    """The entry's own name, or else its type, numbered when the case has several."""
    if options["name"]:
        return str(options["name"])
    entries = [entry for entry in case.constraints if entry["type"] == kind]
    if len(entries) > 1:
        for number, entry in enumerate(entries, 1):
            if all(_reads_as(entry.get(key), value) for key, value in options.items()):
                return f"{kind} {number}"
    return kind


def _reads_as(written: Any, value: Any) -> bool:
    """Whether an entry's value, which may be written as text, equals the parsed option."""
    if not isinstance(written, str) or isinstance(value, str | None):
        return bool(written == value)
    import json

    try:
        return bool((float if isinstance(value, float) else json.loads)(written) == value)
    except ValueError:
        return False


def name_faults(case: Case, options: Options) -> Iterator[str]:
    name = options["name"]
    if name and sum(entry.get("name") == name for entry in case.constraints) > 1:
        yield f"another constraint is also named {name[:60]!r}"


def limit_options(key: str, meaning: str, minimum: float | None = None) -> list[Option]:
    """The two options for a limit: one number, or a list with one number for each period."""
    return [
        Option(key, None, meaning, kind=float, minimum=minimum),
        Option(f"{key}_by_period", None, f"in place of {key}, a value for each period", kind=list),
    ]


def has_limit(options: Options, key: str) -> bool:
    return options[key] is not None or options[f"{key}_by_period"] is not None


def limit_faults(case: Case, options: Options, key: str) -> Iterator[str]:
    values = options[f"{key}_by_period"]
    if values is None:
        return
    if options[key] is not None:
        yield f"give {key} or {key}_by_period, not both"
    elif not values or not all(map(is_number, values)):
        yield f"{key}_by_period must be a list of numbers"
    elif case.demand is not None and len(values) != len(case.demands):
        yield f"{key}_by_period has {len(values)} values for {len(case.demands)} period(s)"


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= 1e30


def limits(options: Options, key: str) -> list[tuple[int | None, float]]:
    """(period, limit) pairs. The period is None for a limit that holds in every period."""
    if options[key] is not None:
        return [(None, options[key])]
    return list(enumerate(options[f"{key}_by_period"] or ()))


def limit_in(options: Options, key: str, periods: Any) -> Array:
    """The limit in each of these periods."""
    if options[key] is not None:
        return np.full(len(periods), options[key])
    return np.array(options[f"{key}_by_period"], dtype=float)[periods]  # type: ignore[no-any-return]


def did_you_mean(word: str, known: Sequence[str]) -> str:
    import difflib

    by_case = {name.upper(): name for name in known[:1000]}
    close = difflib.get_close_matches(word[:60].upper(), by_case, n=1)
    return f"; did you mean {by_case[close[0]]!r}?" if close else ""


def tables_of(case: Case, kind: str) -> list[Options]:
    """The entries of one type, from the case's section of that name and from its constraints."""
    section = case.extra.get(kind, ())
    tables = section if isinstance(section, tuple) else [section]
    listed = [entry for entry in case.constraints if entry["type"] == kind]
    return [table for table in (*tables, *listed) if isinstance(table, Mapping)]


def area_faults(case: Case, key: str, area: str | None) -> Iterator[str]:
    names = [str(table.get("name")) for table in tables_of(case, "areas")]
    if area is None and names:
        yield f"{key} is missing, and the case has areas"
    elif area is not None and area not in names:
        yield f"{key} is {area[:60]!r}, which is not an area{did_you_mean(area, names)}"


def has_line_limits(case: Case) -> bool:
    return any(entry["type"] == "line-limits" for entry in case.constraints)


def running_in(result: Result) -> Any:
    """Whether each unit runs, in each period. One that is off has no incremental cost."""
    assert result.incremental_costs is not None
    return ~np.isnan(result.incremental_costs)


def are_pairs(value: Any) -> bool:
    """Whether it is a list of one or more pairs of numbers."""
    if not (isinstance(value, tuple) and value):
        return False
    return all(
        isinstance(one, tuple) and len(one) == 2 and all(map(is_number, one)) for one in value
    )


def table_faults(
    name: str, table: Options, keys: Sequence[str], lists: Sequence[str]
) -> Iterator[str]:
    """The table's unknown keys, and its values that are not numbers, except under `lists`."""
    for key, value in table.items():
        if key not in keys:
            hint = did_you_mean(key, keys) or f"; it takes {', '.join(keys)}"
            yield f"{name} has the unknown key {key[:60]!r}{hint}"
        elif key not in lists and not is_number(value):
            yield f"{name}.{key} must be a number"
