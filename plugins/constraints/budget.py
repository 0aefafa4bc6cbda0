"""Limits on what the units use over the whole horizon: fuel, water, energy or a contract."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dispatchkit import (
    TOLERANCE_MW,
    Case,
    Check,
    ConstraintType,
    Dispatch,
    Option,
    Result,
    Terms,
    Total,
)

from . import entries

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.

_KEYS = ("quadratic", "linear", "constant")
_SIDES = (("min", -1.0), ("max", 1.0))


def _curves(use: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """Each unit's coefficients of hourly use. A plain number is the linear coefficient."""
    tables = {
        unit: curve if isinstance(curve, Mapping) else {"linear": curve}
        for unit, curve in use.items()
    }
    return {unit: {key: curve.get(key, 0.0) for key in _KEYS} for unit, curve in tables.items()}


def total_tolerance(case: Case, hourly: float) -> float:
    """The tolerance of a sum over n periods. Independent errors add up as √n."""
    return hourly * case.period_hours * math.sqrt(len(case.demands))


def _tolerance(case: Case, use: Mapping[str, Any]) -> float:
    p_max = dict(zip(case.unit_names, np.abs(case.column("p_max")).tolist(), strict=True))
    curves = _curves(use).items()
    steepest = max(
        abs(curve["linear"]) + curve["quadratic"] * p_max[unit] for unit, curve in curves
    )
    return total_tolerance(case, TOLERANCE_MW * (steepest or 1.0))


def _given_limits(case: Case, options: dict[str, Any]) -> Iterator[tuple[str, str, float]]:
    """(side, row name, sign) for each of min and max that is given."""
    name = entries.row_name(case, "budget", options)
    given = [(side, sign) for side, sign in _SIDES if options[side] is not None]
    for side, sign in given:
        yield side, f"{name} {side}" if len(given) > 1 else name, sign


def _compile(case: Case, **options: Any) -> Iterator[Total]:
    """min ≤ period_hours·Σ (quadratic·P² + linear·P + constant·on) ≤ max over units and periods."""
    curves, tolerance = _curves(options["use"]), _tolerance(case, options["use"])
    quadratic, linear, constant = (
        np.array([curves[unit][key] if unit in curves else 0.0 for unit in case.unit_names])
        for key in _KEYS
    )
    fixed = constant.sum() * case.period_hours * len(case.demands)
    for side, name, sign in _given_limits(case, options):
        terms, limit = Terms(sign * linear, quadratic=quadratic), sign * (options[side] - fixed)
        yield Total(
            name,
            terms,
            limit,
            measure=options["measure"],
            tolerance=tolerance,
            when_off=-sign * constant,
        )


def _used(case: Case, outputs: Any, running: Any, use: Mapping[str, Any]) -> float:
    series = dict(zip(case.unit_names, np.atleast_2d(outputs).T, strict=True))
    runs = dict(zip(case.unit_names, np.atleast_2d(running).T, strict=True))
    hourly = [
        curve["quadratic"] * series[unit] ** 2
        + curve["linear"] * series[unit]
        + curve["constant"] * runs[unit]
        for unit, curve in _curves(use).items()
    ]
    return float(np.sum(hourly)) * case.period_hours


def _verify(case: Case, dispatch: Dispatch, **options: Any) -> Iterator[Check]:
    used = _used(case, dispatch.outputs, dispatch.running, options["use"])
    tolerance = _tolerance(case, options["use"])
    for side, name, sign in _given_limits(case, options):
        excess = sign * (used - options[side])
        yield Check(name, excess, measure=options["measure"], tolerance=tolerance, total=True)


def _report(case: Case, result: Result, **options: Any) -> dict[str, float]:
    name = entries.row_name(case, "budget", options)
    return {f"{name} used": _used(case, result.outputs, entries.running_in(result), options["use"])}


def _use_faults(case: Case, use: Mapping[str, Any]) -> Iterator[str]:
    if not use:
        yield "use needs at least one unit"
    names = set(case.unit_names)
    for unit, given in use.items():
        table = given if isinstance(given, Mapping) else {"linear": given}
        if unit not in names:
            hint = entries.did_you_mean(unit, case.unit_names)
            yield f"use names {unit[:60]!r}, which is not a unit{hint}"
        elif not (table.keys() <= set(_KEYS) and all(map(entries.is_number, table.values()))):
            yield f"the use of {unit} must be a number, or a table of {', '.join(_KEYS)}"
        elif table.get("quadratic", 0) < 0:
            yield f"the use of {unit} must be convex, but its quadratic is negative"


def _check(case: Case, **options: Any) -> Iterator[str]:
    yield from entries.name_faults(case, options)
    yield from (faults := list(_use_faults(case, options["use"])))
    low, high = options["min"], options["max"]
    if low is None and high is None:
        yield "give min, max or both"
    elif low is not None and high is not None and low > high:
        yield f"min {low:g} is above max {high:g}"
    curves = {} if faults or low is None else _curves(options["use"])
    if curved := [unit for unit, curve in curves.items() if curve["quadratic"]]:
        yield f"min needs linear use, and that of {curved[0]} has a quadratic"


BUDGET = ConstraintType(
    "budget",
    _compile,
    _verify,
    description="A limit on what the units use over all the periods",
    options=[
        Option("use", help="each unit's use: a number per MWh, or an hourly curve", kind=dict),
        Option("min", None, "the least that may be used", kind=float),
        Option("max", None, "the most that may be used", kind=float),
        Option("measure", "", "what it is counted in, such as GJ"),
        entries.NAME,
    ],
    check=_check,
    report=_report,
    ignores_demand=True,
)
