"""A linear cost that changes by period, such as the tariff of a grid connection."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dispatchkit import Case, Charge, ConstraintType, Cost, Dispatch, Output

from . import entries

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.

_FIELD = "linear_by_period"


def _compile(case: Case) -> Iterator[Cost]:
    """Add (linear_by_period[t] - linear)·P[t], so that the period's price replaces `linear`."""
    for position in case.units_with(_FIELD):
        unit = case.units[position]
        yield Cost(Output(position), np.array(unit.extra[_FIELD]) - unit.linear)


def _verify(case: Case, dispatch: Dispatch) -> Iterator[Charge]:
    changes = np.zeros(dispatch.outputs.shape)
    for position in case.units_with(_FIELD):
        unit = case.units[position]
        changes[:, position] = np.array(unit.extra[_FIELD])[dispatch.periods] - unit.linear
    yield Charge(changes * dispatch.outputs)


def _check(case: Case) -> Iterator[str]:
    for unit in (case.units[position] for position in case.units_with(_FIELD)):
        prices, place = unit.extra[_FIELD], f"unit {unit.name}: {_FIELD}"
        if not (isinstance(prices, tuple) and prices and all(map(entries.is_number, prices))):
            yield f"{place} must be a list of numbers"
        elif case.demand is not None and len(prices) != len(case.demands):
            yield f"{place} has {len(prices)} values for {len(case.demands)} period(s)"
        elif unit.fuels or unit.cost_points:
            yield f"{place} takes the place of linear, which fuels and cost_points do not have"


TARIFFS = ConstraintType(
    "tariffs",
    _compile,
    _verify,
    description="A unit's linear cost for each period",
    unit_fields=(_FIELD,),
    check=_check,
    ignores_demand=True,
)
