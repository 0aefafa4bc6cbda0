"""The audit itself: verify the dispatch, then set its cost beside the claim and the optimum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW
from .._errors import UnsupportedError, UsageError, brief
from .._files.reading import Reading
from .._model.case import Case
from .._model.result import Result
from .._pipeline.binding import bind
from .._pipeline.request import DEFAULT_GAP, LossChoice, make_request
from .._pipeline.solve import solve
from .._pipeline.verify import Verification, verify
from .._plugin.registry import Registry
from .._problem.checks import label_of
from .._problem.costs import costs_of
from .._problem.run import Progress
from .allowance import Allowances
from .audit import Audit
from .digits import last_place
from .findings import Violation
from .given import GivenDispatch, read_given

DEFAULT_SECONDS = 10.0


def check(
    case: Case,
    dispatch: Any,
    *,
    claimed_cost: float | str | None = None,
    rounding: float | None = None,
    demand: float | Sequence[float] | None = None,
    loss_model: LossChoice = None,
    time_limit: float | None = DEFAULT_SECONDS,
    encoding: str | None = None,
    registry: Registry | None = None,
    **options: Any,
) -> Audit:
    """Audit a dispatch from any source, such as a published table.

    Its cost, loss, balance and limits are recomputed from the case, with an allowance for the
    rounding of its digits. The case is also solved, to show how far the cost is from the optimum.

    Args:
        case: The case that the dispatch is for.
        dispatch: The outputs in MW. It is a file, numbers as text, a `Result`, a sequence in the
            order of the units, a mapping by unit name, or a pandas object. For several periods,
            give one row for each period, or a list of values for each name.
        claimed_cost: The cost that is claimed, in place of any that comes with the dispatch. Give
            it as text to keep its trailing zeros, which set its precision.
        rounding: How far each output may be from its unrounded value, in MW. With `None`, it is
            inferred from the digits, and is zero for a `Result`.
        demand: A demand in MW that replaces the case's own.
        loss_model: A loss model that replaces the case's own, as for `solve`.
        time_limit: The seconds that the default solver has to find the optimum, 10 by default. 0
            skips the solve, and `None` means no limit.
        encoding: The encoding of the dispatch's file, as for `load`.
        registry: The plugins to use. `None` means the default registry.
        **options: Options for the reader of the dispatch's file, as for `load`.

    Returns:
        The audit. A dispatch that violates limits is reported there, and raises no error.

    Raises:
        CaseError: The case is invalid, or the dispatch cannot be read or does not match the case's
            units and periods.
        UsageError: An argument or option is invalid.
    """
    request = make_request(case, demand=demand, loss_model=loss_model, registry=registry)
    reading = Reading(request.registry, encoding, options)
    given = read_given(request.case, dispatch, claimed_cost, reading)
    return examine(request.case, given, request.registry, rounding, time_limit)


def examine(
    case: Case,
    given: GivenDispatch,
    registry: Registry,
    rounding: float | None,
    time_limit: float | None,
    progress: Progress | None = None,
) -> Audit:
    if rounding is not None:
        if not (isinstance(rounding, Real) and 0 <= rounding < math.inf):
            raise UsageError(f"the rounding must be 0 MW or more, not {brief(rounding)}")
        given = attrs.evolve(given, rounding=np.full_like(given.values, rounding))
    binding = bind(case, registry)
    case, losses = binding.case, binding.build_losses()
    # Outputs far beyond the limits may overflow, and absent limits are infinite.
    with np.errstate(over="ignore", invalid="ignore"):
        verification = verify(binding, losses, given.dispatch(case, given.values))
        allowances = Allowances(binding, losses, verification, given)
    best = _solve_for_optimum(case, registry, time_limit, progress)

    is_horizon = isinstance(case.demand, tuple)
    hours, periods = (case.period_hours, slice(None)) if is_horizon else (1.0, 0)
    cost = float(verification.costs.sum()) * hours
    cost_allowance = float((allowances.costs + 1e-9 * np.abs(verification.costs)).sum()) * hours
    worst = np.abs(verification.surplus).argmax(axis=1)[:, None]
    claimed = matches = below_bound = None
    if given.cost is not None:
        claimed, half_step = float(given.cost), 0.5 * 10.0 ** last_place(given.cost)
        cost_allowance += half_step
        matches = abs(claimed - cost) <= cost_allowance < math.inf
        if best.lower_bound is not None:
            below_bound = claimed + half_step < best.lower_bound - _bound_allowance(
                case, best, hours
            )
    return Audit(
        cost=cost,
        claimed_cost=claimed,
        cost_allowance=cost_allowance,
        claim_matches=matches,
        claim_below_bound=below_bound,
        balance_error=np.take_along_axis(verification.surplus, worst, axis=1)[periods, 0],
        loss=verification.loss[periods],
        violations=_violations(verification, allowances, is_horizon),
        optimum=best.cost if best.status == "optimal" else None,
        best_cost=best.cost,
        lower_bound=best.lower_bound,
        solver=best.solver or None,
        solver_status=best.status if best.solver else None,
        solver_message=best.message,
        case_name=case.name,
        demand=case.demands[periods],
        unit_names=case.unit_names,
        outputs=verification.dispatch.outputs[periods],
        rounding=given.rounding[periods, : len(case.units)],
        unit_costs=verification.unit_costs[periods],
        other_costs={name: costs[periods] for name, costs in verification.other_costs.items()},
    )


def _solve_for_optimum(
    case: Case, registry: Registry, time_limit: float | None, progress: Progress | None
) -> Result:
    reason = ""
    if time_limit != 0:
        try:
            return solve(case, time_limit=time_limit, progress=progress, registry=registry)
        except UnsupportedError as error:
            reason = str(error)
    return Result(status="failed", solver="", message=reason)


def _bound_allowance(case: Case, best: Result, hours: float) -> float:
    """How far below the bound a verified dispatch can cost, by using up the tolerances."""
    slopes = best.incremental_costs
    if slopes is None:
        slopes = np.tile(costs_of(case).slope(case.column("p_max")), len(case.demands))
    saved = TOLERANCE_MW * hours * float(np.nansum(np.abs(slopes)))  # NaN where a unit is off
    return saved + DEFAULT_GAP * abs(best.lower_bound or 0.0)


def _violations(
    verification: Verification, allowances: Allowances, is_horizon: bool
) -> tuple[Violation, ...]:
    violations = []
    for position, period, column in verification.violations():
        limit = verification.checks[position]
        amount = float(limit.excess[period, column])
        allowance = float(allowances.checks[position][period, column])
        violations.append(
            Violation(
                constraint=label_of(limit, column),
                unit=None
                if limit.units is None
                else verification.dispatch.unit_names[limit.units[column]],
                period=period + 1 if is_horizon and not limit.total else None,
                amount=amount,
                measure=limit.measure,
                allowance=allowance,
                within_rounding=amount - allowance <= limit.tolerance,
            )
        )
    return tuple(sorted(violations, key=lambda one: (one.within_rounding, one.period or 0)))
