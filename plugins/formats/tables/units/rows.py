"""What one row of a table says: a unit, one of its fuels, or only more of its zones."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from ...piecewise import extended_to
from ...pypsa import generators as pypsa
from ..cells.grid import CellError, flag, quote
from ..cells.numbers import Numbers, is_nothing, is_number, plain, scaled, why_not_a_number
from .fields import TERMS, UnitColumn
from .formula import read_formula
from .layout import Layout
from .letters import group_of
from .roles import SHARES, Roles, is_incremental, is_share
from .zones import read_pairs, read_zones

CURVE = (*TERMS, "valve_amplitude", "valve_frequency")
OPTIONAL = ("p_previous", "ramp", "ramp_up", "ramp_down", "reserve_max")
_REQUIRED = ("p_min", "p_max", "linear", "heat_rate", "fuel_price")
_PAIRS = ("cost_points", "commit.start_costs", "heat.region")
_MW_EXPONENT = {
    **dict.fromkeys(("p_min", "p_max", "p_range", "zones", *OPTIONAL), 1),
    **dict.fromkeys(("commit.start_limit", "commit.stop_limit", "heat.min", "heat.max"), 1),
    **dict.fromkeys(("linear", "emission_linear", "valve_frequency", "exp_rate"), -1),
    **dict.fromkeys(("variable_cost", "heat_rate", "heat.linear"), -1),
    **dict.fromkeys(("quadratic", "emission_quadratic", "heat.quadratic", "heat.cross"), -2),
    "cubic": -3,
}
_YES = r"1(\.0)?|on|y(es)?|true|online|in( service)?|active|available|op(erating)?|existing"
_NO = r"0(\.0)?|off|no?|false|offline|out( of service)?|inactive|unavailable|retired"
T = TypeVar("T")
Record = dict[str, Any]


class Rows:
    def __init__(self, layout: Layout, roles: Roles, numbers: Numbers) -> None:
        self._grid, self._advice, self._numbers = layout.grid, layout.naming.advice, numbers
        self._roles, self._fields, self._several = roles, roles.fields, roles.several
        self.names = roles.name.cells if roles.name else [""] * len(roles.capacity.cells)
        zone_fields = [field for field in self._several if "zone" in field]
        self._zone_columns = [column for field in zone_fields for column in self._several[field]]
        self._scales = {column: self._scale(name, column) for name, column in self._fields.items()}
        for column in (*self._zone_columns, roles.capacity):
            self._scales[column] = self._scale("zones", column)
        self._grid.raise_faults()

    def _scale(self, field: str, column: UnitColumn) -> float:
        """The factor that converts the column's values to MW, hours and whole currency."""
        measure, label = column.heading.measure, quote(column.label)
        exponent = _MW_EXPONENT.get(field, 0)
        size, capacity_unit = measure.megawatts, self._roles.capacity.heading.measure.megawatts
        size = capacity_unit if size is None and exponent > 0 else size
        is_formula, base = field.endswith("formula"), self._grid.settings.base_mva
        is_per_power = (is_formula or exponent < 0) and field != "heat_rate"
        if size is None and capacity_unit not in (None, 1) and is_per_power:
            self._grid.fault(
                f"the limits are not in MW, and {label} does not say which unit of power it is "
                "in; add one to its heading, such as ($/kWh) or ($/MWh)"
            )
        is_per_mwh = measure.degree and not (is_incremental(column) and size in (None, 1))
        if is_formula and (is_per_mwh or re.search("average|avg", label, re.IGNORECASE)):
            cause = "a formula must give the whole cost per hour, or the incremental cost per MWh"
            self._grid.fault(f"{label}: {cause}")
        if size == 0 and not base:
            self._grid.fault(f"{label} is per unit; give its base, as in {flag('base-mva', 100)}")
        size = 1.0 if size is None else size or base or 1.0
        factor = 1.0 if field == "reserve_max" else measure.factor  # MW/10min is still MW
        return float(factor * size**exponent)

    def _read(self, column: UnitColumn, index: int, parse: Callable[[str], T]) -> T | None:
        unit = f"unit {quote(self.names[index])}, " if self.names[index] else ""
        what = unit + quote(column.label)
        return self._grid.read(parse, column.cells[index], column.rows[index], what)

    def _number(self, column: UnitColumn, index: int) -> float:
        return scaled(self._read(column, index, self._numbers.limit) or 0.0, self._scales[column])

    def boolean(self, column: UnitColumn, index: int) -> bool | None:
        def parse(text: str) -> bool:
            if not re.fullmatch(f"{_YES}|{_NO}", text.lower()):
                cause = (
                    why_not_a_number(text) if text[:1] == "=" else f"{quote(text)} is not 1 or 0"
                )
                raise CellError(
                    f"{cause}; or pass {self._advice({column: '-'})} to skip the column"
                )
            return bool(re.fullmatch(_YES, text.lower()))

        return self._read(column, index, parse)

    def is_blank(self, index: int) -> bool:
        """Whether the row has cells only in columns that are not read."""
        columns = [*self._fields.values(), *self._zone_columns]
        return not (self.names[index] or any(column.cells[index] for column in columns))

    def record(self, index: int) -> Record:
        record: Record = {"zones": self._zones(index)} if self._zone_columns else {}
        if record.get("zones") and not any(one.cells[index] for one in self._fields.values()):
            return record
        for field, column in self._fields.items():
            cell = plain(column.cells[index])
            # A dash is a term that the unit lacks. An empty or n/a cost is not known.
            is_needed = field in _REQUIRED or (field in TERMS and cell != "-")
            if self._roles.is_pypsa and "marginal_cost" in column.label and is_nothing(cell):
                continue  # PyPSA leaves its defaults empty
            if (is_needed or field == "commit" or not is_nothing(cell)) and field != "status":
                record[field] = self._value(field, column, index)
        if p_range := self._fields.get("p_range"):
            ends = self._read(p_range, index, self._one_range) or (0.0, 0.0)
            low, high = (scaled(end, self._scales[p_range]) for end in ends)
            record = {"p_min": low, "p_max": high, **record}
        if (ramp := record.pop("ramp", None)) is not None:
            record = {"ramp_up": ramp, "ramp_down": ramp, **record}
        record = _nested({field: value for field, value in record.items() if value is not None})
        if self._roles.is_pypsa:
            attributes, hours = record.pop("pypsa", {}), self._grid.settings.period_hours
            if cause := pypsa.unsupported(attributes):
                column = self._fields[f"pypsa.{cause.attribute}"]
                advice = f"pass {self._advice({column: '-'})} to do without it"
                self._grid.fault(f"{cause.text}; {advice}", column.rows[index])
            record = pypsa.with_attributes(record, attributes, hours)
        record.setdefault("p_min", 0.0)
        self._add_cost(record, index)
        return record

    def _value(self, field: str, column: UnitColumn, index: int) -> Any:
        cell = column.cells[index]
        if field == "p_range" or field.endswith("formula"):
            return None
        if field == "commit" or field.removeprefix("pypsa.") in pypsa.BOOLEANS:
            return bool(cell) and self.boolean(column, index)
        if field == "count":
            return self._read(column, index, self._count) or 0
        if field in _PAIRS and not is_number(cell):
            return self._read(column, index, partial(read_pairs, numbers=self._numbers))
        if field in SHARES and (is_share(column) or cell.endswith("%")):
            percent = self._read(column, index, lambda _: self._numbers.value(cell.rstrip("% ")))
            size = self._number(self._roles.capacity, index) * column.heading.measure.factor
            return scaled(percent or 0.0, size / 100)
        if field.startswith("pypsa.") and cell.endswith("%"):
            return (self._read(column, index, lambda _: self._numbers.value(cell[:-1])) or 0) / 100
        return self._number(column, index)

    def _one_range(self, text: str) -> list[float]:
        ranges = read_zones(text, self._numbers)
        if len(ranges) != 1:
            raise CellError(f"{quote(text)} is not one range, such as 150-600")
        return ranges[0]

    def _count(self, text: str) -> int:
        count = self._numbers.value(text)
        if count < 0 or not count.is_integer():
            raise CellError(f"{quote(text)} is not a whole number of units")
        return int(count)

    def _zones(self, index: int) -> list[list[float]]:
        zones: list[list[float]] = []
        columns = self._several["zones"]
        text = " ".join(one.cells[index] for one in columns if not is_nothing(one.cells[index]))
        # Tables made for programs pad with zeros where a unit has no zone.
        if text.strip("0.,;-[]() "):
            found = self._read(columns[0], index, lambda _: read_zones(text, self._numbers)) or []
            zones += [[scaled(end, self._scales[columns[0]]) for end in zone] for zone in found]
        for pair in zip(self._several["zone_low"], self._several["zone_high"], strict=True):
            if not all(is_nothing(column.cells[index]) for column in pair):
                zone = [self._number(column, index) for column in pair]
                zones += [zone] if any(zone) else []
        return zones

    def _add_cost(self, record: Record, index: int) -> None:
        fields, price = self._fields, record.pop("fuel_price", 1.0)
        sources = {field: fields[field] for field in (*CURVE, "cubic") if field in fields}
        if formula := fields.get("cost_formula") or fields.get("heat_formula"):
            kind: Record = {"heat": "fuel_price" in fields, "slope": is_incremental(formula)}
            parse = partial(read_formula, numbers=self._numbers, p_min=record["p_min"], **kind)
            for field, value in (self._read(formula, index, parse) or {}).items():
                factor = 1 if field == "valve_frequency" else self._scales[formula]
                record[field], sources[field] = scaled(value, factor), formula
        if "heat_rate" in record:
            rate, sources["linear"] = record.pop("heat_rate"), fields["heat_rate"]
            is_stated = sources["linear"].heading.measure.quantity == "heat"
            record["linear"] = rate if is_stated else _per_mwh(rate)
        for field, column in sources.items() if "fuel_price" in fields else ():
            in_money = column.heading.measure.quantity == "money" or (
                "heat_rate" in fields and group_of(column) != "heat" and field != "linear"
            )
            if field in record and field != "valve_frequency" and not in_money:
                curve_gj = column.heading.measure.gigajoules
                price_gj = fields["fuel_price"].heading.measure.gigajoules
                conversion = curve_gj / price_gj if curve_gj and price_gj else 1
                record[field] = scaled(record[field], price * conversion)
        variable = record.pop("variable_cost", 0.0)
        if points := record.pop("cost_points", None) or self._blocks(record, index, price):
            record["cost_points"] = [[mw, cost + variable * mw] for mw, cost in points]
        elif variable:
            record["linear"] = record.get("linear", 0.0) + variable

    def _blocks(self, record: Record, index: int, price: float) -> list[list[float]]:
        """Cost points from RTS-GMLC's heat rates: an average one, then incremental ones."""
        points: list[list[float]] = []
        output = heat = 0.0
        blocks = zip(self._several["block_output"], self._several["block_rate"], strict=False)
        for pair in (pair for pair in blocks if not is_nothing(pair[0].cells[index])):
            share, rate = (self._read(one, index, self._numbers.value) or 0.0 for one in pair)
            if not points or share * record["p_max"] > output:
                heat += _per_mwh(rate) * (share * record["p_max"] - output)
                points.append([output := share * record["p_max"], heat * price])
        if len(points) < 2:
            record.update({"linear": heat * price / output} if heat else {})
            return []
        # The shares are rounded, so the end blocks are extended to the unit's limits.
        return extended_to(points, record["p_min"], record["p_max"])


def _per_mwh(rate: float) -> float:
    """A heat rate in MMBtu/MWh. With no stated unit, a value above 1000 is Btu/kWh."""
    return scaled(rate, 1e-3) if rate > 1000 else rate


def _nested(record: Record) -> Record:
    """The record with its emission, commitment and heat fields moved into nested tables."""
    may_switch_off, nested = record.pop("commit", None), Record()
    for field, value in record.items():
        table, _, name = re.sub("^emission_|^(?=exp_)", "emission.", field).rpartition(".")
        (nested.setdefault(table, {}) if table else nested)[name] = value
    if may_switch_off is not None:
        commit = nested.pop("commit", {})
        nested.update({"commit": commit} if may_switch_off else {})
    return nested
