"""A dispatch case: what the user said."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from .._arrays import Array
from .._errors import CaseError, brief, suggestion
from . import limits
from .delegates import delegates
from .fleet import Fleet, as_fleet, position_of
from .frozen import EMPTY, FrozenDict, data_faults, freeze, is_text, number_fault, numbers
from .unit import Unit, unit_to_dict
from .unit_checks import series_faults

if TYPE_CHECKING:
    from .table import Table

DEFAULT_LOSS_MODEL = "b-matrix"
"""What the case format means by a `losses` table that names no model."""

_TYPO_SIMILARITY = 0.8
"""A key this similar to a field of Case is reported as a typo, and not kept as a section."""


class _Section(FrozenDict):
    """Plugin data that has been checked, so copies of a case need not look through it again."""

    __slots__ = ()


def section(place: str, value: Any) -> Mapping[str, Any]:
    """A plugin's part of a case, checked and frozen. `place` is its key, for messages."""
    if isinstance(value, _Section):
        return value
    if not isinstance(value, Mapping):
        raise CaseError(f"{place} must be a table of named values, not {brief(value)}")
    frozen = freeze(value)
    if faults := list(data_faults(place, frozen)):
        raise CaseError(faults)
    return _Section(frozen)


def as_losses(value: Any) -> Mapping[str, Any] | None:
    if value is None:
        return None
    losses = section("losses", value)
    if not isinstance(losses.get("model", ""), str):
        raise CaseError(f"losses.model must be a name, not {brief(losses['model'])}")
    return losses if "model" in losses else _Section({"model": DEFAULT_LOSS_MODEL, **losses})


def as_network(value: Any) -> Mapping[str, Any] | None:
    return None if value is None else section("network", value)


def as_extra(value: Any) -> Mapping[str, Any]:
    if isinstance(value, _Section) or value is EMPTY:
        return value
    if not isinstance(value, Mapping):
        raise CaseError(f"extra must be a table of named values, not {brief(value)}")
    frozen = freeze(value)
    faults = [fault for key, item in frozen.items() for fault in data_faults(str(key), item)]
    for key in frozen:
        if key in CASE_KEYS:
            faults.append(f"{key} is a field of the case itself, and does not belong in extra")
        elif not is_text(key) or suggestion(key, CASE_KEYS, _TYPO_SIMILARITY):
            faults.append(f"unknown key {brief(key)}{suggestion(key, CASE_KEYS)}")
    if faults:
        raise CaseError(faults)
    return _Section(frozen)


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def _as_demand(value: Any) -> Any:
    """Leave a pandas object for `__attrs_post_init__`, since its index may set other fields."""
    return value if _is_pandas(value) else numbers(value)


def as_constraints(value: Any) -> tuple[Mapping[str, Any], ...]:
    if not isinstance(value, list | tuple):
        raise CaseError(f"constraints must be a list of tables, not {brief(value)}")
    entries = tuple([section(f"constraints[{n}]", entry) for n, entry in enumerate(value, 1)])
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry.get("type"), str):
            raise CaseError(f"constraints[{number}] needs a type, which names its plugin")
    return entries


@attrs.frozen(repr=False)
class Case:
    """A dispatch case: the units, the demand that they must meet, and any losses and constraints.

    A case cannot be changed, and `replace` returns a changed copy. Creating a case with invalid
    data raises a `CaseError`. The parts that plugins read are checked when it is loaded or solved.

    Attributes:
        units: The generating units. Every array of outputs follows their order.
        demand: The demand in MW: one number, or a sequence with a value for each period. `None`
            leaves it to be given when solving. The time index of a pandas Series also sets
            `period_hours` and `timestamps`, if both are at their defaults.
        name: The name that results and tables show.
        source: Where the data comes from, as free text.
        known_optimum: A published or independently proven optimal cost, or `None`. No solver sees
            it.
        period_hours: The length of each period, in hours. The default is 1.
        timestamps: A label for each period, which results keep. It may be empty.
        losses: The name of a loss model under the key `"model"`, which defaults to `"b-matrix"`,
            and that model's options. `None` means no losses.
        constraints: A mapping for each constraint, with the name of its constraint type under the
            key `"type"`, and that type's options.
        network: The buses and branches, for the plugins that use them, or `None`.
        extra: Further top-level sections that plugins read, such as `storage`.
    """

    units: tuple[Unit, ...] = attrs.field(converter=as_fleet)
    demand: float | tuple[float, ...] | None = attrs.field(default=None, converter=_as_demand)
    name: str = attrs.field(default="", kw_only=True)
    source: str = attrs.field(default="", kw_only=True)
    known_optimum: float | None = attrs.field(default=None, converter=numbers, kw_only=True)
    period_hours: float = attrs.field(default=1.0, converter=numbers, kw_only=True)
    timestamps: tuple[str, ...] = attrs.field(default=(), converter=freeze, kw_only=True)
    losses: Mapping[str, Any] | None = attrs.field(default=None, converter=as_losses, kw_only=True)
    constraints: tuple[Mapping[str, Any], ...] = attrs.field(
        default=(), converter=as_constraints, kw_only=True
    )
    network: Mapping[str, Any] | None = attrs.field(
        default=None, converter=as_network, kw_only=True
    )
    extra: Mapping[str, Any] = attrs.field(default=EMPTY, converter=as_extra, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if _is_pandas(self.demand):
            profile = delegates.profile_of(
                self.demand, self.period_hours == 1 and not self.timestamps
            )
            for name, value in profile.items():
                object.__setattr__(
                    self, name, freeze(value) if name == "timestamps" else numbers(value)
                )
        if faults := list(_setting_faults(self)):
            raise CaseError(faults)

    @property
    def unit_names(self) -> tuple[str, ...]:
        """The names of the units, in the order of `units`."""
        return fleet_of(self).names

    @property
    def demands(self) -> Array:
        """The demand in MW as an array of shape `(periods,)`, even if there is only one period.

        Raises:
            CaseError: The case has no demand.
        """
        if self.demand is None:
            raise CaseError("the case has no demand: give --demand MW, or demand= in Python")
        return np.array(self.demand, dtype=float, ndmin=1)

    def unit(self, name: str) -> Unit:
        """Return the unit with this name.

        Raises:
            UsageError: There is no such unit.
        """
        return self.units[position_of(name, self.unit_names)]

    def replace_unit(self, name: str, /, **changes: Any) -> Case:
        """Return a copy of the case in which one unit is changed.

        Args:
            name: The name of the unit.
            **changes: New values, under any unit key of the case format, including the keys of
                plugins. `None` removes a key. A new `p_min` or `p_max` also removes the unit's
                `p_min_by_period` or `p_max_by_period`.

        Raises:
            UsageError: There is no such unit.
            CaseError: The changed unit is invalid.
        """
        units, position = list(self.units), position_of(name, self.unit_names)
        data = unit_to_dict(units[position])
        # A new `p_max` also replaces `p_max_by_period`, and likewise for `p_min`.
        data = {key: data[key] for key in data if key.removesuffix("_by_period") not in changes}
        data = {key: value for key, value in {**data, **changes}.items() if value is not None}
        (units[position],) = Case.from_dict({"units": [data]}).units
        return self.replace(units=units)

    def column(self, field: str) -> Array:
        """Return one numeric field of every unit, as a read-only array of shape `(units,)`.

        Args:
            field: A field of `Unit`, such as `"p_max"`, or a key of `Unit.extra`.

        Returns:
            The values, with NaN for each unit that has none.

        Raises:
            ValueError: The field of `Unit` is not a single number, as with `"zones"`.
            CaseError: A unit's value in `extra` is not a number.
        """
        return fleet_of(self).column(field)

    def units_with(self, field: str) -> tuple[int, ...]:
        """Return the positions of the units that set an optional field or a plugin's key.

        Args:
            field: A field of `Unit` that may be empty or `None`, such as `"zones"`, or a key of
                `Unit.extra`.
        """
        return fleet_of(self).units_by_field.get(field, ())

    def replace(self, **changes: Any) -> Case:
        """Return a copy with the given fields or sections changed.

        Values that the change makes stale are dropped, unless they are given too. `known_optimum`
        is dropped by any change except to `name`, `source` or `timestamps`. `timestamps` is dropped
        if the new demand is not a sequence of the same length.

        Args:
            **changes: New values for fields. Any other key, such as `storage`, sets that section of
                `extra`, and `None` removes the section.

        Raises:
            CaseError: The changed case is invalid.
        """
        if sections := {key: changes.pop(key) for key in changes.keys() - {*CASE_KEYS, "extra"}}:
            changes["extra"] = {**changes.get("extra", self.extra), **sections}
        if changes.keys() - {"name", "source", "timestamps"}:
            changes.setdefault("known_optimum", None)
        if _is_pandas(changes.get("demand")):
            reads_index = changes.keys().isdisjoint(("period_hours", "timestamps"))
            changes.update(delegates.profile_of(changes["demand"], reads_index))
        if "demand" in changes:
            demand = changes["demand"] = numbers(changes["demand"])
            if not isinstance(demand, tuple) or len(demand) != len(self.timestamps):
                changes.setdefault("timestamps", ())
        return attrs.evolve(self, **changes)

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> Case:
        """Build a case from plain data in the case format, as a TOML or JSON file holds it.

        Raises:
            CaseError: The data is invalid. The error lists the faults together.
        """
        return cast(Case, delegates.case_from_dict(data))

    def to_dict(self) -> dict[str, Any]:
        """Return the case as plain data in the case format, without the default values."""
        return cast(dict[str, Any], delegates.case_to_dict(self))

    @staticmethod
    def from_pandas(frame: Any, demand: float | Sequence[float] | None = None, **rest: Any) -> Case:
        """Build a case from a DataFrame of units, which is read as a CSV file would be.

        A frame from `to_pandas` also restores the rest of its case. The losses, constraints and
        other sections are restored only if the names and the order of the units are unchanged.

        Args:
            frame: A DataFrame with one row for each unit.
            demand: The demand in MW, as for `Case`. With `None`, a frame from `to_pandas` keeps the
                demand of its case.
            **rest: Further keys of the case format, such as `losses`, and options of the table
                reader, such as `columns`.

        Raises:
            CaseError: The frame cannot be read, or its data is invalid.
        """
        return cast(Case, delegates.case_from_frame(frame, demand, rest))

    def to_pandas(self) -> Any:
        """Return the units as a DataFrame, indexed by name.

        The frame's `attrs` hold the rest of the case, for `from_pandas` to restore.
        """
        return delegates.frame_from_case(self)

    def tables(self) -> list[Table]:
        """Return the tables that `dispatchkit show` prints: the units, then the other parts."""
        return list(delegates.case_tables(self))

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def __str__(self) -> str:
        return str(delegates.case_text(self))

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {delegates.case_summary(self)}>"


CASE_KEYS = tuple(field.name for field in attrs.fields(Case) if field.name != "extra")


def fleet_of(case: Case) -> Fleet:
    return cast(Fleet, case.units)


def _setting_faults(case: Case) -> Iterator[str]:
    for name in ("name", "source"):
        if not is_text(getattr(case, name)):
            yield f"{name} must be text, not {brief(getattr(case, name))}"
    if case.known_optimum is not None and (
        fault := number_fault("known_optimum", case.known_optimum)
    ):
        yield fault
    if fault := number_fault("period_hours", case.period_hours):
        yield fault
    elif case.period_hours <= 0:
        yield f"period_hours must be above zero, and is {case.period_hours:g}"
    if not isinstance(case.timestamps, tuple) or not all(map(is_text, case.timestamps)):
        yield f"timestamps must be a list of texts, not {brief(case.timestamps)}"
    elif case.demand is not None:
        yield from _demand_faults(case)


def _demand_faults(case: Case) -> Iterator[str]:
    periods = 1
    if isinstance(case.demand, tuple):
        periods = len(case.demand)
        yield from series_faults("demand", case.demand)
    elif fault := number_fault("demand", case.demand, limits.MEGAWATTS):
        yield fault
    if periods * len(case.units) > limits.SCHEDULE_CELLS:
        yield f"periods times units is above the limit of {limits.SCHEDULE_CELLS:,}"
    if case.timestamps and len(case.timestamps) != periods:
        yield f"there are {len(case.timestamps)} timestamps for {periods} period(s)"
    for name in ("p_min_by_period", "p_max_by_period"):
        for position in case.units_with(name):
            unit = case.units[position]
            if (count := len(getattr(unit, name))) != periods:
                yield f"unit {unit.name}: {name} has {count} values for {periods} period(s)"
