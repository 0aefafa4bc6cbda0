"""Build the units of a case from the columns of a table."""

import re
from collections.abc import Callable
from itertools import groupby, pairwise
from typing import Any, TypeVar

from dispatchkit import CaseError

from .formula import NUMERAL, read_formula
from .grid import CellError, Faults, Grid, listing, quote
from .headings import TERMS
from .layout import Column, Layout
from .letters import group_of
from .naming import Naming
from .numbers import Numbers, is_nothing, plain, scaled
from .roles import SWITCH, Roles, is_incremental
from .zones import read_zones

MAX_COPIES = 100_000

_CURVE = (*TERMS, "valve_amplitude", "valve_frequency")
_EMISSION = (*(f"emission_{term}" for term in TERMS), "exp_amplitude", "exp_rate")
_OPTIONAL = ("p_previous", "ramp_up", "ramp_down", "reserve_max")
# The power of MW in each field's unit.
_DIMENSION = {
    **dict.fromkeys(("p_min", "p_max", "p_range", "ramp", "zones", *_OPTIONAL), 1),
    **dict.fromkeys(("linear", "emission_linear", "valve_frequency", "exp_rate"), -1),
    **dict.fromkeys(("variable_cost", "heat_rate"), -1),
    **dict.fromkeys(("quadratic", "emission_quadratic"), -2),
}
_T = TypeVar("_T")
Record = dict[str, Any]


def read_units(
    grid: Grid,
    note: Callable[[str], None],
    *,
    columns: str | None,
    decimal: str | None,
    base_mva: float | None,
) -> tuple[Record, list[str]]:
    """A case without losses, and the place of each unit in the file."""
    layout = Layout(grid, Naming(columns), note)
    cells = [
        part
        for column in layout.columns
        if column.heading and column.heading.field not in ("name", "zones")
        for cell in column.cells
        for part in (NUMERAL.findall(cell) if "+" in cell[1:] and "P" in cell.upper() else [cell])
    ]
    numbers = Numbers(cells, note, decimal, presume_point=grid.separator != ";")
    roles = Roles(layout.columns, numbers, note)
    units, places = _Builder(layout, roles, numbers, base_mva, note).units()
    case: Record = {"units": units}
    if len(layout.demands) == 1:
        try:
            case["demand"] = numbers.value(layout.demands[0])
            note(f"the table states a demand of {case['demand']:g} MW")
        except CellError as error:
            raise CaseError(f"the demand: {error}") from None
    return case, places


class _Builder:
    def __init__(
        self,
        layout: Layout,
        roles: Roles,
        numbers: Numbers,
        base_mva: float | None,
        note: Callable[[str], None],
    ) -> None:
        self._grid, self._roles, self._numbers, self._note = layout.grid, roles, numbers, note
        self._base_mva = base_mva
        self._fields = roles.fields
        self._faults = Faults()
        self._limits = roles.shares.rating or self._fields.get("p_max") or self._fields["p_range"]
        self._names = roles.name.cells if roles.name else [""] * len(self._limits.cells)
        self._scales = {column: self._scale(name, column) for name, column in self._fields.items()}
        self._scales |= {column: self._scale("zones", column) for column in roles.zones}
        self._faults.raise_any()

    def _scale(self, field: str, column: Column) -> float:
        """What turns the column's values into MW, hours and whole currency."""
        measure = column.heading.measure
        dimension = _DIMENSION.get(field, 0)
        size, usual = measure.megawatts, self._limits.heading.measure.megawatts
        if size is None and dimension > 0:
            size = usual
        per_power = field.endswith("formula") or (dimension < 0 and field != "heat_rate")
        if size is None and usual not in (None, 1) and per_power:
            self._faults.add(
                f"the limits are not in MW, and {quote(column.label)} does not say which unit "
                "of power it is in; add one to its heading, such as ($/kWh) or ($/MWh)"
            )
        if field.endswith("formula"):
            is_slope = is_incremental(column) and size in (None, 1)
            is_average = re.search("average|avg", column.label, re.IGNORECASE)
            if (measure.degree and not is_slope) or is_average:
                self._faults.add(
                    f"{quote(column.label)}: a formula must give the whole cost an hour, "
                    "or the incremental cost a MWh"
                )
        if size == 0 and not self._base_mva:
            self._faults.add(f"{quote(column.label)} is per unit; give the base with --base-mva")
        size = 1.0 if size is None else size or self._base_mva or 1.0
        factor = 1.0 if field == "reserve_max" else measure.factor  # MW/10min is still MW
        return float(factor * size**dimension)

    def units(self) -> tuple[list[Record], list[str]]:
        records = [(index, self._record(index)) for index in self._rows_in_service()]
        self._faults.raise_any()
        units: list[Record] = []
        places: list[str] = []
        copies = 0
        for rows in self._by_unit(records):
            first = rows[0][0]
            unit = self._unit(rows)
            name = self._names[first] or f"G{len(units) + 1}"
            count = unit.pop("count", 1)
            copies += count - 1
            if copies > MAX_COPIES:
                raise CaseError(f"the counts add more than {MAX_COPIES:,} units, the limit")
            names = [name] if count == 1 else [f"{name}-{n}" for n in range(1, count + 1)]
            units += [{"name": name, **unit} for name in names]
            places += [self._place(first)] * count
        self._faults.raise_any()
        self._note_blanks()
        return units, places

    def _note_blanks(self) -> None:
        """An empty cell may be an oversight, or the lower part of a merged one."""
        for field in ("ramp", *_OPTIONAL):
            cells = self._fields[field].cells if field in self._fields else []
            pairs = zip(self._names, cells, strict=False)
            if blank := [quote(name) for name, cell in pairs if name and not cell]:
                self._note(f"{field} is empty, and so not set, for {listing(blank, 5)}")

    def _rows_in_service(self) -> list[int]:
        status = self._fields.get("status")
        kept, out, running = [], [], True
        for index, name in enumerate(self._names):
            if status and (status.cells[index] or name):
                running = self._read(status, index, _switch) is not False
            if running:
                kept.append(index)
            else:
                out.append(quote(name) if name else self._place(index))
        if out:
            self._note(f"left out, as not in service: {listing(out)}")
        return kept

    def _place(self, index: int, column: Column | None = None) -> str:
        return self._grid.place((column or self._limits).rows[index])

    def _read(self, column: Column, index: int, read: Callable[[str], _T]) -> _T | None:
        try:
            return read(column.cells[index])
        except CellError as error:
            unit = f", unit {quote(self._names[index])}" if self._names[index] else ""
            self._faults.add(f"{self._place(index, column)}{unit}, {quote(column.label)}: {error}")
            return None

    def _number(self, column: Column, index: int) -> float:
        value = self._read(column, index, self._numbers.value) or 0.0
        if column in self._roles.shares:
            value = scaled(value, self._read(self._limits, index, self._numbers.value) or 0.0)
        return scaled(value, self._scales[column])

    def _record(self, index: int) -> Record:
        """What one row says: a unit, one of its fuels, or only more of its zones."""
        record: Record = {"zones": self._zones(index)} if self._roles.zones else {}
        if record.get("zones") and not any(one.cells[index] for one in self._fields.values()):
            return record
        for field, column in self._fields.items():
            cell = column.cells[index]
            if field in ("p_range", "status", "cubic") or field.endswith("formula"):
                continue
            needed = field in ("p_min", "p_max", "linear", "heat_rate", "fuel_price")
            # A dash is a term that the unit lacks. An empty or n/a cost is not known.
            if needed or (field in TERMS and plain(cell) != "-") or not is_nothing(cell):
                record[field] = self._number(column, index)
        if column_ := self._fields.get("p_range"):
            low, high = self._read(column_, index, self._one_range) or (0.0, 0.0)
            record.setdefault("p_min", scaled(low, self._scales[column_]))
            record.setdefault("p_max", scaled(high, self._scales[column_]))
        record.setdefault("p_min", 0.0)
        self._add_cost(record, index)
        if (ramp := record.pop("ramp", None)) is not None:
            record = {"ramp_up": ramp, "ramp_down": ramp, **record}
        emission = {n.removeprefix("emission_"): record.pop(n) for n in _EMISSION if n in record}
        if "count" in record:
            record["count"] = self._read(self._fields["count"], index, self._count) or 0
        return {**record, "emission": emission} if emission else record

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
        def of(field: str) -> list[Column]:
            return [column for column in self._roles.zones if column.heading.field == field]

        zones: list[list[float]] = []
        if columns := of("zones"):
            cells = [one.cells[index] for one in columns if not is_nothing(one.cells[index])]
            found = self._read(columns[0], index, lambda _: self._zones_in(" ".join(cells))) or []
            zones += [[scaled(end, self._scales[columns[0]]) for end in zone] for zone in found]
        for pair in zip(of("zone_low"), of("zone_high"), strict=True):
            if not all(is_nothing(column.cells[index]) for column in pair):
                zone = [self._number(column, index) for column in pair]
                zones += [zone] if any(zone) else []
        return zones

    def _zones_in(self, text: str) -> list[list[float]]:
        """Tables made for programs pad with zeros where a unit has no zone."""
        return read_zones(text, self._numbers) if text.strip("0.,;-[]() ") else []

    def _add_cost(self, record: Record, index: int) -> None:
        fields, price = self._fields, record.pop("fuel_price", 1.0)
        sources = {field: fields[field] for field in _CURVE if field in fields}
        if formula := fields.get("cost_formula") or fields.get("heat_formula"):
            heat, slope = self._roles.burns_fuel, is_incremental(formula)
            terms = self._read(
                formula,
                index,
                lambda text: read_formula(
                    text, self._numbers, record["p_min"], heat=heat, slope=slope
                ),
            )
            for field, value in (terms or {}).items():
                factor = 1 if field == "valve_frequency" else self._scales[formula]
                record[field], sources[field] = scaled(value, factor), formula
        if "heat_rate" in record:
            rate, sources["linear"] = record.pop("heat_rate"), fields["heat_rate"]
            # With no unit, 9,500 is Btu/kWh and 9.5 is MMBtu/MWh; no plant lies between.
            per_kwh = sources["linear"].heading.measure.quantity != "heat" and rate > 1000
            record["linear"] = scaled(rate, 1e-3) if per_kwh else rate
        if self._roles.burns_fuel:
            priced_in = fields["fuel_price"].heading.measure.gigajoules
            for field, column in sources.items():
                in_money = column.heading.measure.quantity == "money" or (
                    "heat_rate" in fields and group_of(column) != "heat" and field != "linear"
                )
                if field in record and field != "valve_frequency" and not in_money:
                    burnt_in = column.heading.measure.gigajoules
                    ratio = burnt_in / priced_in if burnt_in and priced_in else 1
                    record[field] = scaled(record[field], price * ratio)
        if "variable_cost" in record:
            record["linear"] = record.get("linear", 0.0) + record.pop("variable_cost")

    def _by_unit(self, records: list[tuple[int, Record]]) -> list[list[tuple[int, Record]]]:
        """Rows that repeat a name, or leave it out, carry on the unit above if they fit it."""
        if self._roles.name is None:
            return [[row] for row in records]
        owners, owner = [], ""
        for index, _ in records:
            owners.append(owner := self._names[index] or owner)
        units = []
        for _, pairs in groupby(zip(owners, records, strict=True), key=lambda pair: pair[0]):
            rows = [row for _, row in pairs]
            ranges = sorted((r["p_min"], r["p_max"]) for _, r in rows if "p_max" in r)
            chained = all(low[1] <= high[0] for low, high in pairwise(ranges))
            units += [rows] if chained else [[row] for row in rows]
        return units

    def _unit(self, rows: list[tuple[int, Record]]) -> Record:
        if len(rows) == 1 and "p_max" in rows[0][1]:
            return rows[0][1]
        curves = [record for _, record in rows if "p_max" in record]
        if not curves:
            self._faults.add(f"{self._place(rows[0][0])}: these zones belong to no unit")
            return {}
        unit: Record = {}
        if len(curves) > 1:
            own = ("p_min", "p_max", *_CURVE)
            fuels = [{field: one.pop(field) for field in own if field in one} for one in curves]
            unit = {
                "p_min": min(fuel["p_min"] for fuel in fuels),
                "p_max": max(fuel["p_max"] for fuel in fuels),
                "fuels": fuels,
            }
        zones = [tuple(zone) for _, record in rows for zone in record.pop("zones", [])]
        for index, record in rows:
            for field, value in record.items():
                if unit.setdefault(field, value) != value:
                    self._faults.add(
                        f"{self._place(index)}: {field} differs between a unit's fuels"
                    )
        return {**unit, "zones": [list(zone) for zone in dict.fromkeys(zones)]}


def _switch(text: str) -> bool:
    if text.lower() not in SWITCH:
        raise CellError(f"{quote(text)} is neither 1 nor 0")
    return SWITCH[text.lower()]
