"""One generating unit, as the user describes it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .._errors import CaseError, brief, suggestion
from .frozen import EMPTY, freeze, numbers, thaw


def given_fields(record: Any) -> dict[str, Any]:
    """The fields of an attrs record that differ from their defaults."""
    pairs = ((field, getattr(record, field.name)) for field in attrs.fields(type(record)))
    return {field.name: value for field, value in pairs if value != field.default}


def _short_repr(record: Any) -> str:
    fields = ", ".join(f"{name}={value!r}" for name, value in given_fields(record).items())
    return f"{type(record).__name__}({fields})"


@attrs.frozen(kw_only=True, repr=False)
class Fuel:
    """One fuel of a multi-fuel unit: a cost curve that applies over a range of output.

    At an output of `P` MW, the hourly cost is

        quadratic·P² + linear·P + constant + |valve_amplitude·sin(valve_frequency·(p_min - P))|

    Attributes:
        p_min: The lowest output on this fuel, in MW. The valve-point term is zero there.
        p_max: The highest output on this fuel, in MW.
        quadratic: The quadratic cost coefficient, in currency per MW²h.
        linear: The linear cost coefficient, in currency per MWh.
        constant: The constant cost, in currency per hour.
        valve_amplitude: The amplitude of the valve-point term, in currency per hour.
        valve_frequency: The frequency of the valve-point term, in radians per MW.
    """

    p_min: float = attrs.field(converter=numbers)
    p_max: float = attrs.field(converter=numbers)
    quadratic: float = attrs.field(default=0.0, converter=numbers)
    linear: float = attrs.field(default=0.0, converter=numbers)
    constant: float = attrs.field(default=0.0, converter=numbers)
    valve_amplitude: float = attrs.field(default=0.0, converter=numbers)
    valve_frequency: float = attrs.field(default=0.0, converter=numbers)

    __repr__ = _short_repr


@attrs.frozen(kw_only=True, repr=False)
class Emission:
    """A unit's emission curve.

    At an output of `P` MW, the hourly emission is

        quadratic·P² + linear·P + constant + exp_amplitude·exp(exp_rate·P)

    Any unit of mass may be used, provided that the case's emission limits and prices use it too.

    Attributes:
        quadratic: The quadratic coefficient, in mass per MW²h.
        linear: The linear coefficient, in mass per MWh.
        constant: The constant emission, in mass per hour.
        exp_amplitude: The amplitude of the exponential term, in mass per hour.
        exp_rate: The rate of the exponential term, per MW.
    """

    quadratic: float = attrs.field(default=0.0, converter=numbers)
    linear: float = attrs.field(default=0.0, converter=numbers)
    constant: float = attrs.field(default=0.0, converter=numbers)
    exp_amplitude: float = attrs.field(default=0.0, converter=numbers)
    exp_rate: float = attrs.field(default=0.0, converter=numbers)

    __repr__ = _short_repr


def _record(kind: type, place: str, value: Any) -> Any:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise CaseError(f"{place} must be a table of named numbers, not {brief(value)}")
    fields = attrs.fields_dict(kind)
    faults = [
        f"{place}: unknown key {brief(key)}{suggestion(key, fields)}"
        for key in value
        if key not in fields
    ]
    faults += [
        f"{place}: {name} is missing"
        for name, field in fields.items()
        if field.default is attrs.NOTHING and name not in value
    ]
    if faults:
        raise CaseError(faults)
    return kind(**value)


def _fuels(value: Any) -> tuple[Fuel, ...]:
    if not isinstance(value, list | tuple):
        raise CaseError(f"fuels must be a list of tables, not {brief(value)}")
    return tuple([_record(Fuel, f"fuel {place}", fuel) for place, fuel in enumerate(value, 1)])


def _emission(value: Any) -> Emission | None:
    return None if value is None else _record(Emission, "emission", value)


@attrs.frozen(repr=False)
class Unit:
    """A generating unit. It runs in every period, unless a plugin lets it switch off.

    At an output of `P` MW, the hourly cost is

        quadratic·P² + linear·P + constant + |valve_amplitude·sin(valve_frequency·(p_min - P))|

    A unit may have `fuels` or `cost_points` in place of these five coefficients, which default to
    zero. Its values are checked when it is put into a `Case`.

    Attributes:
        name: The unit's name, which must be unique in its case.
        p_min: The minimum output, in MW.
        p_max: The maximum output, in MW.
        quadratic: The quadratic cost coefficient, in currency per MW²h.
        linear: The linear cost coefficient, in currency per MWh.
        constant: The constant cost, in currency per hour.
        valve_amplitude: The amplitude of the valve-point term, in currency per hour.
        valve_frequency: The frequency of the valve-point term, in radians per MW.
        fuels: A cost curve for each fuel, given as `Fuel` objects or as mappings. Together they
            must cover the unit's range. Where two meet or overlap, the cheaper applies.
        cost_points: A piecewise-linear cost, as `(MW, hourly cost)` pairs in order of rising
            output. They must cover the unit's range, and need not be convex.
        p_previous: The output before the first period, in MW. With `None`, the ramp limits do not
            apply to the first period.
        ramp_up: The fastest rise in output, in MW per hour. `None` means no limit.
        ramp_down: The fastest fall in output, in MW per hour. `None` means no limit.
        zones: The prohibited operating zones, as `(low, high)` pairs in MW. The ends of a zone are
            allowed.
        p_min_by_period: A minimum output for each period, in MW, within `p_min` and `p_max`.
        p_max_by_period: A maximum output for each period, in MW, within `p_min` and `p_max`.
        reserve_max: The most spinning reserve that the unit can offer, in MW. With `None`, it
            offers all its headroom.
        emission: The emission curve, given as an `Emission` or as a mapping, or `None`.
        extra: Further keys that plugins read, such as `area` or `commit`.
    """

    name: str
    p_min: float = attrs.field(converter=numbers)
    p_max: float = attrs.field(converter=numbers)
    quadratic: float = attrs.field(default=0.0, converter=numbers, kw_only=True)
    linear: float = attrs.field(default=0.0, converter=numbers, kw_only=True)
    constant: float = attrs.field(default=0.0, converter=numbers, kw_only=True)
    valve_amplitude: float = attrs.field(default=0.0, converter=numbers, kw_only=True)
    valve_frequency: float = attrs.field(default=0.0, converter=numbers, kw_only=True)
    fuels: tuple[Fuel, ...] = attrs.field(default=(), converter=_fuels, kw_only=True)
    cost_points: tuple[tuple[float, float], ...] = attrs.field(
        default=(), converter=numbers, kw_only=True
    )
    p_previous: float | None = attrs.field(default=None, converter=numbers, kw_only=True)
    ramp_up: float | None = attrs.field(default=None, converter=numbers, kw_only=True)
    ramp_down: float | None = attrs.field(default=None, converter=numbers, kw_only=True)
    zones: tuple[tuple[float, float], ...] = attrs.field(
        default=(), converter=numbers, kw_only=True
    )
    p_min_by_period: tuple[float, ...] = attrs.field(default=(), converter=numbers, kw_only=True)
    p_max_by_period: tuple[float, ...] = attrs.field(default=(), converter=numbers, kw_only=True)
    reserve_max: float | None = attrs.field(default=None, converter=numbers, kw_only=True)
    emission: Emission | None = attrs.field(default=None, converter=_emission, kw_only=True)
    extra: Mapping[str, Any] = attrs.field(default=EMPTY, converter=freeze, kw_only=True)

    __repr__ = _short_repr

    def replace(self, **changes: Any) -> Unit:
        """Return a copy with the given fields changed."""
        return attrs.evolve(self, **changes)


def unit_to_dict(unit: Unit) -> dict[str, Any]:
    fields = given_fields(unit)
    if unit.fuels:
        fields["fuels"] = [given_fields(fuel) for fuel in unit.fuels]
    if unit.emission is not None:
        fields["emission"] = given_fields(unit.emission)
    fields.update(fields.pop("extra", {}))
    return {key: thaw(value) for key, value in fields.items()}


CURVE_FIELDS = ("quadratic", "linear", "constant", "valve_amplitude", "valve_frequency")
OPTIONAL_NUMBERS = ("p_previous", "ramp_up", "ramp_down", "reserve_max")
UNIT_FIELDS = tuple(field.name for field in attrs.fields(Unit) if field.name != "extra")

CORE_FIELDS = frozenset({"name", "p_min", "p_max", *CURVE_FIELDS, "fuels", "cost_points"})
"""The core gives these their meaning. Any other field that is set needs a plugin to claim it."""

LIMIT_FIELDS = frozenset({"zones", "ramp_up", "ramp_down", "p_min_by_period", "p_max_by_period"})
