"""A unit's heat H, which adds quadratic·H² + linear·H + cross·P·H to its hourly cost."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import (
    Case,
    Charge,
    Check,
    Cost,
    Dispatch,
    Equation,
    Inequality,
    Injection,
    Output,
    Running,
    Variable,
)

from .. import entries
from . import polygons

_MOST_CORNERS = 100


class Heat(NamedTuple):
    """A unit's `heat` table. It has a `region` of [P, H] corners, or else `min` and `max`."""

    quadratic: float = 0.0
    linear: float = 0.0
    cross: float = 0.0
    region: Any = None
    min: float = 0.0
    max: Any = None

    @property
    def limits(self) -> tuple[float, float]:
        if self.region is None:
            return self.min, self.max
        return min(h for _, h in self.region), max(h for _, h in self.region)


def heat_units(case: Case) -> dict[int, Heat]:
    return {unit: Heat(**case.units[unit].extra["heat"]) for unit in case.units_with("heat")}


def statements(case: Case, position: int, table: Heat) -> Iterator[Any]:
    """The heat variable H, its cost, and either its region or min·on ≤ H ≤ max·on."""
    unit, (least, most), running = case.units[position], table.limits, Running(position)
    name, output = unit.name, Output(position)
    heat = Variable(
        f"{name} heat", min(least, 0), max(most, 0), injects={"heat": 1}, measure="MWth"
    )
    yield heat
    if table.region is not None:
        yield from _region(name, output, heat, running, table.region)
    elif least or position in case.units_with("commit"):
        yield Inequality(f"the heat limits of {name}", least * running - heat)
        yield Inequality(f"the heat limits of {name}", heat - most * running)
    if not table.cross or unit.p_min == unit.p_max == 0:
        yield Cost(heat, table.linear, quadratic=table.quadratic)
        return
    # With S = H + ratio·P, cross·P·H = square·(S² - H² - ratio²·P²), a sum of separate terms.
    square = table.quadratic if table.quadratic > 0 else abs(table.cross) / 2
    ratio = table.cross / (2 * square)
    low, high = sorted([ratio * min(unit.p_min, 0), ratio * max(unit.p_max, 0)])
    total = Variable(f"{name} heat and power", heat.lower + low, heat.upper + high, hidden=True)
    yield total
    yield Equation(f"the cost of {name}", heat + ratio * output - total)
    yield Cost(total, quadratic=square)
    yield Cost(heat, table.linear, quadratic=table.quadratic - square)
    yield Cost(output, quadratic=-square * ratio**2)


def _region(
    name: str, output: Output, heat: Variable, running: Running, corners: Any
) -> Iterator[Any]:
    """(P, H) is a convex combination of the corners of one convex part of the region.

        (P, H) = Σ weight·corner        Σ weights of part k = chosen[k]        Σ chosen = on

    `chosen` is binary, and relaxing it gives the region's convex hull. See Balas, "Disjunctive
    programming: properties of the convex hull of feasible points" (1998).
    """
    label, parts, chosen = f"the region of {name}", polygons.convex_parts(corners), []
    weighted: list[tuple[Variable, list[float]]] = []
    for number, part in enumerate(parts, 1):
        weights = [
            Variable(f"{name} part {number} corner {corner}", 0, 1, hidden=True)
            for corner in range(1, len(part) + 1)
        ]
        weighted += zip(weights, part.tolist(), strict=True)
        yield from weights
        if number < len(parts):
            chosen.append(Variable(f"{name} part {number}", 0, 1, integer=True, hidden=True))
            yield chosen[-1]
        yield Equation(
            label, sum(weights) - (chosen[-1] if number < len(parts) else running - sum(chosen))
        )
    yield Equation(label, output - sum(p * weight for weight, (p, _) in weighted))
    yield Equation(label, heat - sum(h * weight for weight, (_, h) in weighted))


def checks(case: Case, dispatch: Dispatch) -> Iterator[Check | Charge | Injection]:
    costs = np.zeros(dispatch.outputs.shape)
    for position, table in heat_units(case).items():
        name = case.unit_names[position]
        output, heat = dispatch.outputs[:, position], dispatch.value(f"{name} heat")
        yield Injection(heat, "heat")
        costs[:, position] = (
            table.quadratic * heat**2 + table.linear * heat + table.cross * output * heat
        )
        if table.region is None:
            yield Check(
                "its heat limits", np.maximum(table.min - heat, heat - table.max), units=[position]
            )
        else:
            yield Check(
                "its region",
                polygons.distance_outside(table.region, output, heat),
                units=[position],
            )
        yield Check(
            f"the heat of {name} while it is off", np.abs(heat) * ~dispatch.running[:, position]
        )
    yield Charge(costs)


def faults_of(table: Any) -> Iterator[str]:
    if not isinstance(table, Mapping):
        yield "heat must be a table, with a region or a max"
        return
    faults = list(entries.table_faults("heat", table, Heat._fields, lists=["region"]))
    yield from faults
    if faults:
        return
    region = table.get("region")
    if (region is None) == ("max" not in table) or (region is not None and "min" in table):
        yield "heat needs either a region, or a max with an optional min"
    elif region is None:
        if table.get("min", 0) > table["max"]:
            yield f"heat.min {table.get('min', 0):g} is above heat.max {table['max']:g}"
    elif not entries.are_pairs(region) or not 2 <= len(region) <= _MOST_CORNERS:
        yield f"heat.region must be a list of 2 to {_MOST_CORNERS} corners, each [MW, MWth]"
    elif polygons.crosses_itself(region):
        yield "the sides of heat.region cross or touch: list its corners in order around it"
