"""Spinning reserve: Σ min(p_max - P, reserve_max) ≥ requirement, over the running units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import Array, Case, Check, ConstraintType, Dispatch, Row, Terms

from . import entries

_TYPE = "spinning-reserve"


def _capacity(case: Case, periods: Any) -> Array:
    """Each unit's p_max in each of these periods."""
    capacity = np.tile(case.column("p_max"), (len(periods), 1))
    for unit in case.units_with("p_max_by_period"):
        capacity[:, unit] = np.array(case.units[unit].p_max_by_period)[periods]
    return capacity


def _compile(case: Case, **options: Any) -> Iterator[Row]:
    name = entries.row_name(case, _TYPE, options)
    varies = options["requirement"] is None or bool(case.units_with("p_max_by_period"))
    periods = np.arange(len(case.demands) if varies else 1)
    required = entries.limit_in(options, "requirement", periods)
    reserve_max = case.column("reserve_max")
    for period, capacity in enumerate(_capacity(case, periods)):
        # A capped unit offers reserve_max until its output passes p_max - reserve_max.
        capped = reserve_max < capacity - case.column("p_min")
        terms = Terms(
            ~capped, hinge_slope=capped, hinge_at=np.where(capped, capacity - reserve_max, 0.0)
        )
        offers = np.where(capped, reserve_max, capacity)
        limit = offers.sum() - required[period]
        yield Row(name, terms, limit, period=period if varies else None, when_off=offers)


def _verify(case: Case, dispatch: Dispatch, **options: Any) -> Iterator[Check]:
    headroom = _capacity(case, dispatch.periods) - dispatch.outputs
    reserve_max = np.nan_to_num(case.column("reserve_max"), nan=np.inf)
    reserve = (np.minimum(headroom, reserve_max) * dispatch.running).sum(axis=1)
    required = entries.limit_in(options, "requirement", dispatch.periods)
    yield Check(entries.row_name(case, _TYPE, options), required - reserve)


def _check(case: Case, **options: Any) -> Iterator[str]:
    yield from entries.name_faults(case, options)
    if not entries.has_limit(options, "requirement"):
        yield "requirement is missing (the reserve to hold, in MW)"
    yield from entries.limit_faults(case, options, "requirement")


SPINNING_RESERVE = ConstraintType(
    _TYPE,
    _compile,
    _verify,
    description="Headroom that the units must keep between them",
    options=[*entries.limit_options("requirement", "the reserve to hold, in MW", 0), entries.NAME],
    unit_fields=("reserve_max",),
    needs_entry=True,
    check=_check,
    ignores_demand=True,
)
