"""Areas, each with its own power balance, and the tie lines between them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import (
    Balance,
    Case,
    Charge,
    Check,
    ConstraintType,
    Cost,
    Dispatch,
    Equation,
    Injection,
    Option,
    Variable,
)

from . import entries

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.


def _balance(case: Case, *, name: str, demand: Any, losses: Any) -> Balance:
    units = [unit for unit in case.units_with("area") if case.units[unit].extra["area"] == name]
    return Balance(name, demand, units=units, losses=losses)


def _check_area(case: Case, *, name: str, **_: Any) -> Iterator[str]:
    # This runs for each area, so only the first reports the units' faults.
    if name == entries.tables_of(case, "areas")[0].get("name"):
        for unit in case.units:
            if not isinstance(area := unit.extra.get("area"), str | None):
                yield f"unit {unit.name}: area must be a name, in quotes"
            else:
                yield from entries.area_faults(case, f"the area of unit {unit.name}", area)


def _tie_name(options: dict[str, Any]) -> str:
    return str(options["name"] or f"tie {options['from']} to {options['to']}")


def _compile_tie(case: Case, **options: Any) -> Iterator[Variable | Equation | Cost]:
    """-limit ≤ flow ≤ limit, at an hourly cost of cost·|flow|."""
    name, limit = _tie_name(options), options["limit"]
    yield (flow := Variable(name, -limit, limit, injects={options["from"]: -1, options["to"]: 1}))
    if options["cost"]:
        # flow = out - back. Both have a cost, so at the optimum out + back = |flow|.
        out, back = (Variable(f"{name} {way}", 0, limit, hidden=True) for way in ("out", "back"))
        yield from (out, back)
        yield Equation(name, flow - out + back)
        yield from (Cost(out, options["cost"]), Cost(back, options["cost"]))


def _verify_tie(case: Case, dispatch: Dispatch, **options: Any) -> Iterator[Any]:
    flow = dispatch.value(name := _tie_name(options))
    yield Injection(-flow, options["from"])
    yield Injection(flow, options["to"])
    yield Check(f"the limit of {name}", np.abs(flow) - options["limit"])
    if options["cost"]:
        yield Charge(options["cost"] * np.abs(flow), name=name)


def _check_tie(case: Case, **options: Any) -> Iterator[str]:
    for end in ("from", "to"):
        yield from entries.area_faults(case, end, options[end])
    if options["from"] == options["to"]:
        yield "a tie joins two different areas"
    ends = [
        (tie.get("from"), tie.get("to"), tie.get("name")) for tie in entries.tables_of(case, "ties")
    ]
    if ends.count((options["from"], options["to"], options["name"])) > 1:
        yield "another tie joins the same areas, so give each a name"


AREAS = ConstraintType(
    "areas",
    lambda case, **options: (),
    lambda case, dispatch, **options: (),
    description="Areas, each with its own demand, losses and price",
    options=[
        Option("name", help="what the units in it give as their area", kind=str),
        Option("demand", help="in MW: a number, or a list with one for each period"),
        Option("losses", None, "a losses table over its units, in the case's order", kind=dict),
    ],
    unit_fields=("area",),
    needs_entry=True,
    check=_check_area,
    ignores_demand=True,
    section="areas",
    balance=_balance,
)

TIES = ConstraintType(
    "ties",
    _compile_tie,
    _verify_tie,
    description="Lossless links between areas, each with a limit and a cost",
    options=[
        Option("from", help="the area that a positive flow leaves", kind=str),
        Option("to", help="the area that it enters", kind=str),
        Option("limit", help="the most MW each way", kind=float, minimum=0, maximum=1e9),
        Option("cost", 0.0, "for each MWh either way", minimum=0),
        entries.NAME,
    ],
    check=_check_tie,
    ignores_demand=True,
    section="ties",
)
