"""Matching each key and constraint of a case with the plugin that handles it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from .._arrays import Array, Indices
from .._errors import (
    CaseError,
    PluginError,
    UnsupportedError,
    UsageError,
    brief,
    listing,
    suggestion,
)
from .._model.case import CASE_KEYS, Case, fleet_of
from .._model.frozen import SpareKey
from .._model.schema import ClaimedKeys
from .._model.unit import CORE_FIELDS, LIMIT_FIELDS, UNIT_FIELDS
from .._plugin.kinds import ConstraintType, CostCurve, LossModel, missing_extra
from .._plugin.options import resolve_options
from .._plugin.registry import Registry
from .._problem.curves import Curve
from .._problem.losses import Losses, QuadraticForm, no_losses
from .._problem.statements import Balance
from .balances import StatedBalance, demands_of, implied_demand
from .curves import curves_of
from .guard import guarded


@attrs.frozen(eq=False)
class BoundBalance:
    """A named balance, with a demand for each period and the loss of its units' outputs."""

    name: str
    demands: Array
    units: Indices | None
    losses: Losses
    measure: str
    owner: str


@attrs.frozen
class Binding:
    """A case's plugins, each with its checked options."""

    case: Case
    constraints: list[tuple[ConstraintType, dict[str, Any]]]
    loss_model: LossModel | None
    loss_options: dict[str, Any]
    curves: Mapping[int, Curve] = attrs.field(factory=dict)
    balances: tuple[BoundBalance, ...] = ()
    """The named balances. The system's balance applies as well, unless some of them are areas."""
    demand_from: str | None = None
    """The constraint type that supplies the case's demand."""
    registry: Registry | None = None

    @property
    def has_areas(self) -> bool:
        return any(balance.units is not None for balance in self.balances)

    def build_losses(self) -> Losses:
        model = self.loss_model
        if model is None:
            return no_losses(len(self.case.units))
        if model.requires and (hint := missing_extra(model)):
            raise UnsupportedError(f"loss model {model.name}: {hint}")
        units = len(self.case.units)
        return _checked_losses(model, units, lambda: model.build(self.case, **self.loss_options))

    @property
    def ignores_network(self) -> bool:
        users = [self.loss_model, *[handler for handler, _ in self.constraints]]
        return self.case.network is not None and not any(
            user.uses_network for user in users if user is not None
        )


def _checked_losses(model: LossModel, units: int, build: Callable[[], Any]) -> Losses:
    """Build and check the Losses, and wrap them so that an exception names the loss model."""
    losses = guarded(model, build)
    if isinstance(losses, QuadraticForm):
        losses = Losses.from_form(losses)
    if not isinstance(losses, Losses):
        raise PluginError(f"loss model {model.name} gave {brief(losses)}, not Losses")
    form, at_demand = losses.form, losses.at_demand
    if form is not None:
        square = form.matrix is None or form.matrix.shape == (units, units)
        total = (
            form.linear.sum() + form.constant + (0 if form.matrix is None else form.matrix.sum())
        )
        if not (square and form.linear.shape == (units,) and math.isfinite(total)):
            raise PluginError(
                f"loss model {model.name}: its quadratic form needs finite numbers, "
                f"{units} by {units} in the matrix and {units} in the linear part"
            )
        if at_demand is None and losses.value == form.value:
            return losses
    return Losses(
        lambda outputs: guarded(model, lambda: losses.value(outputs)),
        lambda outputs: guarded(model, lambda: losses.gradient(outputs)),
        form=form,
        at_demand=at_demand
        and (lambda demand: _checked_losses(model, units, lambda: at_demand(demand))),
    )


def claimed_keys(registry: Registry) -> ClaimedKeys:
    handlers = registry.all(ConstraintType)
    claimants: list[ConstraintType | LossModel] = [*handlers, *registry.all(LossModel)]
    fields = {field for claimant in claimants for field in claimant.unit_fields}
    fields.update(curve.name for curve in registry.all(CostCurve))

    def hint(key: Any, known: Iterable[str]) -> str:
        unread = ": the case format has no such key, and no plugin here reads it"
        return registry._why_missing(key) or suggestion(key, known, 0.7) or unread

    return ClaimedKeys(fields, {handler.section for handler in handlers if handler.section}, hint)


def implied_entries(case: Case, registry: Registry) -> list[dict[str, Any]]:
    """The constraints that the case does not list, but that its units' fields activate."""
    in_use, listed = (
        fleet_of(case).units_by_field.keys(),
        {entry["type"] for entry in case.constraints},
    )
    return [
        {"type": handler.name}
        for handler in registry.all(ConstraintType)
        if not (handler.needs_entry or handler.name in listed or handler.section in case.extra)
        and not in_use.isdisjoint(registry._keys_of(handler))
    ]


class _Entry(NamedTuple):
    place: str
    handler: ConstraintType
    options: dict[str, Any]


def bind(case: Case, registry: Registry) -> Binding:
    """Find the plugins, or list every term that is unclaimed or that its plugin rejects.

    The binding's case has a demand even where only its areas or bus loads state one.
    """
    faults = _unclaimed(case, registry) if fleet_of(case).units_by_field or case.extra else []
    entries = []
    for place, entry in _entries(case, registry, faults):
        if found := _plugin_for(case, registry, ConstraintType, entry, place, faults):
            entries.append(_Entry(place, *found))
    losses = case.losses and _plugin_for(case, registry, LossModel, case.losses, "losses", faults)
    curves = curves_of(case, registry, faults) if fleet_of(case).units_by_field else {}
    if faults:
        raise CaseError(faults)
    entries.sort(key=lambda entry: entry.handler.takes_buses)
    model, options = losses or (None, {})
    constraints = [(entry.handler, entry.options) for entry in entries]
    binding = Binding(case, constraints, model, options, curves, registry=registry)
    stated = [entry for entry in entries if entry.handler.balance is not None]
    return _with_balances(binding, stated, registry) if stated else binding


def _entries(
    case: Case, registry: Registry, faults: list[str]
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each listed, implied or section entry of the case, with its location for messages."""
    for number, entry in enumerate(case.constraints, 1):
        yield f"constraints[{number}]", entry
    for handler in registry.all(ConstraintType) if case.extra else ():
        key, typed = handler.section, {"type": handler.name}
        if key is None or key not in case.extra:
            continue
        section = case.extra[key]
        if any(option.name == key for option in handler.options):
            yield "", {key: section, **typed}
        elif isinstance(section, Mapping):
            yield key, {**section, **typed}
        elif isinstance(section, tuple) and all(isinstance(one, Mapping) for one in section):
            for number, table in enumerate(section, 1):
                if "type" in table:
                    faults.append(f"{key}[{number}]: unknown key 'type'")
                yield f"{key}[{number}]", {**table, **typed}
        else:
            faults.append(f"{key} must be a list of tables, not {brief(section)}")
    for entry in implied_entries(case, registry):
        yield "units", entry


def _with_balances(binding: Binding, entries: list[_Entry], registry: Registry) -> Binding:
    case, stated = binding.case, []
    for place, handler, options in entries:
        assert handler.balance is not None
        balance = guarded(handler, partial(handler.balance, case, **options))
        if balance is not None:
            stated.append(StatedBalance(place or str(handler.section), handler.name, balance))
    demand = implied_demand(case, stated)
    if demand is not None and case.demand is None:
        return bind(attrs.evolve(case, demand=demand.megawatts), registry)
    if case.demand is None:
        return binding
    bound = []
    for place, owner, balance in stated:
        if balance.name is None:
            continue
        units = None if balance.units is None else np.array(balance.units, dtype=np.intp)
        demands = demands_of(place, balance, len(case.demands))
        losses = _area_losses(case, place, balance, registry)
        bound.append(BoundBalance(balance.name, demands, units, losses, balance.measure, owner))
    return attrs.evolve(binding, balances=tuple(bound), demand_from=demand and demand.owner)


def _area_losses(case: Case, place: str, balance: Balance, registry: Registry) -> Losses:
    units = [case.units[unit] for unit in balance.units or ()]
    if balance.losses is None:
        return no_losses(len(units))
    try:
        area, faults = Case(units, balance.demand, losses=balance.losses), list[str]()
        found = area.losses and _plugin_for(
            area, registry, LossModel, area.losses, "losses", faults
        )
        if faults or not found:
            raise CaseError(faults)
        return Binding(area, [], *found).build_losses()
    except CaseError as error:
        raise CaseError([f"{place}: {fault}" for fault in error.faults]) from None


def _unclaimed(case: Case, registry: Registry) -> list[str]:
    """A message for each section or unit key that no plugin handles."""
    # A limit such as `zones` counts as claimed only by a type that enforces it without an entry.
    enforcers = [handler for handler in registry.all(ConstraintType) if not handler.needs_entry]
    claims = claimed_keys(registry)
    claimed = ({*claims.unit_fields} - LIMIT_FIELDS) | CORE_FIELDS
    claimed.update(field for handler in enforcers for field in handler.unit_fields)
    faults = [
        f"unknown key {brief(key)}{claims.hint(key, [*CASE_KEYS, *claims.sections])}"
        for key in case.extra
        if key not in claims.sections
    ]
    for field, positions in fleet_of(case).units_by_field.items():
        if field in claimed or isinstance(field, SpareKey):
            continue
        fault = f"unknown key {brief(field)}{claims.hint(field, {*claimed, *UNIT_FIELDS})}"
        if field in UNIT_FIELDS:
            fault = (
                f"no plugin claims the key {brief(field)}; "
                "the one that does is blocked, broken or not installed"
            )
        faults.append(f"unit {listing([case.unit_names[unit] for unit in positions])}: {fault}")
    return faults


P = TypeVar("P", ConstraintType, LossModel)


def _plugin_for(
    case: Case,
    registry: Registry,
    kind: type[P],
    entry: Mapping[str, Any],
    place: str,
    faults: list[str],
) -> tuple[P, dict[str, Any]] | None:
    given = dict(entry)
    try:
        plugin = registry.get(kind, given.pop("model" if kind is LossModel else "type"))
    except UsageError as error:
        faults.append(f"{place}: {error}")
        return None
    options, found = resolve_options(plugin.options, given, "key")
    if not found and (check := plugin.check) is not None:
        found = guarded(plugin, lambda: list(check(case, **options)))
    # A section's key already says which plugin it is for.
    is_section = place.partition("[")[0] in ("", getattr(plugin, "section", None))
    prefix = place if is_section else f"{place} ({plugin.name})"
    faults += [f"{prefix}: {fault}" if prefix else fault for fault in found]
    return plugin, options
