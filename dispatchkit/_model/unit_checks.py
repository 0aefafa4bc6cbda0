"""Small named checks of a unit's values. Each yields the faults that it finds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import attrs

from .._errors import brief
from . import limits
from .frozen import FrozenDict, data_faults, is_text, number_fault
from .unit import CURVE_FIELDS, OPTIONAL_NUMBERS, UNIT_FIELDS, Fuel, Unit


def unit_faults(unit: Unit) -> list[str]:
    # Comparing values only makes sense once they are all numbers.
    return list(_type_faults(unit)) or [
        *_curve_faults(unit, ""),
        *_sign_faults(unit),
        *_zone_faults(unit),
        *_piece_faults(unit),
        *_period_limit_faults(unit),
    ]


def _type_faults(unit: Unit) -> Iterator[str]:
    if not is_text(unit.name) or not unit.name.strip():
        yield f"name must be text that is not empty, not {brief(unit.name)}"
    yield from _number_faults(unit, ("p_min", "p_max", *CURVE_FIELDS), "")
    given = [name for name in OPTIONAL_NUMBERS if getattr(unit, name) is not None]
    yield from _number_faults(unit, given, "")
    for place, fuel in enumerate(unit.fuels, 1):
        yield from _number_faults(fuel, attrs.fields_dict(Fuel), f"fuel {place}: ")
    if unit.emission is not None:
        names = attrs.fields_dict(type(unit.emission))
        yield from _number_faults(unit.emission, names, "emission: ")
    yield from _pair_faults("zones", unit.zones, "[low, high]", limits.ZONES_PER_UNIT)
    yield from _pair_faults("cost_points", unit.cost_points, "[MW, cost]", limits.PIECES_PER_UNIT)
    for name in ("p_min_by_period", "p_max_by_period"):
        if (values := getattr(unit, name)) != ():
            yield from series_faults(name, values)
    if not isinstance(unit.extra, FrozenDict):
        yield f"extra must be a mapping, not {brief(unit.extra)}"
        return
    for key, value in unit.extra.items():
        if key in UNIT_FIELDS:
            yield f"{key} is a field of the unit itself, and does not belong in extra"
        yield from data_faults(str(key), value)


def _number_faults(record: object, names: Any, prefix: str) -> Iterator[str]:
    for name in names:
        largest = limits.MEGAWATTS if name.startswith("p_") else limits.MAGNITUDE
        if fault := number_fault(name, getattr(record, name), largest):
            yield prefix + fault


def series_faults(name: str, values: Any) -> Iterator[str]:
    if not isinstance(values, tuple) or not values:
        yield f"{name} must be a list with a number for each period, not {brief(values)}"
    elif len(values) > limits.PERIODS:
        yield f"{name} has {len(values):,} periods, and the limit is {limits.PERIODS:,}"
    else:
        for period, value in enumerate(values, 1):
            if fault := number_fault("", value, limits.MEGAWATTS):
                yield f"{name} in period {period}{fault}"


def _pair_faults(name: str, pairs: Any, shape: str, most: int) -> Iterator[str]:
    if not isinstance(pairs, tuple) or not all(
        isinstance(pair, tuple) and len(pair) == 2 for pair in pairs
    ):
        yield f"{name} must be a list of {shape} pairs, not {brief(pairs)}"
    elif len(pairs) > most:
        yield f"{name} has {len(pairs):,} entries, and the limit is {most:,} a unit"
    else:
        for place, pair in enumerate(pairs, 1):
            for value in pair:
                if fault := number_fault(f"{name}[{place}]", value):
                    yield fault


def _curve_faults(curve: Unit | Fuel, prefix: str) -> Iterator[str]:
    if curve.p_min > curve.p_max:
        yield f"{prefix}p_min {curve.p_min:g} is above p_max {curve.p_max:g}"
    if curve.valve_amplitude and not curve.valve_frequency:
        yield f"{prefix}valve_amplitude has no effect without valve_frequency"
    if curve.valve_amplitude and _valve_points(curve) > limits.VALVE_POINTS_PER_UNIT:
        yield (
            f"{prefix}valve_frequency gives {_valve_points(curve):,.0f} valve points, "
            f"and the limit is {limits.VALVE_POINTS_PER_UNIT:,} a unit"
        )


def _valve_points(curve: Unit | Fuel) -> float:
    return abs(curve.valve_frequency) * (curve.p_max - curve.p_min) / math.pi


def _sign_faults(unit: Unit) -> Iterator[str]:
    for name in ("ramp_up", "ramp_down", "reserve_max"):
        if (getattr(unit, name) or 0) < 0:
            yield f"{name} must not be negative, and is {getattr(unit, name):g}"


def _zone_faults(unit: Unit) -> Iterator[str]:
    for low, high in unit.zones:
        if low > high:
            yield f"the zone [{low:g}, {high:g}] ends below its start"


def _piece_faults(unit: Unit) -> Iterator[str]:
    if not (unit.fuels or unit.cost_points):
        return
    given = [name for name in (*CURVE_FIELDS, "fuels", "cost_points") if getattr(unit, name)]
    if len(given) > 1:
        yield f"{' and '.join(given)} are all given, but a unit has one kind of cost curve"
    elif unit.fuels:
        yield from _fuel_faults(unit)
    else:
        outputs = [output for output, _ in unit.cost_points]
        if len(outputs) < 2 or any(right - left < 1e-9 for left, right in pairwise(outputs)):
            yield "cost_points needs two or more points, in order of rising MW"
        elif outputs[0] > unit.p_min or outputs[-1] < unit.p_max:
            yield (
                f"cost_points covers {outputs[0]:g} to {outputs[-1]:g} MW, "
                f"but the unit runs from {unit.p_min:g} to {unit.p_max:g} MW"
            )


def _fuel_faults(unit: Unit) -> Iterator[str]:
    if len(unit.fuels) > limits.PIECES_PER_UNIT:
        yield f"there are {len(unit.fuels):,} fuels, and the limit is {limits.PIECES_PER_UNIT:,}"
        return
    faults = [
        fault
        for place, fuel in enumerate(unit.fuels, 1)
        for fault in _curve_faults(fuel, f"fuel {place}: ")
    ]
    yield from faults
    points = sum(_valve_points(fuel) for fuel in unit.fuels if fuel.valve_amplitude)
    if not faults and points > limits.VALVE_POINTS_PER_UNIT:
        yield f"the fuels pass the limit of {limits.VALVE_POINTS_PER_UNIT:,} valve points a unit"
    ranges = sorted((fuel.p_min, fuel.p_max) for fuel in unit.fuels)
    covered = unit.p_min
    for low, high in [*ranges, (unit.p_max, unit.p_max)]:
        if covered < min(low, unit.p_max):
            yield f"no fuel covers {covered:g} to {min(low, unit.p_max):g} MW"
        covered = max(covered, high)
    if unit.p_min == unit.p_max and not any(low <= unit.p_min <= high for low, high in ranges):
        yield f"no fuel covers {unit.p_min:g} MW"


def _period_limit_faults(unit: Unit) -> Iterator[str]:
    for name in ("p_min_by_period", "p_max_by_period"):
        for period, value in enumerate(getattr(unit, name), 1):
            if not unit.p_min <= value <= unit.p_max:
                yield (
                    f"{name} is {value:g} in period {period}, "
                    f"outside p_min {unit.p_min:g} to p_max {unit.p_max:g}"
                )
    pairs = zip(unit.p_min_by_period, unit.p_max_by_period, strict=False)
    for period, (low, high) in enumerate(pairs, 1):
        if low > high:
            yield f"in period {period}, the lower limit {low:g} is above the upper limit {high:g}"
