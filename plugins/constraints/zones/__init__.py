"""Prohibited operating zones, and their enumeration for solvers that cannot take them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from dispatchkit import Case, Check, ConstraintType, Dispatch, Exclusion


def _compile(case: Case) -> Iterator[Exclusion]:
    for unit in case.units_with("zones"):
        yield Exclusion("zone", unit, case.units[unit].zones)


def _verify(case: Case, dispatch: Dispatch) -> Iterator[Check]:
    zoned = case.units_with("zones")
    units = [unit for unit in zoned for _ in case.units[unit].zones]
    zones = [zone for unit in zoned for zone in case.units[unit].zones]
    ends = np.fromiter(chain.from_iterable(zones), float)
    outputs = dispatch.outputs[:, units]
    depth = np.minimum(outputs - ends[::2], ends[1::2] - outputs)
    yield Check("zone", depth, units=units, labels=lambda k: "zone {:g}-{:g}".format(*zones[k]))


ZONES = ConstraintType(
    "zones",
    _compile,
    _verify,
    description="Prohibited operating zones, enumerated for solvers of continuous problems",
    unit_fields=("zones",),
    ignores_demand=True,
)
