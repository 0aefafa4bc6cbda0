"""dispatchkit plugins"""

from __future__ import annotations

from typing import Any

import click

from .._model.table import Table
from .._plugin.kinds import (
    NOUNS,
    Component,
    CostCurve,
    LossModel,
    Reader,
    Solver,
    Writer,
    missing_extra,
)
from .._plugin.registry import Registry
from .._problem.features import FEATURES
from . import output


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> None:
        columns = ("name", "from", "description", "notes")
        tables = []
        for kind, noun in NOUNS.items():
            rows = [
                (one.name, registry.origin(one), one.description, _notes(one))
                for one in registry.all(kind)
            ]
            tables.append(Table(f"{noun.capitalize()}s", columns, rows))
        if registry.faults:
            tables.append(Table("Faults", ("fault",), [(fault,) for fault in registry.faults]))
        output.emit(tables, registry, given)

    text = "List the plugins, and any that are broken."
    return click.Command("plugins", callback=run, params=output.output_flags(), help=text)


def _notes(component: Component) -> str:
    if isinstance(component, Solver | LossModel | Writer) and (hint := missing_extra(component)):
        return hint
    if isinstance(component, Solver):
        features = [feature for feature in FEATURES if feature in component.supports]
        features += ["periods"] * (component.solve_horizon is not None)
        return ", ".join(features + ["extended models"] * (component.solve_extended is not None))
    if isinstance(component, CostCurve):
        return ""
    if isinstance(component, Reader | Writer):
        return f"{component.kind}: {' '.join(component.suffixes)}"
    return ", ".join(option.name for option in component.options)
