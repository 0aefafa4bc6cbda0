"""Explaining infeasibility by minimising the violations with SCIP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from pyscipopt import quicksum

from dispatchkit import TOLERANCE_MW, ExtendedModel, Horizon, Problem

from .model import Program, row_scale
from .periods import Source

_SECONDS_PER_SOLVE = 10.0
_SHOWN = 5


def explain(problem: Source) -> str:
    if isinstance(problem, ExtendedModel):
        return _extended_conflict(problem)
    if problem.rows and (cause := _rows_in_conflict(problem)):
        return cause
    if isinstance(problem, Horizon):
        return (
            _periods_in_conflict(problem) or "no schedule keeps the units' limits, zones and ramps"
        )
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


def _least_violations(program: Program, violations: Sequence[Any]) -> list[float] | None:
    """The violations with the least sum, if SCIP proves them in time."""
    program.model.setObjective(quicksum(violations))
    program.model.setParam("limits/absgap", TOLERANCE_MW)
    if program.optimise(_SECONDS_PER_SOLVE) not in ("optimal", "gaplimit"):
        return None
    return [program.model.getVal(violation) for violation in violations]


def _nearest(problem: Problem, side: int) -> float | None:
    """The nearest demand that can be met: below the problem's if `side` is -1, above if 1."""
    program = Program(problem)
    violation = program.model.addVar(lb=0.0)
    program.model.addCons(
        program.delivered(0, program.periods[0].balances[0]) == problem.demand + side * violation
    )
    for row in problem.rows:
        program.model.addCons(program.row_sum(0, row) <= row.limit / row_scale(row))
    violations = _least_violations(program, [violation])
    return None if violations is None else problem.demand + side * violations[0]


def _rows_in_conflict(problem: Problem | Horizon) -> str | None:
    program = Program(problem)
    places, excesses = [], []
    for t, period in enumerate(program.periods):
        program.model.addCons(program.delivered(t, period.balances[0]) == period.balances[0].demand)
        for _, row in program.rows_in(t):
            excess = program.model.addVar(lb=0.0)
            program.model.addCons(program.row_sum(t, row) - excess <= row.limit / row_scale(row))
            places.append((row, f" in period {t + 1}" if isinstance(problem, Horizon) else ""))
            excesses.append(excess)
    amounts = _least_violations(program, excesses)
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


def _periods_in_conflict(horizon: Horizon) -> str | None:
    program = Program(horizon)
    violations = []
    for t, period in enumerate(program.periods):
        short, over = program.model.addVar(lb=0.0), program.model.addVar(lb=0.0)
        program.model.addCons(
            program.delivered(t, period.balances[0]) + short - over == period.balances[0].demand
        )
        violations += [short, over]
    missed = [
        f"{amount:.6g} MW {'over' if place % 2 else 'short'} in period {place // 2 + 1}"
        for place, amount in enumerate(_least_violations(program, violations) or ())
        if amount > TOLERANCE_MW / 10
    ]
    if not missed:
        return None
    return f"the units cannot follow the demands: the nearest schedule is {_some(missed)}"


def _extended_conflict(model: ExtendedModel) -> str:
    """Name what is violated at the least total violation of the balances and constraints."""
    program, matrix = Program(model), model.constraints
    limits: list[tuple[str, Any, float, float]] = []
    for t, period in enumerate(program.periods):
        when = f" in period {t + 1}" * (len(program.periods) > 1)
        for one in period.balances:
            name = f"the demand of {one.name}" if one.name else "the demand"
            limits.append((name + when, program.delivered(t, one), one.demand, one.demand))
        for _, row in program.rows_in(t):
            most = row.limit / row_scale(row)
            limits.append((row.name + when, program.row_sum(t, row), -math.inf, most))
    names = [matrix.statements[source].name for source in matrix.source]
    limits += zip(names, program.stated_sums(), matrix.lower, matrix.upper, strict=True)
    violations = [program.model.addVar(lb=0.0) for _ in limits]
    for (_, total, low, high), violation in zip(limits, violations, strict=True):
        program.model.addCons(total - violation <= high)
        if low > -math.inf:
            program.model.addCons(total + violation >= low)
    amounts = zip(limits, _least_violations(program, violations) or (), strict=False)
    missed = list(dict.fromkeys(name for (name, *_), mw in amounts if mw > TOLERANCE_MW / 10))
    stated = [*dict.fromkeys([*[row.name for row in model.rows], *names])]
    cause = f"no dispatch keeps {_some(stated or model.names[model.units :] or ['the limits'])}"
    return f"{cause}: the nearest misses {_some(missed)}" if missed else cause


def _some(items: Sequence[str]) -> str:
    rest = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + rest
