"""Saying why a problem is infeasible, by asking SCIP how near it can come."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pyscipopt import quicksum

from dispatchkit import TOLERANCE_MW, Horizon, Problem

from .model import Program, row_scale

_SECONDS_A_QUESTION = 10.0
_SHOWN = 5


def explain(problem: Problem | Horizon) -> str:
    if problem.rows and (cause := _rows_in_conflict(problem)):
        return cause
    if isinstance(problem, Horizon):
        return _periods_missed(problem) or "no schedule keeps the units' limits, zones and ramps"
    cause = f"the demand of {problem.demand:g} MW cannot be met"
    if problem.gaps:
        cause += (
            f" outside the zones of {_some([problem.unit_names[unit] for unit in problem.gaps])}"
        )
    nearest = [f"{mw:.7g}" for side in (-1, 1) if (mw := _nearest(problem, side)) is not None]
    if not nearest:
        return cause
    subject = "demands that can be met are" if len(nearest) > 1 else "demand that can be met is"
    return f"{cause}: the nearest {subject} {' and '.join(nearest)} MW"


def _least(program: Program, misses: Sequence[Any]) -> list[float] | None:
    """The misses with the least sum, if SCIP proves them in time."""
    program.model.setObjective(quicksum(misses))
    program.model.setParam("limits/absgap", TOLERANCE_MW)
    if program.optimise(_SECONDS_A_QUESTION) not in ("optimal", "gaplimit"):
        return None
    return [program.model.getVal(miss) for miss in misses]


def _nearest(problem: Problem, side: int) -> float | None:
    program = Program(problem)
    miss = program.model.addVar(lb=0.0)
    program.model.addCons(program.delivered(0) == problem.demand + side * miss)
    for row in problem.rows:
        program.model.addCons(program.row_sum(0, row) <= row.limit / row_scale(row))
    misses = _least(program, [miss])
    return None if misses is None else problem.demand + side * misses[0]


def _rows_in_conflict(problem: Problem | Horizon) -> str | None:
    program = Program(problem)
    places, excesses = [], []
    for t, period in enumerate(program.periods):
        program.model.addCons(program.delivered(t) == period.demand)
        for _, row in program.rows_in(t):
            excess = program.model.addVar(lb=0.0)
            program.model.addCons(program.row_sum(t, row) - excess <= row.limit / row_scale(row))
            places.append((row, f" in period {t + 1}" if isinstance(problem, Horizon) else ""))
            excesses.append(excess)
    amounts = _least(program, excesses)
    if amounts is None:
        return None
    missed = [
        f"{row.name} by {amount * row_scale(row):.6g} {row.measure}".rstrip() + when
        for (row, when), amount in zip(places, amounts, strict=True)
        if amount > TOLERANCE_MW / 10
    ]
    if not missed:
        return None
    names = _some(list(dict.fromkeys(row.name for row in problem.rows)))
    return f"the demand cannot be met within {names}: the nearest dispatch misses {_some(missed)}"


def _periods_missed(horizon: Horizon) -> str | None:
    program = Program(horizon)
    misses = []
    for t, period in enumerate(program.periods):
        short, over = program.model.addVar(lb=0.0), program.model.addVar(lb=0.0)
        program.model.addCons(program.delivered(t) + short - over == period.demand)
        misses += [short, over]
    missed = [
        f"{amount:.6g} MW {'over' if place % 2 else 'short'} in period {place // 2 + 1}"
        for place, amount in enumerate(_least(program, misses) or ())
        if amount > TOLERANCE_MW / 10
    ]
    if not missed:
        return None
    return f"the units cannot follow the demands: the nearest schedule is {_some(missed)}"


def _some(items: Sequence[str]) -> str:
    rest = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + rest
