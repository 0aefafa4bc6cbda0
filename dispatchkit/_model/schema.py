"""The case format: plain data to a Case and back."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._errors import CaseError, brief
from . import limits
from .case import CASE_KEYS, Case, as_constraints, as_extra, as_losses, as_network
from .fleet import Fleet, count_faults, unit_place
from .frozen import SpareKey, numbers, thaw
from .unit import UNIT_FIELDS, Unit, given_fields, unit_to_dict

FORMAT = 1
"""The version of the file format that every release reads."""
EXTENDED_FORMAT = 2
"""The version for a comparison, and for a case or a result with keys that format 1 lacks."""

_SECTIONS: dict[str, Callable[[Any], Any]] = {
    "losses": as_losses,
    "constraints": as_constraints,
    "network": as_network,
    "extra": as_extra,
}
_MOST_HINTS = 100
_PLACEHOLDER_UNITS = Fleet([Unit("placeholder", 0, 0)])


def check_format(data: Any, what: str) -> None:
    if not isinstance(data, Mapping):
        raise CaseError(f"a {what} is a table of named values, not {brief(data)}")
    version = data.get("format", FORMAT)
    if type(version) not in (int, float) or version < 1 or version % 1:
        raise CaseError(f"format must be a whole number from 1, not {brief(version)}")
    if version > EXTENDED_FORMAT:
        raise CaseError(
            f"this {what} has format {brief(version)}, and this release reads up to "
            f"format {EXTENDED_FORMAT}: upgrade dispatchkit"
        )


class ClaimedKeys(NamedTuple):
    """The unit keys and sections that plugins read, and the hint to give for an unknown key."""

    unit_fields: Collection[str]
    sections: Collection[str]
    hint: Callable[[Any, Iterable[str]], str]


def case_from_dict(
    data: Mapping[str, Any], places: Sequence[str] = (), claims: ClaimedKeys | None = None
) -> Case:
    """Build a case, going on past each fault so that one message lists them all.

    Without `claims`, unknown keys are kept for the solve to check.
    """
    check_format(data, "case")
    fields = {key: data[key] for key in CASE_KEYS if data.get(key) is not None}
    extra = {key: data[key] for key in data if key not in CASE_KEYS and key != "format"}
    faults = []
    if claims is not None:
        unknown, known = (
            [key for key in extra if key not in claims.sections],
            [*CASE_KEYS, *claims.sections],
        )
        faults = [
            f"unknown key {brief(key)}{claims.hint(key, known)}" for key in unknown[:_MOST_HINTS]
        ]
        extra = {key: extra[key] for key in claims.sections if key in extra} if unknown else extra
    if extra:
        fields["extra"] = extra
    for key in _SECTIONS.keys() & fields.keys():
        try:
            fields[key] = _SECTIONS[key](fields[key])
        except CaseError as error:
            faults += error.faults
            del fields[key]
    fields["units"] = _fleet(fields.get("units", ()), places, claims, faults)
    try:
        case = Case(**fields)
    except CaseError as error:
        raise CaseError([*faults, *error.faults]) from None
    if faults:
        raise CaseError(faults)
    return case


def _fleet(
    entries: Any, places: Sequence[str], claims: ClaimedKeys | None, faults: list[str]
) -> Fleet:
    if not isinstance(entries, list | tuple):
        faults.append(f"units must be a list of tables, not {brief(entries)}")
        return _PLACEHOLDER_UNITS
    if too_few_or_many := count_faults(len(entries)):
        faults += too_few_or_many
        return _PLACEHOLDER_UNITS
    known = {*UNIT_FIELDS, *(claims.unit_fields if claims else ())}
    hints: dict[Any, str] = {}
    units: list[Unit] = []
    unit_places: list[str] = []
    for position, entry in enumerate(entries):
        if not isinstance(entry, Mapping):
            faults.append(f"units[{position + 1}] must be a table, not {brief(entry)}")
            continue
        found = [] if claims is None else _unknown_keys(entry, known, claims, hints)
        try:
            units.append(_unit(entry, position))
            unit_places += places[position : position + 1]
        except CaseError as error:
            found += error.faults
        faults += [f"{unit_place(entry.get('name'), position, places)}: {text}" for text in found]
    try:
        return Fleet(units, unit_places) if units else _PLACEHOLDER_UNITS
    except CaseError as error:
        faults += error.faults
        return _PLACEHOLDER_UNITS


def _unknown_keys(
    entry: Mapping[str, Any], known: set[str], claims: ClaimedKeys, hints: dict[Any, str]
) -> list[str]:
    unknown = [key for key in entry if key not in known and not isinstance(key, SpareKey)]
    for key in unknown:
        # Suggestions are slow, and a fault this far down the list is not shown.
        if key not in hints and len(hints) < _MOST_HINTS:
            hints[key] = claims.hint(key, known)
    return [f"unknown key {brief(key)}{hints.get(key, '')}" for key in unknown]


def _unit(entry: Mapping[str, Any], position: int) -> Unit:
    fields = {key: entry[key] for key in UNIT_FIELDS if entry.get(key) is not None}
    if len(fields) < len(entry):
        fields["extra"] = {key: value for key, value in entry.items() if key not in UNIT_FIELDS}
    if missing := [f"{key} is missing" for key in ("p_min", "p_max") if key not in fields]:
        raise CaseError(missing)
    name = fields.setdefault("name", f"G{position + 1}")
    if type(name) is int and abs(name) < 10**18:
        fields["name"] = str(name)
    for key in "ramp_up", "ramp_down", "reserve_max":
        if isinstance(value := fields.get(key), float) and value == math.inf:
            del fields[key]
    for key, widest, sign in (("p_min", min, -1), ("p_max", max, 1)):
        if type(value := fields[key]) in (int, float) and sign * value >= limits.NO_LIMIT:
            fields[key] = sign * limits.MEGAWATTS
        # `p_max = [90, 120]` means `p_max_by_period = [90, 120]` with `p_max = 120`.
        series = numbers(fields[key])
        if isinstance(series, tuple) and series and all(type(x) is float for x in series):
            if fields.setdefault(f"{key}_by_period", series) is not series:
                raise CaseError(f"{key} is a list, and {key}_by_period is given too")
            fields[key] = widest(series)
    return Unit(**fields)


def unit_names_in(data: Mapping[str, Any]) -> list[str]:
    """The names that the units will have, from data that has not been checked yet."""
    units = data.get("units")
    entries = units if isinstance(units, list | tuple) else ()
    names = [entry.get("name") if isinstance(entry, Mapping) else None for entry in entries]
    return [f"G{n}" if name is None else str(name) for n, name in enumerate(names, 1)]


def case_to_dict(case: Case) -> dict[str, Any]:
    fields = given_fields(case)
    fields["units"] = ()
    fields.update(fields.pop("extra", {}))
    data: dict[str, Any] = {key: None for key in ("name", "source") if key in fields}
    data.update(thaw(fields))
    data["units"] = [unit_to_dict(unit) for unit in case.units]
    return {"format": EXTENDED_FORMAT if case.extra else FORMAT, **data}
