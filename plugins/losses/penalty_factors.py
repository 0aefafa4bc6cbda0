"""A fixed penalty factor for each unit: the MW that it must generate to deliver one MW."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dispatchkit import Case, Losses, LossModel, Option, QuadraticForm

_LEAST, _MOST = 0.1, 10.0


def _build(case: Case, *, factors: Any, constant: float) -> Losses:
    """loss = Σ (1 - 1 / factor)·P + constant"""
    if isinstance(factors, Mapping):
        factors = [factors.get(name, 1.0) for name in case.unit_names]
    return Losses.from_form(QuadraticForm(None, 1 - 1 / np.array(factors, dtype=float), constant))


def _check(case: Case, *, factors: Any, constant: float) -> Iterator[str]:
    if isinstance(factors, list | tuple):
        if len(factors) != len(case.units):
            yield f"factors has {len(factors)} values for {len(case.units)} units"
            return
        factors = dict(zip(case.unit_names, factors, strict=True))
    if not isinstance(factors, Mapping):
        yield "factors must be a list with a number for each unit, or a table by unit name"
        return
    names = set(case.unit_names)
    for name, factor in factors.items():
        if name not in names:
            yield f"factors names {name[:60]!r}, which is not a unit"
        elif type(factor) not in (int, float) or not _LEAST <= factor <= _MOST:
            yield f"the factor of {name} must be from {_LEAST:g} to {_MOST:g}, where 1 is no loss"


PENALTY_FACTORS = LossModel(
    "penalty-factors",
    _build,
    description="A fixed penalty factor for each unit",
    check=_check,
    options=[
        Option(
            "factors", help="a list in unit order, or a table by name in which 1 is the default"
        ),
        Option("constant", 0.0, "MW added to the loss"),
    ],
)
