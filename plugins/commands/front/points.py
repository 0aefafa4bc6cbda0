"""The Pareto front of cost and emission, by the ε-constraint method: evenly spaced emission caps.

Caps reach the non-convex parts of a front, which no emission price does.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from dispatchkit import (
    FEATURES,
    Array,
    Case,
    CaseError,
    ExtendedModel,
    Registry,
    Result,
    Solver,
    Table,
    Unit,
    UsageError,
    problem_of,
    solve,
)

from ...constraints.emission import curve_faults, emitted

_CAP = "the front's cap"
_NO_COST = dict.fromkeys(("quadratic", "linear", "constant", "valve_amplitude"), 0.0)


@attrs.frozen
class Point:
    """A point of the front. `abatement` is the marginal abatement cost, and None is unknown."""

    status: str
    emission: float | None
    cost: float | None
    abatement: float | None
    outputs: Array | None


def _with_constraint(case: Case, **constraint: Any) -> Case:
    return case.replace(constraints=[*case.constraints, constraint])


def _point(case: Case, result: Result) -> Point:
    emission = None if result.outputs is None else float(emitted(case, result.outputs).sum())
    price: Any = next((row.shadow_price for row in result.rows if row.name == _CAP), None)
    return Point(result.status, emission, result.cost, price, result.outputs)


def _has_nonlinear_emission(unit: Unit) -> bool:
    curve = unit.emission
    return curve is not None and bool(curve.quadratic or curve.exp_amplitude * curve.exp_rate)


def _check(case: Case) -> None:
    faults = list(curve_faults(case))
    if len(case.demands) > 1:
        faults.append("a front is for one period: choose a demand with --demand")
    if any(entry["type"] == "emission-price" for entry in case.constraints):
        faults.append("a front sets cost apart from emission, so take out the emission-price")
    if faults:
        raise CaseError(faults)


def trace_front(
    registry: Registry, case: Case, *, points: int, solver: str | None, time_limit: float | None
) -> list[Point]:
    _check(case)
    if isinstance(problem_of(case, registry=registry), ExtendedModel):
        raise CaseError("a front takes the units alone, with no variables, areas or cost curves")
    case = case.replace(demand=case.demands.item())

    def solved(variant: Case) -> Result:
        return solve(variant, solver, time_limit=time_limit, registry=registry)

    def end_point(variant: Case) -> tuple[Result, float]:
        result = solved(variant)
        if result.outputs is None:
            raise UsageError(f"{case.name} has no front ({result.status}): {result.message}")
        return result, float(emitted(case, result.outputs).sum())

    def capped(limit: float) -> Point:
        return _point(
            case, solved(_with_constraint(case, type="emission-cap", limit=limit, name=_CAP))
        )

    cheapest, most = end_point(case)
    costless = [unit.replace(**_NO_COST, fuels=(), cost_points=()) for unit in case.units]
    cleanest, least = end_point(
        _with_constraint(case.replace(units=costless), type="emission-price", price=1.0)
    )
    if most - least <= 1e-7 * abs(most):
        return [_point(case, cheapest)]

    # A solver that only returns the cleanest dispatch gets it verified and costed by the core.
    replay = Solver(cleanest.solver, lambda problem: cleanest.outputs, supports=FEATURES)
    priced = solve(case, replay, registry=registry)
    last = attrs.evolve(_point(case, priced), status=cleanest.status)
    if not all(map(_has_nonlinear_emission, case.units)):
        # Several dispatches may be cleanest, and the front ends at the cheapest of them.
        tied = capped(least + 1e-9 * (most - least))
        last = attrs.evolve(last, status="feasible") if tied.cost is None else tied
    caps = np.linspace(most, least, points)[1:-1].tolist()
    return [_point(case, cheapest), *map(capped, caps), attrs.evolve(last, abatement=None)]


def tables(case: Case, front: list[Point]) -> list[Table]:
    figures = {"emission (per h)": ".6g", "cost (per h)": ".4f", "marginal abatement cost": ".6g"}
    numbered = list(enumerate(front, 1))
    rows = [(n, one.emission, one.cost, one.abatement, one.status) for n, one in numbered]
    outputs = [(n, *one.outputs) for n, one in numbered if one.outputs is not None]
    names = case.unit_names
    return [
        Table("Cost against emission", ("point", *figures, "status"), rows, figures),
        Table("Outputs (MW)", ("point", *names), outputs, dict.fromkeys(names, ".3f")),
    ]
