"""A cap on the units' total emission, and a price on it. A running unit emits, in an hour,

quadratic·P² + linear·P + constant + exp_amplitude·exp(exp_rate·P)
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import (
    TOLERANCE_MW,
    Array,
    Case,
    Charge,
    Check,
    ConstraintType,
    Dispatch,
    Option,
    Result,
    Row,
    Surcharge,
    Terms,
    Total,
)

from . import entries
from .budget import total_tolerance

_MEASURE = "emission/h"
_FIELDS = ("quadratic", "linear", "constant", "exp_amplitude", "exp_rate")
_LARGEST_EXPONENT = 100.0


def _coefficients(case: Case) -> Array:
    """The coefficients, of shape (`_FIELDS`, units). A unit without a curve has zeros."""
    return np.array([[getattr(u.emission, name, 0.0) for u in case.units] for name in _FIELDS])


def emission_terms(case: Case, price: float = 1.0) -> tuple[Terms, Array]:
    """Each unit's emission times `price`: the terms in its output, and the constant."""
    quadratic, linear, constant, amplitude, rate = _coefficients(case)
    terms = Terms(
        price * linear,
        quadratic=price * quadratic,
        exp_amplitude=price * amplitude,
        exp_rate=np.where(amplitude, rate, 0.0),
    )
    return terms, price * constant


def emitted(case: Case, outputs: Array) -> Array:
    """Each unit's hourly emission, computed from the case's curves and not from Terms."""
    amounts = np.zeros(outputs.shape)
    for position, unit in enumerate(case.units):
        if (curve := unit.emission) is not None:
            output = outputs[..., position]
            amount = curve.quadratic * output**2 + curve.linear * output + curve.constant
            if curve.exp_amplitude:
                with np.errstate(over="ignore"):
                    amount = amount + curve.exp_amplitude * np.exp(curve.exp_rate * output)
            amounts[..., position] = amount
    return amounts


def _tolerance(case: Case) -> float:
    """TOLERANCE_MW times the median emission slope, so that it suits any unit of measure."""
    terms, constant = emission_terms(case)
    slopes = np.abs(terms.slope(np.array([case.column("p_min"), case.column("p_max")]))).max(axis=0)
    slopes = np.sort(slopes[slopes > 0])
    typical = slopes[(len(slopes) - 1) // 2] if slopes.size else 0.0
    return float(TOLERANCE_MW * typical + 1e-12 * np.abs(constant).sum()) or TOLERANCE_MW


def curve_faults(case: Case) -> Iterator[str]:
    if not case.units_with("emission"):
        yield "no unit has an emission curve"
    for unit in case.units:
        if (curve := unit.emission) is None:
            continue
        for name in ("quadratic", "exp_amplitude"):
            if getattr(curve, name) < 0:
                yield f"unit {unit.name}: emission must be convex, but its {name} is negative"
        exponent = max(curve.exp_rate * unit.p_min, curve.exp_rate * unit.p_max)
        if curve.exp_amplitude and exponent > _LARGEST_EXPONENT:
            yield (
                f"unit {unit.name}: emission reaches exp({exponent:g}); "
                "exp_rate is per MW, so divide a per-unit rate by its base"
            )


def _report(case: Case, result: Result, **_: Any) -> dict[str, Any]:
    assert result.outputs is not None
    hourly = (emitted(case, result.outputs) * entries.running_in(result)).sum(axis=-1)
    if hourly.ndim == 0:
        return {"emission": float(hourly)}
    total = float(hourly.sum()) * case.period_hours
    return {"emission": total, "emission_by_period": hourly.tolist()}


def _compile_cap(case: Case, **options: Any) -> Iterator[Row | Total]:
    """Σ emission ≤ limit in each period, or period_hours·Σ emission ≤ total over all periods."""
    name, tolerance = entries.row_name(case, "emission-cap", options), _tolerance(case)
    terms, constant = emission_terms(case)
    if options["total"] is not None:
        room = options["total"] - constant.sum() * case.period_hours * len(case.demands)
        yield Total(
            name,
            terms,
            room,
            measure="emission",
            tolerance=total_tolerance(case, tolerance),
            when_off=-constant,
        )
    for period, limit in entries.limits(options, "limit"):
        room = limit - constant.sum()
        yield Row(
            name,
            terms,
            room,
            period=period,
            measure=_MEASURE,
            tolerance=tolerance,
            when_off=-constant,
        )


def _verify_cap(case: Case, dispatch: Dispatch, **options: Any) -> Iterator[Check]:
    total = (emitted(case, dispatch.outputs) * dispatch.running).sum(axis=1)
    name, tolerance = entries.row_name(case, "emission-cap", options), _tolerance(case)
    if options["total"] is None:
        excess = total - entries.limit_in(options, "limit", dispatch.periods)
        yield Check(name, excess, measure=_MEASURE, tolerance=tolerance)
    else:
        excess = total.sum() * case.period_hours - options["total"]
        tolerance = total_tolerance(case, tolerance)
        yield Check(name, excess, measure="emission", tolerance=tolerance, total=True)


def _check_cap(case: Case, **options: Any) -> Iterator[str]:
    yield from entries.name_faults(case, options)
    if options["total"] is None and not entries.has_limit(options, "limit"):
        yield "limit is missing (the most that all units may emit an hour), and so is total"
    elif options["total"] is not None and entries.has_limit(options, "limit"):
        yield "give limit or total, not both; a second emission-cap can have the other"
    yield from entries.limit_faults(case, options, "limit")
    yield from curve_faults(case)


def _compile_price(case: Case, *, price: float) -> Iterator[Surcharge]:
    yield Surcharge(*emission_terms(case, price))


def _verify_price(case: Case, dispatch: Dispatch, *, price: float) -> Iterator[Charge]:
    yield Charge(price * emitted(case, dispatch.outputs))


def _report_price(case: Case, result: Result, **_: Any) -> dict[str, Any]:
    details = _report(case, result)
    prices = [float(one["price"]) for one in case.constraints if one["type"] == "emission-price"]
    return {**details, "emission_charge": sum(prices) * details["emission"]}


EMISSION_CAP = ConstraintType(
    "emission-cap",
    _compile_cap,
    _verify_cap,
    description="A limit on the units' emission an hour, or over all the periods",
    options=[
        *entries.limit_options("limit", "the most that all units may emit an hour"),
        Option("total", None, "in place of limit, the most over all the periods", kind=float),
        entries.NAME,
    ],
    unit_fields=("emission",),
    needs_entry=True,
    check=_check_cap,
    report=_report,
    ignores_demand=True,
)

EMISSION_PRICE = ConstraintType(
    "emission-price",
    _compile_price,
    _verify_price,
    description="A charge on emission, added to each unit's cost",
    options=[Option("price", help="currency for each unit of emission", kind=float, minimum=0)],
    unit_fields=("emission",),
    needs_entry=True,
    check=lambda case, price: curve_faults(case),
    report=_report_price,
    ignores_demand=True,
)
