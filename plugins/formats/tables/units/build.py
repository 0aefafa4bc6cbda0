"""The units of a case, from the rows of a table."""

from itertools import groupby, pairwise

from dispatchkit import CaseError

from ..cells.grid import Grid, flag, listing, quote
from ..cells.numbers import Numbers
from .formula import NUMERAL
from .layout import Layout
from .roles import Roles
from .rows import CURVE, OPTIONAL, Record, Rows

MAX_COPIES = 100_000


def read_units(grid: Grid) -> tuple[Record, list[str]]:
    """A case without losses, and the place of each unit in the file."""
    layout = Layout(grid)
    cells = (
        part
        for column in layout.columns
        if column.heading and column.heading.field not in ("name", "zones")
        for cell in column.cells
        for part in (NUMERAL.findall(cell) if "+" in cell[1:] and "P" in cell.upper() else [cell])
    )
    numbers, grid = Numbers(grid, cells), layout.grid
    roles = Roles(layout, numbers)
    rows, lines = Rows(layout, roles, numbers), roles.capacity.rows
    records = {index: rows.record(index) for index in _in_service(rows, roles, grid)}
    units: list[Record] = []
    case: Record = {"units": units}
    if len(layout.demands) == 1:
        case["demand"] = grid.read(numbers.value, layout.demands[0], 0, "the demand")
        grid.note(f"the table states a demand of {layout.demands[0]} MW")
    grid.raise_faults()
    places: list[str] = []
    for indices in _by_unit(records, rows.names) if roles.name else [[index] for index in records]:
        unit = _unit([(lines[index], records[index]) for index in indices], grid)
        name, count = rows.names[indices[0]] or f"G{len(units) + 1}", unit.pop("count", 1)
        if len(units) + count > len(records) + MAX_COPIES:
            raise CaseError(f"the counts add more than {MAX_COPIES:,} units, the limit")
        names = [name] if count == 1 else [f"{name}-{n}" for n in range(1, count + 1)]
        units += [{"name": name, **unit} for name in names]
        places += [grid.place(lines[indices[0]])] * count
    grid.raise_faults()
    # An empty cell may be an oversight, or the lower part of a merged one.
    for field in filter(roles.fields.__contains__, OPTIONAL):
        pairs = zip(rows.names, roles.fields[field].cells, strict=True)
        if blank := [quote(name) for name, cell in pairs if name and not cell]:
            grid.note(f"{field} is empty, and so not set, for {listing(blank, 5)}")
    if grid.settings.heat_demand is not None:
        case["heat_demand"] = grid.settings.heat_demand
    elif any("heat" in unit for unit in units):
        raise CaseError(f"units make heat, so give its demand, as in {flag('heat-demand', 100)}")
    return case, places


def _in_service(rows: Rows, roles: Roles, grid: Grid) -> list[int]:
    status = roles.fields.get("status")
    kept, out, running = [], [], True
    for index, name in enumerate(rows.names):
        if rows.is_blank(index):
            continue
        # PyPSA leaves its default empty, and a row with no name goes with the one above.
        if status and (status.cells[index] or name):
            is_default = roles.is_pypsa and not status.cells[index]
            running = is_default or rows.boolean(status, index) is not False
        if running:
            kept.append(index)
        else:
            out.append(quote(name) if name else grid.place(roles.capacity.rows[index]))
    if out:
        grid.note(f"left out, as not in service: {listing(out)}")
    return kept


def _by_unit(records: dict[int, Record], names: list[str]) -> list[list[int]]:
    """Group rows by unit: a repeated or empty name continues it, unless the ranges overlap."""
    owners, owner = {}, ""
    for index in records:
        owners[index] = owner = names[index] or owner
    units = []
    for _, group in groupby(records, owners.get):
        indices = list(group)
        grouped = [records[index] for index in indices]
        ranges = sorted((one["p_min"], one["p_max"]) for one in grouped if "p_max" in one)
        is_disjoint = all(low[1] <= high[0] for low, high in pairwise(ranges))
        units += [indices] if is_disjoint else [[index] for index in indices]
    return units


def _unit(records: list[tuple[int, Record]], grid: Grid) -> Record:
    """Merge one unit's (row number, record) pairs. Several cost curves become its fuels."""
    curves = [record for _, record in records if "p_max" in record]
    if len(records) == len(curves) == 1:
        return curves[0]
    if not curves:
        grid.fault("these zones belong to no unit", records[0][0])
    unit: Record = {}
    if len(curves) > 1:
        keys = ("p_min", "p_max", *CURVE)
        fuels = [{field: one.pop(field) for field in keys if field in one} for one in curves]
        unit["p_min"] = min(fuel["p_min"] for fuel in fuels)
        unit["p_max"] = max(fuel["p_max"] for fuel in fuels)
        unit["fuels"] = fuels
    zones = [tuple(zone) for _, record in records for zone in record.pop("zones", [])]
    for line, record in records:
        for field, value in record.items():
            if unit.setdefault(field, value) != value:
                grid.fault(f"{field} differs between a unit's fuels", line)
    return {**unit, "zones": [list(zone) for zone in dict.fromkeys(zones)]}
