"""Limits on a weighted sum of outputs: a group, an area's export, a fuel contract."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import TOLERANCE_MW, Case, Check, ConstraintType, Dispatch, Option, Row

from . import entries

_SIDES = (("min", -1.0), ("max", 1.0))


def _tolerance(weights: Any) -> float:
    return TOLERANCE_MW * float(max(map(abs, weights.values())))


def _compile(case: Case, **options: Any) -> Iterator[Row]:
    """min ≤ Σ weight·P ≤ max, in each period."""
    name, tolerance = entries.row_name(case, "linear", options), _tolerance(options["weights"])
    weights = np.array([options["weights"].get(unit, 0.0) for unit in case.unit_names])
    for side, sign in _SIDES:
        for period, limit in entries.limits(options, side):
            yield Row(
                f"{name} {side}", sign * weights, sign * limit, period=period, tolerance=tolerance
            )


def _verify(case: Case, dispatch: Dispatch, **options: Any) -> Iterator[Check]:
    name, weights = entries.row_name(case, "linear", options), options["weights"]
    series = dict(zip(dispatch.unit_names, dispatch.outputs.T, strict=True))
    total = sum(weight * series[unit] for unit, weight in weights.items())
    for side, sign in _SIDES:
        if entries.has_limit(options, side):
            excess = sign * (total - entries.limit_in(options, side, dispatch.periods))
            yield Check(f"{name} {side}", excess, tolerance=_tolerance(weights))


def _weight_faults(case: Case, weights: Any) -> Iterator[str]:
    names = set(case.unit_names)
    for unit, weight in weights.items():
        if unit not in names:
            hint = entries.did_you_mean(unit, case.unit_names)
            yield f"weights names {unit[:60]!r}, which is not a unit{hint}"
        elif not entries.is_number(weight):
            yield f"the weight of {unit} must be a number"
    if not any(weights.values()):
        yield "weights needs a unit whose weight is not zero"


def _check(case: Case, **options: Any) -> Iterator[str]:
    yield from entries.name_faults(case, options)
    yield from _weight_faults(case, options["weights"])
    if not any(entries.has_limit(options, side) for side, _ in _SIDES):
        yield "give min, max or both"
    for side, _ in _SIDES:
        yield from entries.limit_faults(case, options, side)
    low, high = options["min"], options["max"]
    if low is not None and high is not None and low > high:
        yield f"min {low:g} is above max {high:g}"


LINEAR = ConstraintType(
    "linear",
    _compile,
    _verify,
    description="A limit on a weighted sum of outputs",
    options=[
        Option("weights", help="a weight for each unit in the sum, by name", kind=dict),
        *entries.limit_options("min", "the least that the sum may be"),
        *entries.limit_options("max", "the most that the sum may be"),
        entries.NAME,
    ],
    check=_check,
    ignores_demand=True,
)
