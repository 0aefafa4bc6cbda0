"""The one place where a status is assigned and a Result is made."""

from __future__ import annotations

import functools
import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._display.incremental import PENALTY_FACTORS
from .._errors import DispatchError
from .._model.frozen import thaw
from .._model.result import Origin, Result, VariableResult
from .._problem.extended import ExtendedModel
from .._problem.losses import is_lossless
from .._problem.solution import Solution
from .._problem.statements import Cost
from .compile import AnyModel, Compiled
from .guard import guarded
from .prices import price_fields, repriced
from .verify import Verification, dispatch_of, verify

_VIOLATIONS_SHOWN = 3
NETWORK_UNUSED = "The case's network was not used."


def within_gap(costs: Array, outputs: Array, bound: Any, model: AnyModel, axis: int | None) -> Any:
    """Whether the bound proves optimality, for the costs summed along `axis`, or else all."""
    cost = costs.sum(axis=axis)
    closed = cost - bound <= model.gap * np.abs(cost)
    if closed.all():
        return closed
    # If the costs cancel to about zero, no relative gap can be met, so allow for the rounding
    # error of their terms. A unit at 0 MW adds nothing to that, however steep its cost is.
    gross_cost = np.abs(_slopes(model, outputs) * outputs).sum(axis=axis)
    return closed | (cost - bound <= 1e-12 * np.abs(costs).sum(axis=axis) + 1e-14 * gross_cost)


def _slopes(model: AnyModel, values: Array) -> Array:
    is_extended = isinstance(model, ExtendedModel)
    return model.column_slopes(values) if is_extended else model.costs.slope(values)  # type: ignore[union-attr]


def judge(compiled: Compiled, model: AnyModel, solver: str, claim: Solution) -> Result:
    """Verify a solver's answer, and make the Result with its status, prices and details."""
    binding, run = compiled.binding, model._run
    case = binding.case
    hours = case.period_hours if compiled.is_horizon else 1.0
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
        origin=Origin(case, binding.registry),
    )
    if not result.verified:
        return result
    result = repriced(compiled, model, claim, result)
    details: dict[str, Any] = {}
    for handler, options in binding.constraints:
        if handler.report is not None:
            report = functools.partial(handler.report, case, result, **options)
            for key, value in guarded(handler, functools.partial(_plain_details, report)).items():
                # Each entry of a section reports its own part of one table.
                is_part = handler.section and isinstance(details.get(key), dict)
                details[key] = {**details[key], **value} if is_part else value
    return result.replace(details={**result.details, **details}) if details else result


def _plain_details(report: Callable[[], Any]) -> dict[str, Any]:
    """Call a constraint type's `report`, and check that its entries can be saved as JSON."""
    import json

    details = dict(report())
    for value in details.values():
        # Skip mappings of plain floats, since a network has tens of thousands of flows.
        if not (isinstance(value, dict) and set(map(type, value.values())) <= {float}):
            json.dumps(thaw(value))
    return details


def verify_values(compiled: Compiled, values: Array) -> Verification:
    """Verify a solver's outputs, or all the columns of an extended model."""
    binding, named = compiled.binding, {}
    if compiled.extension is not None:
        named = {one.name: values[:, column] for column, one in compiled.extension.shown()}
        values = values[:, : compiled.extension.units]
    return verify(binding, compiled.losses, dispatch_of(binding.case, values, values=named))


def _verified_fields(
    compiled: Compiled, model: AnyModel, solver: str, claim: Solution, hours: float
) -> dict[str, Any]:
    try:
        verification = verify_values(compiled, claim.outputs)
    except DispatchError as error:
        return {"message": f"the dispatch from {solver} could not be verified: {error}"}
    if not verification.passed.all():
        shown = itertools.islice(verification.violations(), _VIOLATIONS_SHOWN)
        causes = (
            "; ".join(verification.describe(*place) for place in shown) or "its cost is not finite"
        )
        message = f"the dispatch from {solver} fails verification: {causes}. {claim.message}"
        return {"message": message.strip(), "residual": float(verification.residual.max())}
    if not costs_agree(compiled, claim, verification):
        kind = "Surcharge" if compiled.extension is None else "Cost or Surcharge"
        return {
            "message": "the cost that solvers see differs from the verified one: "
            f"a constraint type's {kind} and Charge disagree",
            "lower_bound": None,
        }
    cost, bound = float(verification.costs.sum()), claim.lower_bound
    proven = bound is not None and within_gap(verification.costs, claim.outputs, bound, model, None)
    periods = slice(None) if compiled.is_horizon else 0
    slopes = _incremental_costs(compiled, claim.outputs, verification)
    return {
        "status": "optimal" if proven else "feasible",
        "cost": cost * hours,
        "lower_bound": None if bound is None else min(bound, cost) * hours,
        "outputs": verification.dispatch.outputs[periods],
        "loss": verification.loss[periods],
        "residual": float(verification.residual.max()),
        "unit_costs": verification.unit_costs[periods],
        "incremental_costs": slopes[periods],
        "held_by": () if compiled.is_horizon else verification.held_by(),
        "variables": _variables(compiled, claim.outputs[periods]) if compiled.extension else (),
        "other_costs": {name: costs[periods] for name, costs in verification.other_costs.items()},
        "details": _penalty_factors(compiled, verification),
        **price_fields(compiled, model, claim, verification),
    }


def _penalty_factors(compiled: Compiled, verification: Verification) -> dict[str, Any]:
    """1 / (1 - ∂loss/∂P) for each unit, as an entry of `details`, in one period with losses."""
    if compiled.is_horizon or compiled.binding.loss_model is None or is_lossless(compiled.losses):
        return {}
    try:
        delivered = 1 - np.asarray(
            compiled.losses.gradient(verification.dispatch.outputs[0]), dtype=float
        )
    except DispatchError:
        return {}  # The dispatch stands, even if a loss model has no gradient there.
    names = compiled.binding.case.unit_names
    if delivered.shape != (len(names),):
        return {}
    factors = [1 / share if share > 0 else None for share in delivered.tolist()]
    return {PENALTY_FACTORS: dict(zip(names, factors, strict=True))}


def _incremental_costs(compiled: Compiled, values: Array, verification: Verification) -> Array:
    units, extension = verification.unit_costs.shape[1], compiled.extension
    slopes = np.atleast_2d(_slopes(compiled.model, values))[:, :units]
    if extension and any(
        isinstance(one, Cost) and one.quadratic for _, one in extension.statements
    ):
        # Part of a unit's cost may be on a hidden variable, so difference the verified costs.
        step = TOLERANCE_MW * (np.arange(values.shape[1]) < units)
        slopes = (
            verify_values(compiled, values + step).unit_costs - verification.unit_costs
        ) / TOLERANCE_MW
    return np.where(verification.dispatch.running, slopes, np.nan)


def costs_agree(compiled: Compiled, claim: Solution, verification: Verification) -> bool:
    """Whether the model's cost equals the verified cost.

    The model's may be higher if a hidden variable with a cost is not at its cheapest value.
    """
    model, values, costs = compiled.model, claim.outputs, verification.costs
    cost, allowed = costs.sum(), 1e-9 * np.abs(costs).sum()
    if not isinstance(model, ExtendedModel):
        return not abs(cost - model.costs.value(values).sum()) > allowed
    assert compiled.extension is not None
    model_cost = model.column_costs(values).sum()
    hidden = [model.units + k for k, one in enumerate(compiled.extension.variables) if one.hidden]
    if (slopes := np.abs(model.column_slopes(values)[:, hidden])).any():
        allowed += TOLERANCE_MW * slopes.sum()
        if model_cost > cost:
            return claim.lower_bound is None or bool(claim.lower_bound <= cost + allowed)
    return bool(abs(cost - model_cost) <= allowed)


def _variables(compiled: Compiled, values: Array) -> list[VariableResult]:
    assert compiled.extension is not None
    power = {None, *[one.name for one in compiled.binding.balances if one.units is not None]}
    return [
        VariableResult(
            one.name,
            values.T[column] + 0.0,
            one.measure,
            float(sum(factor for name, factor in one.injects.items() if name in power)),
            one.bus,
            one.integer,
        )
        for column, one in compiled.extension.shown()
    ]
