"""The verifier: cost, loss and every constraint, recomputed from the Case alone."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .._arrays import ROUNDING_MW, TOLERANCE_MW, Array, sealed
from .._errors import brief
from .._model.case import Case
from .._model.unit import CURVE_FIELDS, Unit
from .._plugin.kinds import ConstraintType
from .._problem.effects import ExtraLoad
from .._problem.losses import Losses
from .binding import Binding, guarded
from .checks import Charge, Check, Dispatch, label_of


@attrs.frozen
class Verification:
    """Everything has a row a period, and each check's `excess` is (periods, k).

    The first check is the balance.
    """

    dispatch: Dispatch
    unit_costs: Array
    loss: Array
    surplus: Array
    checks: list[Check]
    passed: Any
    residual: Array

    def violations(self) -> Iterator[tuple[int, int, int]]:
        """The position of each broken check, with the period and the column that break it."""
        for position, check in enumerate(self.checks):
            for period, column in np.argwhere(~(check.excess <= check.tolerance)).tolist():
                yield position, period, column

    def describe(self, position: int, period: int, column: int) -> str:
        check = self.checks[position]
        when = f" in period {period + 1}" if len(self.loss) > 1 else ""
        amount = f"{check.excess[period, column]:.6g} {check.measure}".strip()
        if position == 0:
            side = "short" if self.surplus[period] < 0 else "over"
            return f"the balance is {amount} {side}{when}"
        who = (
            "the dispatch" if check.units is None else self.dispatch.unit_names[check.units[column]]
        )
        return f"{who} breaks {label_of(check, column)} by {amount}{when}"

    def held_by(self) -> list[str]:
        """For each unit, the limit on which it sits in the first period; its own limits win."""
        held = np.full(len(self.dispatch.unit_names), "", dtype=object)
        for check in reversed(self.checks):
            if check.units is None:
                continue
            columns = (check.excess[0] >= -check.tolerance).nonzero()[0]
            if columns.size:
                units = np.asarray(check.units)[columns]
                named = check.labels is not None
                held[units] = [label_of(check, k) for k in columns] if named else check.name
        return held.tolist()  # type: ignore[no-any-return]


def dispatch_of(case: Case, outputs: Array, independent: Array | None = None) -> Dispatch:
    """Consecutive periods of the case or, given their demands, independent first periods."""
    outputs = sealed(outputs.reshape(-1, len(case.units)))
    previous = np.empty_like(outputs)
    previous[:] = case.column("p_previous")
    if independent is not None:
        periods = np.zeros(len(outputs), dtype=np.intp)
        return Dispatch(case.unit_names, outputs, previous, independent, periods)
    previous[1:] = outputs[:-1]
    return Dispatch(case.unit_names, outputs, previous, case.demands, np.arange(len(outputs)))


def verify(binding: Binding, losses: Losses, dispatch: Dispatch) -> Verification:
    case, outputs = binding.case, dispatch.outputs
    loss = np.zeros(len(outputs))
    if binding.loss_model is not None:
        loss = guarded(binding.loss_model, lambda: _loss(losses, dispatch))
    everyone = np.arange(len(case.units))
    checks = [
        Check("p_min", case.column("p_min") - outputs, units=everyone),
        Check("p_max", outputs - case.column("p_max"), units=everyone),
    ]
    unit_costs = _unit_costs(case, outputs)

    def collect(handler: ConstraintType, options: dict[str, Any]) -> None:
        for item in handler.verify(case, dispatch, **options):
            if isinstance(item, Charge):
                unit_costs[:] += item.amounts
            elif isinstance(item, ExtraLoad):
                loss[:] += item.megawatts
            else:
                checks.append(_with_columns(item, len(outputs)))

    for handler, options in binding.constraints:
        guarded(handler, functools.partial(collect, handler, options))
    surplus = outputs.sum(axis=1) - loss - dispatch.demands
    checks.insert(0, Check("the balance", np.abs(surplus)[:, None]))

    usual = [c.excess for c in checks if c.measure == "MW" and c.tolerance == TOLERANCE_MW]
    residual = np.concatenate(usual, axis=1).max(axis=1)
    passed = (residual <= TOLERANCE_MW) & np.isfinite(unit_costs.sum(axis=1))
    for check in checks:
        if check.measure != "MW" or check.tolerance != TOLERANCE_MW:
            passed &= (check.excess <= check.tolerance).all(axis=1)
    return Verification(dispatch, unit_costs, loss, surplus, checks, passed, residual)


def _loss(losses: Losses, dispatch: Dispatch) -> Array:
    loss = np.empty(len(dispatch.outputs))
    if losses.at_demand is None:
        loss[:] = losses.value(dispatch.outputs)
    else:
        for period, demand in enumerate(dispatch.demands.tolist()):
            loss[period] = losses.at_demand(demand).value(dispatch.outputs[period])
    return loss


def _with_columns(check: Check, periods: int) -> Check:
    if not isinstance(check, Check):
        raise TypeError(f"verify yielded {brief(check)}, not a Check")
    if not (isinstance(check.excess, np.ndarray) and check.excess.shape[:-1] == (periods,)):
        if np.shape(check.excess)[:1] != (periods,):
            raise ValueError(f"the excess of {check.name} needs a row for each period")
        excess = np.asarray(check.excess, dtype=float).reshape(periods, -1)
        check = attrs.evolve(check, excess=excess)
    for each in (check.units, check.labels):
        if not (each is None or callable(each)) and len(each) != check.excess.shape[1]:
            raise ValueError(f"{check.name} needs a unit or label for each column of its excess")
    return check


def _curve_cost(outputs: Array, p_min: Any, *coefficients: Any) -> Array:
    quadratic, linear, constant, amplitude, frequency = coefficients
    cost: Array = quadratic * outputs**2 + linear * outputs + constant
    if np.count_nonzero(amplitude):
        cost += np.abs(amplitude * np.sin(frequency * (p_min - outputs)))
    return cost


def _unit_costs(case: Case, outputs: Array) -> Array:
    costs = _curve_cost(outputs, *[case.column(name) for name in ("p_min", *CURVE_FIELDS)])
    if fuelled := list(case.units_with("fuels")):
        costs[:, fuelled] = _fuel_costs([case.units[unit] for unit in fuelled], outputs[:, fuelled])
    for position in case.units_with("cost_points"):
        costs[:, position] = _point_costs(case.units[position], outputs[:, position])
    return costs


def _fuel_costs(units: list[Unit], outputs: Array) -> Array:
    fuels = [
        (position, fuel.p_max, fuel.p_min, *[getattr(fuel, name) for name in CURVE_FIELDS])
        for position, unit in enumerate(units)
        for fuel in unit.fuels
    ]
    owner, high, low, *coefficients = np.array(fuels).T
    owner = owner.astype(np.intp)
    # An output beyond the unit's limits is priced on the fuel at that limit.
    limited = np.clip(outputs, [unit.p_min for unit in units], [unit.p_max for unit in units])
    burns = (limited[:, owner] >= low - ROUNDING_MW) & (limited[:, owner] <= high + ROUNDING_MW)
    costs = np.where(burns, _curve_cost(outputs[:, owner], low, *coefficients), np.inf)
    return np.minimum.reduceat(costs, np.searchsorted(owner, np.arange(len(units))), axis=1)


def _point_costs(unit: Unit, outputs: Array) -> Array:
    knots, costs = np.array(unit.cost_points).T
    segment = np.searchsorted(knots[1:-1], outputs)
    slopes = np.diff(costs) / np.diff(knots)
    return costs[segment] + slopes[segment] * (outputs - knots[segment])  # type: ignore[no-any-return]
