"""Limits that change from period to period: wind, solar and deratings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dispatchkit import Case, Check, ConstraintType, Dispatch, Limits

_FIELDS = ("p_min_by_period", "p_max_by_period")


def _compile(case: Case) -> Iterator[Limits]:
    """p_min_by_period[t] ≤ P[t] ≤ p_max_by_period[t]"""
    limits = np.full((2, len(case.demands), len(case.units)), np.nan)
    for side, field in enumerate(_FIELDS):
        for unit in case.units_with(field):
            limits[side, :, unit] = getattr(case.units[unit], field)
    yield Limits("limit for the period", *limits)


def _verify(case: Case, dispatch: Dispatch) -> Iterator[Check]:
    for sign, field in zip((-1, 1), _FIELDS, strict=True):
        if units := list(case.units_with(field)):
            limits = np.array([getattr(case.units[unit], field) for unit in units]).T
            excess = sign * (dispatch.outputs[:, units] - limits[dispatch.periods])
            yield Check(field, excess, units=units)


AVAILABILITY = ConstraintType(
    "availability",
    _compile,
    _verify,
    description="A lower or upper limit for each period",
    unit_fields=_FIELDS,
)
