"""What `lambda` and `idp` record of each iteration, for `--trace`."""

from __future__ import annotations

from typing import Any

from dispatchkit import TOLERANCE_MW, Array, Problem

MOST_UNITS_IN_DETAIL = 200
"""With more units, a trace has only totals, or it would outweigh the result."""


def step_record(
    problem: Problem, outputs: Array, price: float | None, loss: float, **by_unit: Array
) -> dict[str, Any]:
    surplus = float(outputs.sum()) - problem.demand - loss
    totals = {
        "cost": float(problem.cost(outputs)),
        "price": price,
        "loss": loss,
        "surplus": surplus,
    }
    if len(outputs) > MOST_UNITS_IN_DETAIL:
        return totals
    sides = zip(outputs - problem.lower, problem.upper - outputs, strict=True)
    held = [
        f"{name} {'min' if above <= below else 'max'}"
        for name, (above, below) in zip(problem.unit_names, sides, strict=True)
        if min(above, below) <= TOLERANCE_MW
    ]
    lists = {key: own.tolist() for key, own in {"outputs": outputs, **by_unit}.items()}
    return {**totals, **lists, "at_limit": ", ".join(held)}
