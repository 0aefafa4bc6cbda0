"""Which solvers can take a problem, and with what options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .._errors import UnsupportedError, UsageError, listing
from .._plugin.kinds import ConstraintType, Solver, Splitter, missing_extra
from .._plugin.options import Option, resolve_options
from .._plugin.registry import Registry
from .._problem.extended import ExtendedModel
from .._problem.features import FEATURES
from .._problem.schedule import ONE_PERIOD_ONLY
from .compile import Compiled


@attrs.frozen
class Method:
    """A solver, the splitters that make up for what it lacks, and the options of each."""

    solver: Solver
    options: dict[str, Any]
    splitters: list[tuple[Splitter, dict[str, Any]]]
    registry: Registry


def splitters_for(solver: Solver, registry: Registry) -> list[Splitter]:
    found = {
        handler.splitter.feature: handler.splitter
        for handler in registry.all(ConstraintType)
        if handler.splitter is not None and handler.splitter.feature not in solver.supports
    }
    return list(found.values())


def options_for(solver: Solver, registry: Registry) -> list[Option]:
    splitters = splitters_for(solver, registry)
    return [*solver.options, *[option for splitter in splitters for option in splitter.options]]


def method_of(solver: Solver, given: Mapping[str, Any], registry: Registry) -> Method:
    values, faults = resolve_options(options_for(solver, registry), given, "option")
    if faults:
        raise UsageError(f"solver {solver.name}: {'; '.join(faults)}")

    def own(options: tuple[Option, ...]) -> dict[str, Any]:
        return {option.name: values[option.name] for option in options}

    splitters = [(splitter, own(splitter.options)) for splitter in splitters_for(solver, registry)]
    return Method(solver, own(solver.options), splitters, registry)


def unsupported_reason(
    solver: Solver,
    compiled: Compiled,
    registry: Registry,
    all_periods: bool,
    as_schedule: bool = False,
) -> str | None:
    """Why the solver cannot take the problem, or None if it can.

    `all_periods` means that it must solve all the periods at once. With `as_schedule`, a
    single-period solver may be given them as a ScheduleProblem.
    """
    is_extended = compiled.extension is not None and not _reduces(solver, compiled, all_periods)
    if compiled.extension is not None and is_extended and solver.solve_extended is None:
        return f"it does not support {listing(compiled.extension.sources)}"
    one_period_only = solver.solve_horizon is None and not is_extended
    if all_periods and one_period_only and (solver.proves or not as_schedule):
        return ONE_PERIOD_ONLY
    handled = solver.supports | ({"losses"} if "general-losses" in solver.supports else set())
    missing = [feature for feature in compiled.features if feature not in handled]
    if missing and (one_period_only or not (all_periods or is_extended)):
        split = {splitter.feature for splitter in splitters_for(solver, registry)}
        # Splitters do not apply to a ScheduleProblem, but its `repair` avoids the zones.
        missing = [
            feature for feature in missing if feature not in ({"zones"} if all_periods else split)
        ]
    if missing:
        reason = f"it does not support {' or '.join(_named(name, compiled) for name in missing)}"
        # A solver that declares no features is probably being written, so give its author a hint.
        return reason if solver.supports else f"{reason}; if it does, declare supports={missing}"
    return missing_extra(solver) if solver.requires else None


def _reduces(solver: Solver, compiled: Compiled, all_periods: bool) -> bool:
    """Whether the solver is handed an extended model as a Problem or a Horizon."""
    from . import reduction, windows

    model = compiled.model
    assert isinstance(model, ExtendedModel)
    if len(model.lower) > 1 and not all_periods and not windows.spanning_constraint(model):
        model = windows.window(model, model.lower[:0], 1)
    return reduction.applies_to(solver, model)


def _named(feature: str, compiled: Compiled) -> str:
    columns = compiled.extension.names if compiled.extension else compiled.binding.case.unit_names
    names = [columns[unit] for unit in compiled.features[feature]]
    if feature == "rows":
        names = [row.name for row in compiled.model.rows]
        if isinstance(compiled.model, ExtendedModel):
            names += [statement.name for statement in compiled.model.constraints.statements]
        names = list(dict.fromkeys(names + [handler.name for handler, _ in compiled.lazy_rows]))
    elif feature.endswith("losses") and compiled.binding.loss_model is not None:
        names = [compiled.binding.loss_model.name]
    return FEATURES[feature] + (f" ({listing(names, 4)})" if names else "")


def solvers_by_priority(registry: Registry) -> list[Solver]:
    return sorted(registry.all(Solver), key=lambda solver: -solver.priority)


def refusal(
    reasons: Mapping[str, str], compiled: Compiled, registry: Registry, all_periods: bool
) -> UnsupportedError:
    """The error that lists why these solvers refused, and which others support the case."""
    able = [
        solver.name
        for solver in solvers_by_priority(registry)
        if solver.name not in reasons
        and not unsupported_reason(solver, compiled, registry, all_periods, solver.stochastic)
    ]
    lines = [f"{name} cannot solve this case: {reason}." for name, reason in reasons.items()]
    advice = f"Solvers that support it: {', '.join(able)}." if able else "No solver here can."
    return UnsupportedError((" " if len(lines) == 1 else "\n").join([*lines, advice]))
