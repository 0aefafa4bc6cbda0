"""Checking the balances that constraint types state, and the demand that they imply."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._errors import CaseError, brief, listing
from .._model import limits
from .._model.case import Case
from .._model.frozen import number_fault, numbers
from .._model.unit_checks import series_faults
from .._problem.statements import Balance


class StatedBalance(NamedTuple):
    place: str
    owner: str
    balance: Balance


class ImpliedDemand(NamedTuple):
    owner: str
    megawatts: Any


def demands_of(place: str, balance: Balance, periods: int | None = None) -> Array:
    """A balance's checked demand, with shape (periods,), or as given if `periods` is None."""
    demand = numbers(balance.demand)
    if isinstance(demand, tuple):
        faults = list(series_faults("demand", demand))
        if periods is not None and len(demand) != periods:
            faults.append(f"demand has {len(demand)} values for {periods} period(s)")
    else:
        faults = list(filter(None, [number_fault("demand", demand, limits.MEGAWATTS)]))
    if faults:
        raise CaseError([f"{place}: {fault}" for fault in faults])
    return np.array(demand) + np.zeros(() if periods is None else periods)  # type: ignore[no-any-return]


def implied_demand(case: Case, stated: list[StatedBalance]) -> ImpliedDemand | None:
    """The sum of the areas' demands, or else what a constraint type states for the system."""
    names = Counter(one.balance.name for one in stated if one.balance.name is not None)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise CaseError(f"two areas or balances are named {brief(repeated[0])}")
    areas = [one for one in stated if one.balance.units is not None]
    parts = areas or [one for one in stated if one.balance.name is None][:1]
    if not parts:
        return None
    lists = [demands for one in parts if (demands := demands_of(one.place, one.balance)).ndim]
    periods = len(lists[0]) if lists else None
    total = np.sum([demands_of(one.place, one.balance, periods) for one in parts], axis=0)
    if areas:
        _check_areas(case, areas, total)
    return ImpliedDemand(parts[0].owner, total)


def _check_areas(case: Case, areas: list[StatedBalance], total: Array) -> None:
    counts = Counter(unit for one in areas for unit in one.balance.units or ())
    faults = []
    if misplaced := [name for unit, name in enumerate(case.unit_names) if counts[unit] != 1]:
        faults.append(f"unit {listing(misplaced)}: each unit must be in exactly one area")
    if case.losses is not None:
        faults.append("a case with areas has no losses of its own: give them to each area")
    is_sum = np.shape(case.demand or 0.0) == total.shape
    if case.demand is not None and not (
        is_sum and np.abs(case.demands - total).max() <= TOLERANCE_MW
    ):
        faults.append("a case with areas has no demand of its own: change the areas' demands")
    if faults:
        raise CaseError(faults)
