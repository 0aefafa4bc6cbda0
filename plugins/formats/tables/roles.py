"""Settle which column fills each field of a unit, and say so."""

import re
from collections.abc import Callable
from contextlib import suppress

from attrs import evolve

from dispatchkit import CaseError

from .grid import CellError, Faults, listing, quote
from .header import is_value
from .headings import TERMS, key
from .layout import Column, name_column
from .letters import Letters, group_of
from .naming import IGNORED
from .numbers import Numbers, is_nothing
from .shares import Shares
from .zones import read_zones

ZONE_FIELDS = ("zones", "zone_low", "zone_high")
SWITCH = {
    **dict.fromkeys(("1", "1.0", "on", "yes", "y", "true", "online", "in", "in service"), True),
    **dict.fromkeys(("0", "0.0", "off", "no", "n", "false", "offline", "out"), False),
    "out of service": False,
}
_CURVES = ("cost", "fuel_cost", "formula", "heat_rate")
_MATTERS = re.compile(
    "ramp|prohib|forbid|poz|valve|quadrat|cubic|(?:operating|allowed|feasible)(?:zone|region)"
)
_BESIDE_THE_POINT = re.compile("start|shut|cost|time")


class Roles:
    """`fields` maps a field to its column; a formula is `cost_formula` or `heat_formula`."""

    def __init__(
        self, columns: list[Column], numbers: Numbers, note: Callable[[str], None]
    ) -> None:
        self._columns, self._numbers, self._note = columns, numbers, note
        self._faults = Faults()
        self._values: dict[Column, list[float]] = {}
        self.name = name_column(columns)
        self.fields: dict[str, Column] = {}

        for previous, column in zip([None, *columns], columns, strict=False):
            column.heading = evolve(column.heading, field=self._refined(column, previous))
        self.zones = [column for column in columns if column.heading.field in ZONE_FIELDS]
        self.shares = Shares(columns)
        for column in columns:
            if column.heading and column.heading.measure.doubt:
                self._faults.add(f"{quote(column.label)}: {column.heading.measure.doubt}")
        self._collect()
        if not self.fields.keys() & {"p_max", "p_range"}:
            self._lacks("p_max")
        self._faults.raise_any()
        has_formula = bool(self.fields.keys() & {"cost_formula", "heat_formula", "heat_rate"})
        names = self.name.cells if self.name else []
        Letters(columns, self.values, self._sizes(), note).decide(
            has_formula=has_formula and not self._has_whole_curve(),
            has_fuels=len(set(names)) < len(names) or "" in names,
        )
        self._collect()
        self._choose_cost()
        self._check()
        self._faults.raise_any()
        self._report()

    @property
    def burns_fuel(self) -> bool:
        """Whether the curve gives heat, which a fuel price turns into cost."""
        return "fuel_price" in self.fields

    def values(self, column: Column) -> list[float]:
        if column not in self._values:
            self._values[column] = found = [0.0] * len(column.cells)
            for index, cell in enumerate(column.cells):
                with suppress(CellError):  # reported with its place when the units are built
                    found[index] = self._numbers.value(cell) * column.heading.measure.factor
        return self._values[column]

    def _sizes(self) -> list[float]:
        if "p_max" in self.fields:
            return self.values(self.shares.rating or self.fields["p_max"])
        sizes = [0.0] * len(self.fields["p_range"].cells)
        for index, cell in enumerate(self.fields["p_range"].cells):
            with suppress(CellError, IndexError):
                sizes[index] = read_zones(cell, self._numbers)[-1][1]
        return sizes

    def _has_whole_curve(self) -> bool:
        """An average heat rate beside a, b, c is a remark, not the cost."""
        letters = sum(bool(column.heading.letter) for column in self._columns)
        return letters >= 3 and not self.fields.keys() & {"cost_formula", "heat_formula"}

    def _refined(self, column: Column, previous: Column | None) -> str:
        """The field of a heading that can mean several things, going by its cells."""
        field, measure = column.heading.field, column.heading.measure
        cells = column.cells
        if column.heading.rank >= 0:  # not named by --columns
            if field == "status" and not all(cell.lower() in SWITCH for cell in cells):
                return ""
            if field == "zones" and key(column.label) in ("zone", "zones"):  # or a region
                ranges = any(len(re.findall(r"\d+", cell)) > 1 for cell in cells)
                return field if ranges or not any(cells) else ""
        if not column.label and previous and previous.heading.field == "zones":
            return "zones" if any(map(is_value, cells)) else ""  # under one merged heading
        if field == "linear" and any(
            re.search(r"\d.*\+.*[pP]|[pP].*\+", c[:500]) for c in cells[:1]
        ):
            return "cost_formula" if is_incremental(column) else field
        if field not in _CURVES:
            return field
        if not column.is_numeric:
            is_heat = field == "heat_rate" or measure.quantity == "heat"
            return "heat_formula" if is_heat else "cost_formula"
        if field == "heat_rate":
            return field
        if measure.quantity == "price" or (field == "fuel_cost" and not measure.degree):
            return "fuel_price"
        return "linear" if measure.degree == 1 else ""

    def _collect(self) -> None:
        self.fields = {}
        for column in sorted(self._columns, key=lambda column: column.heading.rank):
            field = column.heading.field
            if field in ("", "name", "fuel", IGNORED.field, *ZONE_FIELDS):
                continue
            if field in TERMS and group_of(column) == "emission":
                field = f"emission_{field}"
            first = self.fields.setdefault(field, column)
            if first is not column and (
                first.heading.rank == column.heading.rank or field in TERMS
            ):
                self._faults.add(
                    f"{quote(first.label)} and {quote(column.label)} could both be {field}; "
                    "skip one with --columns heading=-"
                )
        self._faults.raise_any()

    def _choose_cost(self) -> None:
        """Keep one source of cost, and a fuel price only where the curve is in heat."""
        fields = self.fields
        terms = [fields[term] for term in TERMS if term in fields]
        if "heat_rate" in fields and "linear" in fields:
            if group_of(fields["linear"]) == "heat" or "quadratic" in fields:
                del fields["heat_rate"]
            elif re.search("variable", fields["linear"].label, re.IGNORECASE):
                fields["variable_cost"] = fields.pop("linear")
                terms.remove(fields["variable_cost"])
            else:
                del fields["heat_rate"]
        formulas = [fields[name] for name in ("cost_formula", "heat_formula") if name in fields]
        if len(formulas) + bool(terms) > 1:
            raise CaseError(
                f"{listing(quote(one.label) for one in [*formulas, *terms])} give the cost twice; "
                "skip one with --columns heading=-"
            )
        if not formulas and not fields.keys() & {"linear", "quadratic", "heat_rate"}:
            self._lacks("linear or quadratic cost")
            return
        if formulas:
            fields.pop("heat_rate", None)
        groups = {group_of(column) for column in terms}
        in_heat = "heat" in groups or bool(fields.keys() & {"heat_rate", "heat_formula"})
        price = fields.get("fuel_price")
        if in_heat and not price:
            self._lacks("fuel_price, to turn heat into cost")
        elif price and not in_heat and price.heading.rank >= 0:
            if all(value == 1 for value in self.values(price)):
                return
            curve = [*terms, *formulas]
            if any(map(_says_cost, curve)):
                del fields["fuel_price"]
            else:
                label = price.label
                self._faults.add(
                    f"{listing(quote(one.label) for one in curve)} could be in money, or in heat "
                    f"to be multiplied by {quote(label)}; pass --columns {label + '=fuel_price'!r} "
                    f"to multiply or {label + '=-'!r} not to"
                )

    def _check(self) -> None:
        fields = self.fields
        unknown = [column for column in self._unused() if not column.heading]
        numeric = [column for column in unknown if column.is_numeric]
        if not fields.keys() & {"p_min", "p_range"}:
            tops = self._sizes()
            if any(all(map(float.__le__, self.values(one), tops)) for one in numeric):
                self._lacks("p_min")
            else:
                self._note("there is no p_min column, so every unit can go down to 0 MW")
        if "linear" in fields and "quadratic" not in fields:
            if any(0 < max(self.values(column)) < 0.2 for column in numeric):
                self._lacks("quadratic")
        elif "quadratic" in fields and "linear" not in fields and numeric:
            self._lacks("linear")
        if "quadratic" in fields and "constant" not in fields and numeric:
            self._lacks("constant")
        for column in unknown:
            words = key(column.label)
            matters = _MATTERS.search(words) and not _BESIDE_THE_POINT.search(words)
            if "efficien" in words and "linear" in fields and "fuel" in key(fields["linear"].label):
                self._faults.add(
                    f"{quote(fields['linear'].label)} could be for a MWh of heat or of output; "
                    f"divide it by {quote(column.label)} if for heat, and skip that with "
                    "--columns heading=-"
                )
            if matters and not all(map(is_nothing, column.cells)):
                self._faults.add(
                    f"cannot tell what {quote(column.label)} holds, or in what unit; name it with "
                    "--columns heading=name, or skip it with heading=-"
                )
        if "cubic" in fields and any(self.values(fields["cubic"])):
            self._faults.add(f"{quote(fields['cubic'].label)}: cubic costs are not supported")
        sides = [column.heading.field for column in self.zones]
        if sides.count("zone_low") != sides.count("zone_high"):
            self._faults.add("each column of a zone's low end needs one for its high end")

    def _lacks(self, field: str) -> None:
        unknown = [quote(one.label) for one in self._unused() if not one.heading and one.label]
        self._faults.add(
            f"found no column for {field}"
            + (f"; not recognised: {listing(unknown)}" if unknown else "")
            + "; name a column with --columns heading=name, or skip it with heading=-"
        )

    def _unused(self) -> list[Column]:
        used = {self.name, self.shares.rating, *self.fields.values(), *self.zones}
        return [column for column in self._columns if column not in used]

    def _report(self) -> None:
        roles = {column: field for field, column in self.fields.items()}
        roles |= {column: column.heading.field for column in self.zones}
        if self.name:
            roles[self.name] = "name"
        if rating := self.shares.rating:
            roles.setdefault(rating, "capacity")
            for column in filter(self.shares.__contains__, self.fields.values()):
                roles[column] += f" (a share of {quote(rating.label)})"
        read = [
            field if column.label == field else f"{quote(column.label)} as {field}"
            for column in self._columns
            if (field := roles.get(column))
        ]
        ignored = [
            quote(one.label) if one.label else "one with no heading" for one in self._unused()
        ]
        self._note(
            f"read the columns {listing(read, 40)}"
            + (f"; ignored {listing(ignored, 40)}" if ignored else "")
        )


def is_incremental(column: Column) -> bool:
    """Whether a formula is the slope of the curve, as textbooks give it."""
    return bool(re.search("increment|marginal|^(?:mc|d[cf]i?dp)", key(column.label)))


def _says_cost(column: Column) -> bool:
    """Whether the file itself marks a coefficient as money."""
    return column.heading.measure.quantity == "money" or "cost" in key(column.label)
