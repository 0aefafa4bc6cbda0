"""Decide which column fills each field of a unit, and report the choice in a note."""

import re
from collections import defaultdict
from contextlib import suppress

from attrs import evolve

from ...pypsa import generators as pypsa
from ..cells.grid import CellError, is_error, listing, quote
from ..cells.headings import key, labels_of
from ..cells.numbers import Numbers, is_nothing
from .fields import CHOSEN, FALLBACK, IGNORED, TERMS, Heading, UnitColumn
from .header import is_value
from .layout import Layout, name_column
from .letters import Letters, group_of
from .zones import read_zones

SHARES = ("p_min", "p_max", "ramp", "ramp_up", "ramp_down")
"""The fields that may be given as a percentage of the capacity."""
_SEVERAL = ("zones", "zone_low", "zone_high", "block_output", "block_rate")
_CURVES = ("cost", "fuel_cost", "formula", "heat_rate")
_WHOLE_CURVES = ("cost_formula", "heat_formula", "cost_points")
_AFFECTS_DISPATCH = re.compile(
    "^(?!.*(?:start|shut|cost|time)).*"
    "(?:ramp|prohib|forbid|poz|valve|quadrat|cubic|(?:operating|allowed|feasible)(?:zone|region))"
)
_AFFECTS_COMMIT = re.compile("start|shut|(?:up|down)time|initial")


class Roles:
    """`fields` maps a field to its column, and `several` to its columns where it can have many.

    A formula is `cost_formula` or `heat_formula`, and an attribute of PyPSA's is `pypsa.NAME`.
    """

    def __init__(self, layout: Layout, numbers: Numbers) -> None:
        columns = self._columns = layout.columns
        self._numbers = numbers
        self._grid, self._advice = layout.grid, layout.naming.advice
        self._values: dict[UnitColumn, list[float]] = {}
        self.name = name_column(columns)
        self.is_pypsa = any(key(one.label) == "pnom" for one in columns if _is_guessed(one))
        for previous, column in zip([None, *columns], columns, strict=False):
            column.heading = self._refined(column, previous)
        fallbacks = {one: one.heading for one in columns if one.heading.rank == FALLBACK}
        for column in fallbacks:
            column.heading = Heading()
        self._collect()
        self.capacity = self._capacity()
        names = self.name.cells if self.name else []
        # An average heat rate beside a, b, c is a remark, not the cost.
        is_rate = "heat_rate" in self.fields and sum(bool(c.heading.letter) for c in columns) < 3
        Letters(layout, self.values, self._sizes()).decide(
            has_formula=is_rate or bool(self._whole_curves()),
            has_fuels=len(set(names)) < len(names) or "" in names,
        )
        self._collect()
        self._use_fallbacks(fallbacks)
        self._choose_cost()
        self._check_for_missing()
        self._check_unused()
        self._grid.raise_faults()
        self._report()

    def values(self, column: UnitColumn) -> list[float]:
        """The column's numbers. A bad cell is 0 here, and is reported when units are built."""
        if column not in self._values:
            self._values[column] = found = [0.0] * len(column.cells)
            for index, cell in enumerate(column.cells):
                with suppress(CellError):
                    found[index] = self._numbers.value(cell) * column.heading.measure.factor
        return self._values[column]

    def _sizes(self) -> list[float]:
        if self.capacity.heading.field != "p_range":
            return self.values(self.capacity)
        sizes = [0.0] * len(self.capacity.cells)
        for index, cell in enumerate(self.capacity.cells):
            with suppress(CellError, IndexError):
                sizes[index] = read_zones(cell, self._numbers)[-1][1]
        return sizes

    def _refined(self, column: UnitColumn, previous: UnitColumn | None) -> Heading:
        """The meaning of a heading that can mean several things, going by its cells."""
        heading, cells, name = column.heading, column.cells, pypsa.attribute(column.label)
        field, measure = heading.field, heading.measure
        if self.is_pypsa and name and _is_guessed(column):
            return IGNORED if name in pypsa.IRRELEVANT else Heading(f"pypsa.{name}")
        is_valid_share = field in SHARES and is_share(column)
        if measure.problem and field != IGNORED.field and not is_valid_share:
            self._grid.fault(f"{quote(column.label)}: {measure.problem}")
        if field == "zones" and key(column.label) in ("zone", "zones") and _is_guessed(column):
            is_range = any(len(re.findall(r"\d+", cell)) > 1 or is_error(cell) for cell in cells)
            field = field if is_range or not any(cells) else ""  # otherwise a geographic zone
        elif not (column.label or field) and previous and previous.heading.field == "zones":
            field = "zones" if any(map(is_value, cells)) else ""  # under one merged heading
        elif field == "linear" and re.search(r"\d.*\+.*[pP]|[pP].*\+", cells[0][:500]):
            field = "cost_formula" if is_incremental(column) else field
        elif field in _CURVES and not column.is_numeric:
            is_heat = field == "heat_rate" or measure.quantity == "heat"
            field = "heat_formula" if is_heat else "cost_formula"
        elif field in _CURVES and field != "heat_rate":
            if measure.quantity == "price" or (field == "fuel_cost" and not measure.degree):
                return evolve(heading, field="fuel_price")
            if measure.degree is None and "total" not in key(column.label):
                return evolve(heading, field="linear", rank=min(heading.rank, 0) or FALLBACK)
            field = "linear" if measure.degree == 1 else ""
        return evolve(heading, field=field)

    def _collect(self) -> None:
        self.fields: dict[str, UnitColumn] = {}
        self.several: dict[str, list[UnitColumn]] = defaultdict(list)
        for column in sorted(self._columns, key=lambda one: (one.heading.rank, not is_share(one))):
            field, rank = column.heading.field, column.heading.rank
            if field in TERMS and group_of(column) == "emission":
                field = f"emission_{field}"
            if field in _SEVERAL:
                self.several[field].append(column)
            elif field not in ("", "name", "fuel", IGNORED.field):
                first = self.fields.setdefault(field, column)
                is_rival = first.heading.rank == rank or (field in TERMS and _is_guessed(first))
                if first is not column and is_rival and is_share(first) == is_share(column):
                    self._refuse(column, f"it and {quote(first.label)} could both be {field}")
        for field in "block_output", "block_rate":
            self.several[field].sort(key=lambda one: int(re.sub(r"\D", "", one.label[:80]) or 0))
        self._grid.raise_faults()

    def _capacity(self) -> UnitColumn:
        """The column that says how large each unit is."""
        sizes = [one for one in self._columns if one.heading.field == "p_max" and not is_share(one)]
        found = min(sizes, key=lambda one: one.heading.rank, default=self.fields.get("p_range"))
        if (found := self.fields.get("pypsa.p_nom", found)) is None:
            self._lacks("p_max", sorted(self._unknown(), key=lambda one: -sum(self.values(one))))
            self._grid.raise_faults()
        assert found is not None
        return found

    def _whole_curves(self) -> list[UnitColumn]:
        curves = [self.fields[name] for name in _WHOLE_CURVES if name in self.fields]
        return curves + self.several["block_rate"][:1]

    def _use_fallbacks(self, fallbacks: dict[UnitColumn, Heading]) -> None:
        """Times and start costs count only if units may be off, and `Cost` if no other is given."""
        has_cost = self._whole_curves() or self.fields.keys() & {"linear", "quadratic", "heat_rate"}
        self.commits = any(field.startswith("commit") for field in self.fields)
        for column, heading in fallbacks.items():
            is_needed = {"linear": not has_cost, "constant": True}.get(heading.field, self.commits)
            if is_needed and heading.field not in self.fields:
                column.heading, self.fields[heading.field] = heading, column
        if not self.commits and any("commit" in heading.field for heading in fallbacks.values()):
            self._grid.note("every unit must run, since there is no column headed commit")

    def _choose_cost(self) -> None:
        """Keep one source of cost, and a fuel price only where the curve is in heat."""
        fields = self.fields
        if "heat_rate" in fields and (linear := fields.get("linear")):
            is_whole = group_of(linear) == "heat" or "quadratic" in fields
            if not is_whole and "variable" in key(linear.label) and _is_guessed(linear):
                fields["variable_cost"] = fields.pop("linear")
            else:
                is_chosen = _is_guessed(linear) and not _is_guessed(fields["heat_rate"])
                del fields["linear" if is_chosen else "heat_rate"]
        terms = [fields[term] for term in TERMS if term in fields]
        sources = [*([one] for one in self._whole_curves()), *filter(None, [terms])]
        sources.sort(key=lambda own: all(map(_is_guessed, own)))
        for other in sources[1:]:
            if all(map(_is_guessed, sources[0])) or not all(map(_is_guessed, other)):
                self._refuse(other[0], f"it and {quote(sources[0][0].label)} give the cost twice")
            self.fields = fields = {name: one for name, one in fields.items() if one not in other}
        if self._whole_curves():
            fields.pop("heat_rate", None)
        elif not fields.keys() & {"linear", "quadratic", "heat_rate"}:
            return self._lacks("linear", self._unknown(), " or quadratic cost")
        curve, price = sources[0] if sources else [], fields.get("fuel_price")
        in_heat = fields.keys() & {"heat_rate", "heat_formula"} or self.several["block_rate"]
        if in_heat or "heat" in map(group_of, curve):
            if not price:
                self._lacks("fuel_price", self._unknown(), ", to turn heat into cost")
        elif price and _is_guessed(price) and set(self.values(price)) != {1}:
            if any(group_of(one) == "cost" or "cost" in key(one.label) for one in curve):
                del fields["fuel_price"]
                return
            self._grid.fault(
                f"{labels_of(curve)} could be in money, or in heat to be "
                f"multiplied by {quote(price.label)}; pass {self._advice({price: 'fuel_price'})} "
                f"to multiply, or {self._advice({price: '-'})} not to"
            )

    def _check_for_missing(self) -> None:
        """Allow a usual field to be absent, unless an unrecognised column could be that field."""
        fields, unknown = self.fields, self._unknown()
        if not (self.is_pypsa or fields.keys() & {"p_min", "p_range"}):
            sizes = self._sizes()
            if low := [one for one in unknown if all(map(float.__le__, self.values(one), sizes))]:
                self._lacks("p_min", low)
            else:
                self._grid.note("there is no p_min column, so every unit can go down to 0 MW")
        small = [one for one in unknown if 0 < max(self.values(one)) < 0.2]
        if "linear" in fields and "quadratic" not in fields and small:
            self._lacks("quadratic", small)
        for term in ("linear", "constant") if "quadratic" in fields and unknown else ():
            if term not in fields and not self.is_pypsa:
                self._lacks(term, unknown)
        if len(self.several["zone_low"]) != len(self.several["zone_high"]):
            self._grid.fault("each column of a zone's low end needs one for its high end")
        if len(self.several["block_rate"]) not in (0, len(self.several["block_output"])):
            self._grid.fault("each column of a heat rate needs one for its share of the output")

    def _check_unused(self) -> None:
        """Refuse an unread column whose heading suggests that it affects the dispatch."""
        is_of_fuel = "linear" in self.fields and "fuel" in key(self.fields["linear"].label)
        for column in self._unused():
            if column.heading or all(map(is_nothing, column.cells)):
                continue
            words = key(column.label)
            if is_of_fuel and "efficien" in words:
                self._refuse(column, "the fuel cost could be for a MWh of heat or of output")
            if _AFFECTS_DISPATCH.search(words) or (self.commits and _AFFECTS_COMMIT.search(words)):
                self._refuse(column, "cannot tell what it holds, or in what unit")

    def _refuse(self, column: UnitColumn, cause: str) -> None:
        advice = f"pass {self._advice({column: '-'})} to skip it, or put its name in place of -"
        self._grid.fault(f"{quote(column.label)}: {cause}; {advice}")

    def _lacks(self, field: str, candidates: list[UnitColumn], more: str = "") -> None:
        fault = f"found no column for {field}{more}"
        if candidates:
            fault += f"; not recognised: {labels_of(candidates)}; pass "
            fault += f"{self._advice({candidates[0]: field})} if that is it"
        if candidates and not more and field != "p_max":
            fault += f", or {self._advice(dict.fromkeys(candidates, '-'))} if there is none"
        self._grid.fault(fault)

    def _unknown(self) -> list[UnitColumn]:
        return [one for one in self._unused() if not one.heading and one.is_numeric]

    def _roles(self) -> dict[UnitColumn, str]:
        roles = {one: "capacity" for one in self._columns if one.heading.field == "p_max"}
        roles |= {self.name: "name"} if self.name else {}
        roles |= {one: field for field, columns in self.several.items() for one in columns}
        return roles | {one: field.removeprefix("pypsa.") for field, one in self.fields.items()}

    def _unused(self) -> list[UnitColumn]:
        roles = self._roles()
        return [column for column in self._columns if column not in roles]

    def _report(self) -> None:
        roles = self._roles()
        read = [
            field if column.label == field else f"{quote(column.label)} as {field}"
            for column in self._columns
            if (field := roles.get(column))
        ]
        unused = [
            quote(one.label) if one.label else "one with no heading" for one in self._unused()
        ]
        ignored = f"; ignored {listing(unused, 40)}" * bool(unused)
        self._grid.note(f"read the columns {listing(read, 40)}{ignored}")


def _is_guessed(column: UnitColumn) -> bool:
    return column.heading.rank != CHOSEN


def is_share(column: UnitColumn) -> bool:
    return column.heading.measure.quantity == "percent" or column.cells[0].endswith("%")


def is_incremental(column: UnitColumn) -> bool:
    """Whether a formula is the slope of the curve, as textbooks give it."""
    return bool(re.search("increment|marginal|^(?:mc|d[cf]i?dp)", key(column.label)))
