"""The units of a case, checked once and laid out by column."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, read_only
from .._errors import CaseError, UsageError, brief, listing, suggestion
from . import limits
from .frozen import number_fault
from .unit import CURVE_FIELDS, OPTIONAL_NUMBERS, UNIT_FIELDS, Unit
from .unit_checks import unit_faults

_COLUMNS = ("p_min", "p_max", *CURVE_FIELDS, *OPTIONAL_NUMBERS)
_COLLECTIONS = ("fuels", "cost_points", "zones", "p_min_by_period", "p_max_by_period", "emission")


class Fleet(tuple[Unit, ...]):
    """A tuple of valid units. Copies of a case share it, so a new demand costs no new checks."""

    names: tuple[str, ...]
    columns: dict[str, Array]
    units_by_field: dict[str, tuple[int, ...]]
    """For each optional field that is in use, the positions of the units that set it."""

    def __new__(cls, units: Iterable[Unit], places: Sequence[str] = ()) -> Fleet:
        fleet = super().__new__(cls, units)
        if faults := fleet_faults(fleet, places):
            raise CaseError(faults)
        fleet.names = tuple([unit.name for unit in fleet])
        fleet.columns = {
            name: read_only(np.array([getattr(unit, name) for unit in fleet], dtype=float))
            for name in _COLUMNS
        }
        fleet.units_by_field = _units_by_field(fleet)
        return fleet

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding keeps the columns read-only, which pickling an array does not.
        return Fleet, (tuple(self),)

    def column(self, field: str) -> Array:
        if field in self.columns:
            return self.columns[field]
        if field in UNIT_FIELDS:
            raise ValueError(f"{field} is not a single number")
        given = {unit.name: unit.extra[field] for unit in self if field in unit.extra}
        faults = [number_fault(f"unit {name}: {field}", value) for name, value in given.items()]
        if any(faults):
            raise CaseError(filter(None, faults))
        return read_only(np.array([given.get(name) for name in self.names], dtype=float))


def as_fleet(units: Iterable[Unit]) -> tuple[Unit, ...]:
    return units if isinstance(units, Fleet) else Fleet(units)


def position_of(name: str, names: Sequence[str]) -> int:
    if name not in names:
        hint = suggestion(name, names) or f"; the units are {listing(names)}"
        raise UsageError(f"there is no unit {brief(name)}{hint}")
    return names.index(name)


def unit_place(name: object, position: int, places: Sequence[str] = ()) -> str:
    """How a message points at a unit: by name, and by its row when a reader knows it."""
    label = name[:60] if isinstance(name, str) and name.strip() else f"number {position + 1}"
    return f"{places[position]}, unit {label}" if position < len(places) else f"unit {label}"


def count_faults(count: int) -> list[str]:
    if count > limits.UNITS:
        return [f"there are {count:,} units, and the limit is {limits.UNITS:,}"]
    return [] if count else ["there are no units"]


def fleet_faults(units: Sequence[Unit], places: Sequence[str] = ()) -> list[str]:
    if faults := count_faults(len(units)):
        return faults
    if non_units := [unit for unit in units if not isinstance(unit, Unit)]:
        return [f"units must be Unit objects, not {brief(non_units[0])}; see Case.from_dict"]
    for position, unit in enumerate(units):
        for fault in unit_faults(unit):
            faults.append(f"{unit_place(unit.name, position, places)}: {fault}")
    names = Counter(unit.name for unit in units if isinstance(unit.name, str))
    return faults + [
        f"{count} units are named {name}, and each needs a name of its own"
        for name, count in names.items()
        if count > 1
    ]


def _units_by_field(fleet: Fleet) -> dict[str, tuple[int, ...]]:
    found: dict[str, list[int]] = defaultdict(list)
    for name in OPTIONAL_NUMBERS:
        found[name] = np.flatnonzero(~np.isnan(fleet.columns[name])).tolist()
    for name in _COLLECTIONS:
        found[name] = [position for position, unit in enumerate(fleet) if getattr(unit, name)]
    for position, unit in enumerate(fleet):
        for name in unit.extra:
            found[name].append(position)
    return {name: tuple(positions) for name, positions in found.items() if positions}
