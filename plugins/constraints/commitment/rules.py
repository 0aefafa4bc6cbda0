"""A unit's `commit` table, checked and with its defaults."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import Case, Unit

from .. import entries

ROUNDING_HOURS = 1e-9


class Rules(NamedTuple):
    """Times are in hours. `initial_hours` is positive if on, negative if off, None if unknown."""

    min_up: float = 0.0
    min_down: float = 0.0
    initial_hours: float | None = None
    start_costs: Any = 0.0
    stop_cost: float = 0.0
    start_limit: float = math.inf
    stop_limit: float = math.inf
    start_minimum: float = -math.inf
    stop_minimum: float = -math.inf

    @property
    def start_steps(self) -> Any:
        """The start cost as a step function: a row of hours off, and a row of costs."""
        pairs = self.start_costs if isinstance(self.start_costs, tuple) else [(0, self.start_costs)]
        return np.array(pairs, dtype=float).T

    def start_cost(self, hours_off: Any) -> Any:
        hours, costs = self.start_steps
        return costs[hours.searchsorted(hours_off + ROUNDING_HOURS, "right") - 1]


def rules_of(case: Case) -> dict[int, Rules]:
    return {unit: Rules(**case.units[unit].extra["commit"]) for unit in case.units_with("commit")}


def faults_of(unit: Unit) -> Iterator[str]:
    table = unit.extra["commit"]
    if not isinstance(table, Mapping):
        yield "commit must be a table, which may be empty"
        return
    faults = list(entries.table_faults("commit", table, Rules._fields, lists=["start_costs"]))
    yield from faults
    if faults:
        return
    rules = Rules(**table)
    for key in ("min_up", "min_down"):
        if table.get(key, 0) < 0:
            yield f"commit.{key} must not be negative"
    for key in ("start_limit", "stop_limit"):
        if table.get(key, math.inf) < unit.p_min:
            yield f"commit.{key} is below p_min, so the unit could never {key.partition('_')[0]}"
    if rules.initial_hours == 0:
        yield "commit.initial_hours is above 0 for a unit that is on, and below for one that is off"
    elif (rules.initial_hours or 0) < 0 and unit.p_previous:
        yield f"commit.initial_hours says that it is off, but p_previous is {unit.p_previous:g} MW"
    yield from _start_cost_faults(rules.start_costs)


def _start_cost_faults(pairs: Any) -> Iterator[str]:
    if entries.is_number(pairs):
        return
    if not entries.are_pairs(pairs):
        yield "commit.start_costs must be a number, or a list of [hours off, cost] pairs"
    elif pairs[0][0] != 0:
        yield "commit.start_costs must begin at 0 hours off"
    elif any(a >= b or cost > later for (a, cost), (b, later) in pairwise(pairs)):
        yield "commit.start_costs must rise, both in hours off and in cost"
