"""Matching every term of a case with the plugin that gives it meaning."""

from __future__ import annotations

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
from .._model.unit import CORE_FIELDS, UNIT_FIELDS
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
        losses = guarded(model, lambda: model.build(self.case, **self.loss_options))
        if isinstance(losses, QuadraticForm):
            return Losses.from_form(losses)
        if not isinstance(losses, Losses):
            raise PluginError(f"loss model {model.name} gave {brief(losses)}, not Losses")
        return losses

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


def claimed_fields(registry: Registry) -> set[str]:
    claimants: list[ConstraintType | LossModel] = [
        *registry.all(ConstraintType),
        *registry.all(LossModel),
    ]
    return {field for claimant in claimants for field in claimant.unit_fields}


def bind(case: Case, registry: Registry) -> Binding:
    """Find the plugins, or list every term that is unclaimed or that its plugin rejects."""
    in_use = fleet_of(case).setters
    faults = _unclaimed(case, registry) if in_use else []
    entries = list(case.constraints)
    listed = {entry["type"] for entry in entries}
    entries += [
        {"type": handler.name}
        for handler in registry.all(ConstraintType)
        if not (handler.needs_entry or handler.name in listed)
        and not in_use.keys().isdisjoint(handler.unit_fields)
    ]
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
    claimed = claimed_fields(registry) | CORE_FIELDS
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
