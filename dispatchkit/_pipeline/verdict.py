"""The one place where a status is assigned and a Result is made."""

from __future__ import annotations

import functools
import itertools
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._arrays import Array
from .._errors import DispatchError
from .._model.frozen import thaw
from .._model.result import Result, RowResult
from .._problem.horizon import Horizon
from .._problem.problem import Problem
from .._problem.solution import Solution
from .binding import guarded
from .checks import labels_of
from .compile import NON_CONVEX, Compiled
from .verify import Verification, dispatch_of, verify

_VIOLATIONS_SHOWN = 3
NETWORK_UNUSED = "The case's network was not used."


def within_gap(
    unit_costs: Array, outputs: Array, bound: Any, model: Problem | Horizon, axis: int | None
) -> Any:
    """Whether the bound proves the outputs optimal: all of them, or each row along `axis`."""
    cost = unit_costs.sum(axis=axis)
    closed = cost - bound <= model.gap * np.abs(cost)
    if closed.all():
        return closed
    # Costs that cancel to nothing leave no room for a relative gap, only for the rounding of
    # the terms in use. An idle unit adds none, however steep it is.
    turnover = np.abs(model.costs.slope(outputs) * outputs).sum(axis=axis)
    return closed | (cost - bound <= 1e-12 * np.abs(unit_costs).sum(axis=axis) + 1e-14 * turnover)


def judge(compiled: Compiled, model: Problem | Horizon, solver: str, claim: Solution) -> Result:
    binding, run = compiled.binding, model._run
    case = binding.case
    hours = case.period_hours if isinstance(model, Horizon) else 1.0
    bound = None if claim.infeasible else claim.lower_bound
    fields: dict[str, Any] = {
        "status": "infeasible" if claim.infeasible else "failed",
        "message": claim.message,
        "lower_bound": None if bound is None else bound * hours,
    }
    if claim.outputs is not None:
        fields.update(_verified_fields(compiled, model, solver, claim, hours))
    if binding.ignores_network:
        said = fields["message"].rstrip(".")
        fields["message"] = f"{said + '. ' if said else ''}{NETWORK_UNUSED}"
    result = Result(
        **fields,
        solver=solver,
        iterations=claim.iterations,
        evaluations=run.evaluations or None,
        seconds=time.perf_counter() - run.started,
        seed=run.seed,
        case_name=case.name,
        loss_model=None if binding.loss_model is None else binding.loss_model.name,
        demand=case.demand,
        period_hours=case.period_hours,
        timestamps=case.timestamps,
        unit_names=case.unit_names,
        trace=claim.trace,
    )
    details: dict[str, Any] = {}
    for handler, options in binding.constraints:
        if handler.report is not None and result.verified:
            report = functools.partial(handler.report, case, result, **options)
            details.update(guarded(handler, functools.partial(_plain_details, report)))
    return attrs.evolve(result, details=details) if details else result


def _plain_details(report: Callable[[], Any]) -> dict[str, Any]:
    """A report's entries, once it is certain that a result file can hold them."""
    import json

    details = dict(report())
    for value in details.values():
        # A network's tens of thousands of flows are plain numbers by name, and need no trial.
        if not (isinstance(value, dict) and set(map(type, value.values())) <= {float}):
            json.dumps(thaw(value))
    return details


def _verified_fields(
    compiled: Compiled, model: Problem | Horizon, solver: str, claim: Solution, hours: float
) -> dict[str, Any]:
    try:
        dispatch = dispatch_of(compiled.binding.case, claim.outputs)
        found = verify(compiled.binding, compiled.losses, dispatch)
    except DispatchError as error:
        return {"message": f"the dispatch from {solver} could not be verified: {error}"}
    if not found.passed.all():
        shown = itertools.islice(found.violations(), _VIOLATIONS_SHOWN)
        causes = "; ".join(found.describe(*place) for place in shown) or "its cost is not finite"
        message = f"the dispatch from {solver} fails verification: {causes}. {claim.message}"
        return {"message": message.strip(), "residual": float(found.residual.max())}

    cost = float(found.unit_costs.sum())
    if abs(cost - model.costs.value(claim.outputs).sum()) > 1e-9 * np.abs(found.unit_costs).sum():
        return {
            "message": "the cost that solvers see differs from the verified one: "
            "a constraint type's Surcharge and Charge disagree",
            "lower_bound": None,
        }
    bound = claim.lower_bound
    proven = bound is not None and within_gap(found.unit_costs, claim.outputs, bound, model, None)
    one = isinstance(model, Problem)
    price = claim.price
    if price is not None and one:
        price = float(price) if np.isfinite(price) else None
    return {
        "status": "optimal" if proven else "feasible",
        "cost": cost * hours,
        "lower_bound": None if bound is None else min(bound, cost) * hours,
        "outputs": claim.outputs,
        "loss": found.loss.item() if one else found.loss,
        "price": price,
        "price_is_local": None if price is None else _is_non_convex(compiled, price),
        "residual": float(found.residual.max()),
        "unit_costs": found.unit_costs[0] if one else found.unit_costs,
        "incremental_costs": model.costs.slope(claim.outputs),
        "held_by": found.held_by() if one else (),
        "rows": _row_results(found, model, claim.row_prices),
    }


def _is_non_convex(compiled: Compiled, price: Any) -> bool:
    form = compiled.model.losses.form
    if form is None or not NON_CONVEX.isdisjoint(compiled.features):
        return True
    if form.matrix is None:
        return False
    eigenvalues = np.linalg.eigvalsh(form.matrix)
    return bool(np.min(price) < 0 or eigenvalues[0] < -1e-12 * eigenvalues[-1])


def _row_results(
    found: Verification, model: Problem | Horizon, row_prices: Array | None
) -> list[RowResult]:
    checks = [check for check in found.checks[1:] if check.units is None]
    if not checks:
        return []
    one = isinstance(model, Problem)
    # A row that no solver needed to see does not bind, so its price is zero.
    known = row_prices is not None or not model.rows
    unpriced = (0.0 if one else np.zeros(len(found.loss))) if known else None
    prices: dict[str, Any] = {}
    for position, row in enumerate(model.rows if row_prices is not None else ()):
        price = np.asarray(row_prices)[..., position]
        prices[row.name] = prices.get(row.name, 0.0) + (float(price) if one else price)
    results: list[RowResult] = []
    for check in checks:
        slacks = (-check.excess[0]).tolist() if one else -check.excess.T
        names = labels_of(check)
        shadow_prices = [prices.get(name, unpriced) for name in names]
        results += map(RowResult, names, slacks, shadow_prices, itertools.repeat(check.measure))
    return results
