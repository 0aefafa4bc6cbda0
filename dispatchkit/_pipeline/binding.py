"""Matching every term of a case with the plugin that gives it meaning."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs

from .._errors import (
    CaseError,
    DispatchError,
    PluginError,
    UnsupportedError,
    UsageError,
    brief,
    listing,
    suggestion,
)
from .._model.case import Case, fleet_of
from .._model.unit import CORE_FIELDS, LIMIT_FIELDS, UNIT_FIELDS
from .._plugin.kinds import NOUNS, Component, ConstraintType, LossModel, missing_extra
from .._plugin.options import settle
from .._plugin.registry import Registry, describe_failure
from .._problem.losses import Losses, QuadraticForm

T = TypeVar("T")


@attrs.frozen
class Binding:
    """A case's plugins, each with its checked options."""

    case: Case
    constraints: list[tuple[ConstraintType, dict[str, Any]]]
    loss_model: LossModel | None
    loss_options: dict[str, Any]

    def build_losses(self) -> Losses:
        model = self.loss_model
        if model is None:
            return Losses.from_form(QuadraticForm(None, self.case.column("p_min") * 0.0))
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


def guarded(component: Component, call: Callable[[], T]) -> T:
    """Run a plugin's code, so that its crash is reported under its name."""
    try:
        return call()
    except DispatchError:
        raise
    except Exception as error:
        noun = NOUNS[type(component)]
        raise PluginError(f"{noun} {component.name} broke: {describe_failure(error)}") from error


def _checked_losses(model: LossModel, units: int, build: Callable[[], Any]) -> Losses:
    """What a loss model builds, if it is sound, with any later crash put under its name."""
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


def claimed_fields(registry: Registry) -> set[str]:
    claimants: list[ConstraintType | LossModel] = [
        *registry.all(ConstraintType),
        *registry.all(LossModel),
    ]
    return {field for claimant in claimants for field in claimant.unit_fields}


def implied_entries(case: Case, registry: Registry) -> list[dict[str, Any]]:
    """The constraints that the case does not list, and its units' fields call for."""
    in_use, listed = fleet_of(case).setters.keys(), {entry["type"] for entry in case.constraints}
    return [
        {"type": handler.name}
        for handler in registry.all(ConstraintType)
        if not (handler.needs_entry or handler.name in listed)
        and not in_use.isdisjoint(handler.unit_fields)
    ]


def bind(case: Case, registry: Registry) -> Binding:
    """Find the plugins, or list every term that is unclaimed or that its plugin rejects."""
    faults = _unclaimed(case, registry) if fleet_of(case).setters else []
    entries = [*case.constraints, *implied_entries(case, registry)]
    constraints = []
    for number, entry in enumerate(entries, 1):
        place = f"constraints[{number}]" if number <= len(case.constraints) else "units"
        if found := _plugin_for(case, registry, ConstraintType, entry, place, faults):
            constraints.append(found)
    losses = case.losses and _plugin_for(case, registry, LossModel, case.losses, "losses", faults)
    if faults:
        raise CaseError(faults)
    model, options = losses or (None, {})
    return Binding(case, constraints, model, options)


def _unclaimed(case: Case, registry: Registry) -> list[str]:
    # A limit needs a plugin that enforces it unasked, not one that only reads it.
    enforcers = [handler for handler in registry.all(ConstraintType) if not handler.needs_entry]
    claimed = (claimed_fields(registry) - LIMIT_FIELDS) | CORE_FIELDS
    claimed.update(field for handler in enforcers for field in handler.unit_fields)
    faults = []
    for field, positions in fleet_of(case).setters.items():
        if field in claimed:
            continue
        hint = "" if field in UNIT_FIELDS else suggestion(field, {*claimed, *UNIT_FIELDS})
        names = listing([case.unit_names[position] for position in positions])
        faults.append(
            f"unit {names}: no plugin claims the key {brief(field)}"
            + (hint or "; the one that does is blocked, broken or not installed")
        )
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
    options, found = settle(plugin.options, given, "key")
    if not found and (check := plugin.check) is not None:
        found = guarded(plugin, lambda: list(check(case, **options)))
    faults += [f"{place} ({plugin.name}): {fault}" for fault in found]
    return plugin, options
