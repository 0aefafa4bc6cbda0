"""Unit commitment: units that may be off, with minimum times and costs to start and stop."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import Case, ConstraintType, Dispatch, Result

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.


def _compile(case: Case) -> Iterator[Any]:
    from .model import statements
    from .rules import rules_of

    for position, rules in rules_of(case).items():
        yield from statements(case, position, rules)


def _verify(case: Case, dispatch: Dispatch) -> Iterator[Any]:
    from .history import checks
    from .rules import rules_of

    for position, rules in rules_of(case).items():
        yield from checks(case, dispatch, position, rules)


def _report(case: Case, result: Result) -> dict[str, Any]:
    from .history import replay
    from .rules import rules_of

    values, start_costs, starts = result.values, {}, 0
    for position, rules in rules_of(case).items():
        name = case.unit_names[position]
        history = replay(np.atleast_1d(values[f"{name} on"]) > 0.5, rules, case.period_hours)
        starts += int(history.starts.sum())
        if history.start_costs.any():
            is_horizon = isinstance(case.demand, tuple)
            start_costs[name] = history.start_costs if is_horizon else history.start_costs.item()
    details: dict[str, Any] = {"starts": str(starts), "start_costs": start_costs}
    if result.price is not None or result.balance_prices:
        details["prices"] = "are those with the commitment held"
    return details


def _check(case: Case) -> Iterator[str]:
    from .rules import faults_of

    for position in case.units_with("commit"):
        unit = case.units[position]
        yield from (f"unit {unit.name}: {fault}" for fault in faults_of(unit))


def _advise(case: Case) -> str | None:
    must_run_minimum = np.delete(case.column("p_min"), case.units_with("commit")).sum()
    if case.demands.min() < must_run_minimum and must_run_minimum > 0:
        return (
            "Every unit without a commit table must run: give one commit = {} to let it switch off"
        )
    return None


COMMITMENT = ConstraintType(
    "commitment",
    _compile,
    _verify,
    description="Units that may be off, with minimum times and start costs",
    unit_fields=("commit",),
    check=_check,
    report=_report,
    ignores_demand=True,
    advise=_advise,
)
