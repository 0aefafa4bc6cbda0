"""Prohibited operating zones, and their enumeration for solvers that cannot take them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from dispatchkit import (
    Case,
    Check,
    ConstraintType,
    Dispatch,
    Exclusion,
    Option,
    Problem,
    Solution,
    Splitter,
)


def _compile(case: Case) -> Iterator[Exclusion]:
    """P ≤ low or P ≥ high, for each prohibited zone [low, high] of a unit."""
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


def _split(
    problem: Problem,
    solve_part: Callable[[Problem], Solution],
    *,
    zone_search: str,
    max_spaces: int,
) -> Solution:
    from .search import search_zones

    return search_zones(problem, solve_part, zone_search == "neighbours", max_spaces)


_SEARCH_OPTIONS = (
    Option(
        "zone_search",
        "complete",
        "search all allowed regions, or those next to the dispatch that ignores zones",
        choices=("complete", "neighbours"),
    ),
    Option("max_spaces", 5000, "refuse after solving this many decision spaces", minimum=1),
)

ZONES = ConstraintType(
    "zones",
    _compile,
    _verify,
    description="Prohibited operating zones, enumerated for solvers of continuous problems",
    unit_fields=("zones",),
    splitter=Splitter("zones", _split, options=_SEARCH_OPTIONS),
    ignores_demand=True,
)
