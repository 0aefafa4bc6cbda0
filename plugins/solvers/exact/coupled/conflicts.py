"""Why no dispatch exists: a few rows that cannot hold together, and by how much."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from dispatchkit import Costs, Problem, Row, Terms

from ..single.solve import INTERRUPTED, solve_single
from .record import Record
from .search import search

_NODES_A_QUESTION = 300
_SECONDS = 10.0
_NAMES_SHOWN = 6
_SHORTFALLS_SHOWN = 3
_GAP = 1e-6


def explain(problem: Problem, blamed: Any, max_nodes: int) -> str:
    """The cause, given which rows the proof of infeasibility used.

    Each is dropped in turn if the rest still conflict. Otherwise the rest can be met, and the
    least that it is then missed by is its shortfall.
    """
    conflict = [row for row, used in zip(problem.rows, blamed, strict=True) if used]
    shortfalls: list[str] = []
    deadline = time.perf_counter() + _SECONDS
    for row in reversed(conflict.copy()):
        others = [other for other in conflict if other is not row]
        question = problem.replace(
            rows=tuple(others), costs=_as_costs(problem, row.terms, row.limit)
        )
        record = search(question, _GAP, min(max_nodes, _NODES_A_QUESTION))
        if record.infeasible:
            conflict = others
        elif shortfall := _shortfall(row, record):
            shortfalls.insert(0, shortfall)
        out_of_time = time.perf_counter() > deadline or problem.time_left() <= 0
        if out_of_time or record.stopped_by == INTERRUPTED:
            break

    cause = f"the demand of {problem.demand:.10g} MW cannot be met"
    if not conflict:
        costs = _as_costs(problem, Terms(np.ones(len(problem.unit_names))), 0.0)
        alone = solve_single(problem.replace(rows=(), costs=costs), max_nodes)
        return alone.message if alone.infeasible else f"{cause} within the units' regions"
    names = list(dict.fromkeys(row.name for row in conflict))
    cause += f" within {_listed(names)}"
    if not shortfalls:
        return cause
    if len(conflict) == 1:
        return f"{cause}: {shortfalls[0]}"
    rest = "the other is" if len(conflict) == 2 else "the others are"
    return f"{cause} together: if {rest} met, {', or '.join(shortfalls[:_SHORTFALLS_SHOWN])}"


def _shortfall(row: Row, record: Record) -> str | None:
    least = record.bound * record.model.cells.scale
    if not 0 < least < math.inf:
        return None
    if record.bound >= record.cutoff:
        amount = f"{record.cost * record.model.cells.scale:.6g}"
    else:
        amount = f"at least {least:.6g}"
    return f"{row.name} is missed by {amount} {row.measure}".rstrip()


def _as_costs(problem: Problem, terms: Terms, limit: float) -> Costs:
    """Cost curves that add up to a row's excess, with a second piece beyond each hinge."""
    lower, upper, units = problem.lower, problem.upper, len(problem.unit_names)
    hinge = np.where(terms.hinge_slope > 0, np.clip(terms.hinge_at, lower, upper), upper)
    unit, beyond = np.nonzero(np.column_stack([(hinge > lower) | (lower == upper), hinge < upper]))
    slope = terms.hinge_slope[unit] * ((beyond == 1) | (terms.hinge_at <= lower)[unit])
    none = np.zeros(len(unit))
    return Costs(
        unit,
        low=np.where(beyond, hinge[unit], lower[unit]),
        high=np.where(beyond, upper[unit], hinge[unit]),
        quadratic=terms.quadratic[unit],
        linear=terms.linear[unit] + slope,
        constant=-slope * terms.hinge_at[unit] - limit / units,
        valve_amplitude=none,
        valve_frequency=none,
        valve_origin=none,
        exp_amplitude=terms.exp_amplitude[unit],
        exp_rate=terms.exp_rate[unit],
    )


def _listed(names: list[str]) -> str:
    if len(names) > _NAMES_SHOWN:
        return f"{', '.join(names[:_NAMES_SHOWN])} and {len(names) - _NAMES_SHOWN} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
