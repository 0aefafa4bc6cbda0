"""Combined heat and power: units that also make heat, boilers, and the balance of heat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from dispatchkit import Balance, Case, ConstraintType, Dispatch, Option, Result

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.


def _compile(case: Case, **_: Any) -> Iterator[Any]:
    from .units import heat_units, statements

    for position, heat in heat_units(case).items():
        yield from statements(case, position, heat)


def _verify(case: Case, dispatch: Dispatch, **_: Any) -> Iterator[Any]:
    from .units import checks

    return checks(case, dispatch)


def _check(case: Case, **_: Any) -> Iterator[str]:
    from .units import faults_of

    if not case.units_with("heat"):
        yield "there is a heat_demand, but no unit has a heat table"
    for unit in (case.units[position] for position in case.units_with("heat")):
        yield from (f"unit {unit.name}: {fault}" for fault in faults_of(unit.extra["heat"]))


def _draw(axes: Any, case: Case, result: Result, **_: Any) -> None:
    from .picture import draw_regions

    draw_regions(axes, case, result)


HEAT = ConstraintType(
    "heat",
    _compile,
    _verify,
    description="Cogeneration units and boilers, with a balance and a price for heat",
    options=[Option("heat_demand", help="in MWth: a number, or a list with one for each period")],
    unit_fields=("heat",),
    check=_check,
    ignores_demand=True,
    section="heat_demand",
    balance=lambda case, heat_demand: Balance("heat", heat_demand, measure="MWth"),
    draw=_draw,
)
