"""Kron's loss formula with given coefficients: PᵀBP / base_mva + B0·P + B00·base_mva."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import Case, Losses, LossModel, Option, QuadraticForm

_NUMBERS = {float, int}
_IMPLAUSIBLE_SHARE = 0.5


def _build(case: Case, *, B: Any, B0: Any, B00: float, base_mva: float) -> Losses:
    linear = np.zeros(len(case.units)) if B0 is None else B0
    return Losses.from_form(QuadraticForm(np.array(B) / base_mva, linear, B00 * base_mva))


def _vector_faults(name: str, values: Any, units: int) -> Iterator[str]:
    if not isinstance(values, list | tuple) or not set(map(type, values)) <= _NUMBERS:
        yield f"{name} must be a list of numbers"
    elif len(values) != units:
        yield f"{name} has {len(values)} values for {units} units"


def _check(case: Case, *, B: Any, B0: Any, B00: float, base_mva: float) -> Iterator[str]:
    units = len(case.units)
    faults = [] if len(B) == units else [f"B has {len(B)} rows, and must be {units} by {units}"]
    if not faults:
        for number, row in enumerate(B, 1):
            faults += _vector_faults(f"row {number} of B", row, units)
    if B0 is not None:
        faults += _vector_faults("B0", B0, units)
    if base_mva <= 0:
        faults.append(f"base_mva must be above zero, and is {base_mva:g}")
    yield from faults
    if faults:
        return
    p_max = case.column("p_max")
    loss, capacity = float(p_max @ np.array(B) @ p_max) / base_mva, float(np.abs(p_max).sum())
    if loss > _IMPLAUSIBLE_SHARE * capacity:
        cause = f"B lacks a multiplier, or base_mva = {base_mva:g} is not its base"
        if base_mva == 1:
            cause = "base_mva = 1 is the likely mistake: per-unit values need their base, often 100"
        yield f"B loses {loss:.6g} MW of the {capacity:g} MW at full output, so {cause}"


B_MATRIX = LossModel(
    "b-matrix",
    _build,
    description="Kron's loss formula, from B, B0 and B00",
    check=_check,
    options=[
        Option("B", help="the quadratic coefficients, a row for each unit", kind=list),
        Option("B0", None, "the linear coefficients", kind=list),
        Option("B00", 0.0, "the constant"),
        Option("base_mva", help="the base of per-unit coefficients, or 1 for MW terms", kind=float),
    ],
)
