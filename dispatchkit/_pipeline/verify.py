"""The verifier: cost, loss and every constraint, recomputed from the Case alone."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from .._arrays import ROUNDING_MW, TOLERANCE_MW, Array, read_only
from .._errors import PluginError, brief
from .._model.case import Case
from .._model.frozen import EMPTY
from .._model.unit import CURVE_FIELDS, Unit
from .._plugin.kinds import ConstraintType
from .._problem.checks import Charge, Check, Dispatch, Injection, label_of
from .._problem.effects import ExtraLoad
from .._problem.losses import Losses, loss_of
from .._problem.statements import Switch
from .binding import Binding
from .guard import guarded


@attrs.frozen
class Verification:
    """What the verifier found. Arrays have a first axis for the periods.

    Each check's `excess` has the shape (periods, k), or (1, k) for a total. `checks[0]` is that of
    the balances, and has the same columns as `surplus`.
    """

    dispatch: Dispatch
    unit_costs: Array
    loss: Array
    surplus: Array
    other_costs: dict[str, Array]
    checks: list[Check]
    owners: list[ConstraintType | None]
    """The constraint type that yielded each check."""
    passed: Any
    residual: Array

    @property
    def costs(self) -> Array:
        """Each period's hourly costs: the units', and then the others."""
        if not self.other_costs:
            return self.unit_costs
        return np.column_stack((self.unit_costs, *self.other_costs.values()))

    def violations(self) -> Iterator[tuple[int, int, int]]:
        """The position of each broken check, with the period and the column that break it."""
        for position, check in enumerate(self.checks):
            for period, column in np.argwhere(~(check.excess <= check.tolerance)).tolist():
                yield position, period, column

    def describe(self, position: int, period: int, column: int) -> str:
        check = self.checks[position]
        when = f" in period {period + 1}" if len(self.loss) > 1 and not check.total else ""
        amount = f"{check.excess[period, column]:.6g} {check.measure}".strip()
        if position == 0:
            side = "short" if self.surplus[period, column] < 0 else "over"
            return f"the {label_of(check, column)} is {amount} {side}{when}"
        who = (
            "the dispatch" if check.units is None else self.dispatch.unit_names[check.units[column]]
        )
        return f"{who} breaks {label_of(check, column)} by {amount}{when}"

    def held_by(self) -> list[str]:
        """The name of each unit's binding limit in the first period. p_min and p_max come first."""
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


def dispatch_of(
    case: Case,
    outputs: Array,
    independent_demands: Array | None = None,
    values: Mapping[str, Array] = EMPTY,
) -> Dispatch:
    """The outputs as consecutive periods, or with `independent_demands` as separate periods 0."""
    outputs = read_only(outputs.reshape(-1, len(case.units)))
    previous = np.empty_like(outputs)
    previous[:] = case.column("p_previous")
    if independent_demands is not None:
        periods = np.zeros(len(outputs), dtype=np.intp)
        return Dispatch(case.unit_names, outputs, previous, independent_demands, periods)
    previous[1:] = outputs[:-1]
    periods, values = (
        np.arange(len(outputs)),
        {name: read_only(series) for name, series in values.items()},
    )
    return Dispatch(case.unit_names, outputs, previous, case.demands, periods, values)


def verify(binding: Binding, losses: Losses, dispatch: Dispatch) -> Verification:
    switchers: dict[ConstraintType, list[Switch]] = {}
    verification = _verified(binding, losses, dispatch, switchers)
    if not switchers:
        return verification
    # The first pass found which units are off. Verify again, so that every type knows it.
    running, previous = dispatch.running.copy(), dispatch.previous.copy()
    for switch in itertools.chain.from_iterable(switchers.values()):
        running[:, switch.unit] = np.asarray(switch.on) > 0.5
    previous[1:][~running[:-1]] = np.nan
    dispatch = attrs.evolve(dispatch, running=running, previous=previous)
    return _verified(binding, losses, dispatch, switchers)


def _verified(
    binding: Binding,
    losses: Losses,
    dispatch: Dispatch,
    switchers: dict[ConstraintType, list[Switch]],
) -> Verification:
    """One pass of the verifier. Each type that yields a Switch is added to `switchers`."""
    case, outputs = binding.case, dispatch.outputs
    loss = np.zeros(len(outputs))
    if binding.loss_model is not None:
        loss = guarded(binding.loss_model, lambda: loss_of(losses, outputs, dispatch.demands))
    all_units = np.arange(len(case.units))
    checks = [
        Check("p_min", case.column("p_min") - outputs, units=all_units),
        Check("p_max", outputs - case.column("p_max"), units=all_units),
    ]
    unit_costs = _unit_costs(case, outputs)
    for unit, curve in binding.curves.items():
        # A curve need not be defined beyond the unit's limits, which have their own checks.
        stated = case.units[unit]
        unit_costs[:, unit] += curve.value(outputs[:, unit].clip(stated.p_min, stated.p_max))
    other_costs: dict[str, Array] = {}
    injections: list[Injection] = []
    owners: list[ConstraintType | None] = [None] * (1 + len(checks))

    def collect(handler: ConstraintType, options: dict[str, Any]) -> None:
        seen = attrs.evolve(dispatch, injections=tuple(injections)) if injections else dispatch
        for item in handler.verify(case, seen, **options):
            if isinstance(item, Charge) and item.name is None:
                unit_costs[:] += item.amounts
            elif isinstance(item, Charge):
                other_costs.setdefault(str(item.name), np.zeros(len(outputs)))[:] += item.amounts
            elif isinstance(item, ExtraLoad):
                loss[:] += item.megawatts
            elif isinstance(item, Switch):
                switchers.setdefault(handler, []).append(item)
            elif isinstance(item, Injection):
                amounts = np.broadcast_to(np.asarray(item.amounts, dtype=float), len(outputs))
                injections.append(attrs.evolve(item, amounts=amounts))
            else:
                checks.append(_with_columns(item, len(outputs)))
                owners.append(handler)

    for handler, options in binding.constraints:
        guarded(handler, functools.partial(collect, handler, options))
    if switchers:
        unit_costs[~dispatch.running] = 0.0
        pairs = zip(checks, owners[1:], strict=True)
        checks = [
            check if owner in switchers else _while_running(check, dispatch)
            for check, owner in pairs
        ]
        checks.insert(
            0,
            Check("being off", np.where(dispatch.running, -np.inf, abs(outputs)), units=all_units),
        )
        owners.insert(0, None)
    surpluses = _surpluses(binding, dispatch, loss, injections)
    surplus = np.array(list(surpluses.values())).T
    labels = ["balance" if name is None else f"balance of {name}" for name in surpluses]
    checks.insert(0, Check("the balance", np.abs(surplus), labels=labels))
    in_mw = [c.measure == "MW" and c.tolerance == TOLERANCE_MW and not c.total for c in checks]
    excesses_in_mw = [check.excess for check in itertools.compress(checks, in_mw)]
    residual = np.concatenate(excesses_in_mw, axis=1).max(axis=1)
    passed = (residual <= TOLERANCE_MW) & np.isfinite(sum(other_costs.values(), unit_costs.sum(1)))
    for check, is_in_residual in zip(checks, in_mw, strict=True):
        if not is_in_residual:
            passed &= (check.excess <= check.tolerance).all(axis=1)
    return Verification(
        dispatch, unit_costs, loss, surplus, other_costs, checks, owners, passed, residual
    )


def _while_running(check: Check, dispatch: Dispatch) -> Check:
    """A unit's own limits do not hold while it is off."""
    if check.units is None or check.total:
        return check
    return attrs.evolve(
        check, excess=np.where(dispatch.running[:, check.units], check.excess, -np.inf)
    )


def _surpluses(
    binding: Binding, dispatch: Dispatch, loss: Array, injections: list[Injection]
) -> dict[str | None, Array]:
    """Each balance's supply less its demand. The areas' losses are added to `loss`."""
    surpluses: dict[str | None, Array] = {}
    if not binding.has_areas:
        surpluses[None] = dispatch.outputs.sum(axis=1) - loss - dispatch.demands
    for balance in binding.balances:
        demands = balance.demands[dispatch.periods]
        surpluses[balance.name] = -demands
        if balance.units is not None:
            outputs = dispatch.outputs[:, balance.units]
            loss += (area_loss := loss_of(balance.losses, outputs, demands))
            surpluses[balance.name] += outputs.sum(axis=1) - area_loss
    for injection in injections:
        if injection.balance not in surpluses:
            raise PluginError(f"an Injection names {brief(injection.balance)}, which is no balance")
        surpluses[injection.balance] += injection.amounts
    return surpluses


def _with_columns(check: Check, periods: int) -> Check:
    """The Check with its shapes validated, and its `excess` made two-dimensional."""
    if not isinstance(check, Check):
        raise TypeError(f"verify yielded {brief(check)}, not a Check")
    if check.total:
        check = attrs.evolve(check, excess=np.asarray(check.excess, dtype=float).reshape(1, -1))
    elif not (isinstance(check.excess, np.ndarray) and check.excess.shape[:-1] == (periods,)):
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
