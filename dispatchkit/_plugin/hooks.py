"""The hooks. Each fires once, when its plugin is loaded, and only hands over named objects.

A function counts as a hook by its `dispatchkit_` prefix. A module's top-level Solver,
LossModel and other such objects are found without one.
"""

from __future__ import annotations

from collections.abc import Iterable

import pluggy

from .kinds import Command, Component, ConstraintType, CostCurve, LossModel, Reader, Solver, Writer

PROJECT = "dispatchkit"
hookspec = pluggy.HookspecMarker(PROJECT)


@hookspec
def dispatchkit_solvers() -> Iterable[Solver]:
    """Fires on loading. Give the solvers that `--solver` can name."""
    return ()


@hookspec
def dispatchkit_loss_models() -> Iterable[LossModel]:
    """Fires on loading. Give the loss models that `losses.model` or `--loss-model` can name."""
    return ()


@hookspec
def dispatchkit_constraints() -> Iterable[ConstraintType]:
    """Fires on loading. Give the constraint types, with the unit fields that they claim."""
    return ()


@hookspec
def dispatchkit_cost_curves() -> Iterable[CostCurve]:
    """Fires on loading. Give the cost curves that a unit can name as keys."""
    return ()


@hookspec
def dispatchkit_readers() -> Iterable[Reader]:
    """Fires on loading. Give readers of cases, losses, demand profiles or dispatches."""
    return ()


@hookspec
def dispatchkit_writers() -> Iterable[Writer]:
    """Fires on loading. Give the writers that `--output` and `convert` choose by suffix."""
    return ()


@hookspec
def dispatchkit_commands() -> Iterable[Command]:
    """Fires on loading. Give further subcommands of `dispatchkit`."""
    return ()


HOOK_KINDS: dict[str, type[Component]] = {
    "dispatchkit_solvers": Solver,
    "dispatchkit_loss_models": LossModel,
    "dispatchkit_constraints": ConstraintType,
    "dispatchkit_cost_curves": CostCurve,
    "dispatchkit_readers": Reader,
    "dispatchkit_writers": Writer,
    "dispatchkit_commands": Command,
}
