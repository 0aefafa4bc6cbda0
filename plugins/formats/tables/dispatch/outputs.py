"""A dispatch to audit: one row, one column, named values, or a schedule of several periods."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import takewhile
from typing import Any, NamedTuple

from attrs import evolve

from dispatchkit import CaseError

from ..cells.grid import Grid, Row, counts_up, flag, is_error, is_remark, is_total, listing, quote
from ..cells.headings import is_named, key, stated_measure
from ..cells.numbers import Numbers, is_number, why_not_a_number
from ..demand.timestamps import has_date, has_time
from .labels import Labels
from .named_values import paired

_OUTPUT = re.compile("(?:unit|optimal)?(?:p|pg|pi|power|output|dispatch|generation|mw)+")
_COST = re.compile("(?:total|claimed|best|minimum|min)?(?:fuel|generation|operating)?cost|ft|tfc")
_METHOD = re.compile("methods?|algorithms?|techniques?|approach|solver")
_SUMMARY = re.compile(".*(?:total|loss|cost|demand|load|time|emission|lambda|price).*|pl|pd|sum")
_PERIOD = re.compile(r"(?:t|h|hr|hour|period)?[0-9]+")


class _Cell(NamedTuple):
    text: str
    row: int
    label: str = ""  # the heading over it or beside it, which may give its unit


class _UnitRow(NamedTuple):
    row: Row
    unit: int


class _Found(NamedTuple):
    periods: list[list[_Cell]]
    costs: list[_Cell]


def read_dispatch(
    grid: Grid, unit_names: Sequence[str], variable_names: Sequence[str], summary: Grid | None
) -> dict[str, Any]:
    """The outputs and any variables that it names, as text with the digits that were given."""
    # Our own CSV goes on with a summary and other tables, which may name units too.
    end = next((n for n, row in enumerate(grid.rows) if row.cells == ["item", "value"]), 0)
    if [row.at(0) for row in grid.rows[:2]] == ["item", "case"]:
        raise CaseError("this result has no dispatch")
    if end and grid.rows[end - 1].cells == ["Summary"]:
        grid, summary = evolve(grid, rows=grid.rows[: end - 1]), evolve(grid, rows=grid.rows[end:])
    grid = paired(grid)
    labels = Labels(unit_names, variable_names, (cell for row in grid.rows for cell in row.cells))
    grid.check_width(max((len(row.cells) for row in grid.rows), default=0))
    found = (
        _units_in_rows(grid, labels, numbered=False)
        or _units_in_columns(grid, labels)
        or _units_in_rows(grid, labels, numbered=True)
        or _unlabelled(grid, labels)
    )
    if summary:
        found = found._replace(costs=_claimed_cost(summary, None) or found.costs)
    cells = [cell for period in found.periods for cell in period]
    numbers = Numbers(grid, (cell.text for cell in [*cells, *found.costs]))

    def digits(cell: _Cell, what: str) -> str:
        return grid.read(numbers.digits, cell.text, cell.row, what) or "0"

    sizes = {label: _megawatts(label) for label in {cell.label for cell in cells}}
    outputs = [
        [
            _times(digits(cell, f"unit {quote(name)}"), sizes[cell.label])
            for cell, name in zip(period, labels.names, strict=True)
        ]
        for period in found.periods
    ]
    dispatch: dict[str, Any] = {"outputs": outputs}
    if variable_names:
        dispatch["names"] = labels.names
    if found.costs:
        cost = min(found.costs, key=lambda cell: "fuel" not in key(cell.label))
        dispatch["cost"] = _times(digits(cost, "cost"), stated_measure(cost.label).factor)
    grid.raise_faults()
    return dispatch


def _megawatts(label: str) -> float:
    """The factor that converts the heading's unit of measure to MW."""
    measure = stated_measure(label)
    if measure.megawatts == 0:
        raise CaseError(f"{quote(label)}: give the outputs in MW, not per unit")
    return (measure.megawatts or 1) * measure.factor if measure.quantity == "power" else 1


def _times(digits: str, factor: float) -> str:
    """The product, with no more digits than were given."""
    return digits if factor == 1 else str(Decimal(digits) * Decimal(f"{factor:g}").normalize())


def _units_in_rows(grid: Grid, labels: Labels, *, numbered: bool) -> _Found | None:
    """Read a table with one row for each unit, labelled by name or, if `numbered`, by number."""
    size = len(labels.names)
    for index in range(4):
        hits = [
            _UnitRow(row, unit)
            for row in grid.rows
            if is_number(row.at(index)) == numbered
            and (unit := labels.find(row.at(index))) is not None
        ]
        is_headed = any(key(row.at(index)).startswith(("unit", "gen")) for row in grid.rows[:5])
        value_columns = _numeric_columns(hits, index, or_left=is_headed or not numbered)
        if not value_columns:
            continue
        if numbered:
            plain_rows = [row for row in grid.rows if is_number(row.at(index))]
            as_schedule = size > 1 and all(len(row.cells) == size + 1 for row in plain_rows)
            complete = len(hits) == len(plain_rows) and len({unit for _, unit in hits}) == size
            if not complete or (as_schedule and not is_headed):
                continue
        return _read_unit_rows(grid, labels, hits, index, value_columns)
    return None


def _numeric_columns(hits: list[_UnitRow], index: int, *, or_left: bool) -> list[int]:
    """The numeric columns right of the names. With `or_left`, fall back on those to the left."""
    found = {at for row, _ in hits[:20] for at, cell in enumerate(row.cells) if is_number(cell)}
    return sorted(at for at in found if at > index) or (sorted(found - {index}) if or_left else [])


def _read_unit_rows(
    grid: Grid, labels: Labels, hits: list[_UnitRow], index: int, numeric: list[int]
) -> _Found:
    size, first = len(labels.names), hits[0].row
    above = [row for row in grid.rows if row.number < first.number and len(row.filled) > 1]
    header = above[-1] if above and not is_remark(above[-1]) else Row(0, [])
    if grid.spaced and len(header.cells) != len(first.cells):
        header = Row(0, ["", " ".join(header.cells)] if len(first.cells) == 2 else [])
    # A list by period and unit repeats the names; a later table of results may too.
    if not (index and len(hits) % size == 0):
        later = next((n for n in range(size, len(hits)) if _starts_new_table(hits, n)), len(hits))
        hits = hits[:later]
    periods = [hits[n : n + size] for n in range(0, len(hits), size)] if index else [hits]
    for period in periods:
        _check_units(grid, labels, [(row.number, unit) for row, unit in period])
    for row in grid.rows:
        label = row.at(index)
        near = first.number <= row.number <= hits[-1].row.number + 1 and row.at(index + 1)
        if near and re.search(r"\d$", label) and labels.find(label) is None:
            grid.fault(f"the case has no unit {quote(label)}", row.number)
    grid.raise_faults()
    chosen = _choose(header, numeric, grid)
    found = [
        [
            _Cell(row.at(at), row.number, header.at(at) or row.at(index))
            for row, _ in sorted(period, key=lambda hit: hit.unit)
        ]
        for period in periods
        for at in chosen
    ]
    return _Found(found, _claimed_cost(grid, chosen[0] if len(chosen) == 1 else None))


def _starts_new_table(hits: list[_UnitRow], position: int) -> bool:
    return hits[position].row.number - hits[position - 1].row.number > 2


def _check_units(grid: Grid, labels: Labels, seen: list[tuple[int, int]]) -> None:
    given: set[int] = set()
    for number, unit in seen:
        if unit in given:
            grid.fault(f"unit {quote(labels.names[unit])} is given twice", number)
        given.add(unit)
    if missing := [quote(name) for unit, name in enumerate(labels.names) if unit not in given]:
        grid.fault(f"there is no output for {listing(missing)}")


def _choose(header: Row, numeric: list[int], grid: Grid) -> list[int]:
    """The columns of outputs: all of them if they are periods, and otherwise exactly one."""
    column = grid.settings.dispatch_column
    if column is not None:
        chosen = [at for at in numeric if key(column) in key(header.at(at))]
        chosen = [at for at in chosen if key(column) == key(header.at(at))] or chosen
        if len(chosen) != 1 and re.fullmatch("[0-9]{1,6}", column):
            chosen = numeric[int(column) - 1 : int(column)]
    elif all(_is_period(header.at(at)) for at in numeric):
        return numeric
    else:
        chosen = [at for at in numeric if is_named(header.at(at), _OUTPUT)] or numeric
    if len(chosen) != 1:
        choices = listing(quote(header.at(at) or str(n)) for n, at in enumerate(numeric, 1))
        raise CaseError(f"choose the outputs from {choices}: pass {flag('dispatch-column', 1)}")
    if len(numeric) > 1:
        grid.note(f"read {quote(header.at(chosen[0]) or str(column))} as the outputs")
    return chosen


def _is_period(label: str) -> bool:
    return bool(_PERIOD.fullmatch(key(label))) or has_time(label) or has_date(label)


def _claimed_cost(grid: Grid, index: int | None) -> list[_Cell]:
    costs = []
    for row in grid.rows:
        values = [cell for cell in row.filled[1:] if is_number(cell)]
        if values and is_named(row.filled[0], _COST):
            if len(values) == 1:
                costs.append(_Cell(values[0], row.number, row.filled[0]))
            elif index is not None and is_number(row.at(index)):
                costs.append(_Cell(row.at(index), row.number, row.filled[0]))
    return costs


def _units_in_columns(grid: Grid, labels: Labels) -> _Found | None:
    """Read a table with one column for each unit, under a header of their names."""
    for position, header in enumerate(grid.rows[:-1][:100]):
        hits = [(at, labels.find(cell)) for at, cell in enumerate(header.cells)]
        units = [(at, unit) for at, unit in hits if unit is not None]
        if header.cells[-len(labels.names) :] == list(labels.names):  # even one called "time"
            units = units[-len(labels.names) :]
        numeric = [cell for cell in header.cells if is_number(cell)]
        if numeric and not (len(numeric) == len(units) == len(labels.names) > 1):
            continue
        if not units or (len(header.filled) == 1 < len(labels.names)):
            continue
        _check_units(grid, labels, [(header.number, unit) for _, unit in units])
        for at, unit in hits:
            if unit is None and re.fullmatch(r"(?:p|pg|g|unit)\d+", key(header.cells[at])):
                grid.fault(f"the case has no unit {quote(header.cells[at])}")
        grid.raise_faults()
        units.sort(key=lambda hit: hit[1])
        below = [row for row in grid.rows[position + 1 :] if not is_remark(row)]
        below = below[not any(map(_is_value, below[0].cells)) :] if below else []
        rows = list(takewhile(_is_period_row, below))
        for row in rows:
            if (grid.separator and len(row.cells) > len(header.cells)) or (
                grid.spaced and len(row.cells) != len(header.cells)
            ):
                grid.fault(f"{len(row.cells)} cells for {len(header.cells)} columns", row.number)
        grid.raise_faults()
        if not rows:
            raise grid.refusal("no outputs follow the unit names", header.number)
        if len(rows) > 1 and is_named(header.at(0), _METHOD):
            methods = Row(0, [row.at(0) for row in rows])
            rows = [rows[at] for at in _choose(methods, list(range(len(rows))), grid)]
        found = [[_Cell(row.at(at), row.number, header.at(at)) for at, _ in units] for row in rows]
        costs = [
            _Cell(rows[0].at(at), rows[0].number, header.at(at))
            for at, unit in hits
            if len(rows) == 1 and unit is None and is_named(header.at(at), _COST) and rows[0].at(at)
        ]
        return _Found(found, costs or _claimed_cost(grid, None))
    return None


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_error(cell)


def _is_period_row(row: Row) -> bool:
    first = row.filled[0]
    return any(map(_is_value, row.cells)) and not is_total(first) and not is_named(first, _COST)


def _unlabelled(grid: Grid, labels: Labels) -> _Found:
    """Values in the order of the units."""
    size, heading = len(labels.names), ""
    periods: list[list[_Cell]] = []
    for row in grid.rows:
        first = row.filled[0]
        if is_error(first):
            raise grid.refusal(why_not_a_number(first), row.number)
        if is_remark(row) or (not is_number(first) and is_named(first, _SUMMARY) and periods):
            continue
        if not periods and not any(map(is_number, row.cells)) and not re.match(r"[-\d]", first):
            heading = row.filled[-1]
            if len(row.filled) == size > 1 and not grid.spaced:
                raise grid.refusal(f"the case has no unit {quote(first)}", row.number)
            continue
        start = row.cells.index(first)
        if not is_number(first) and len(row.filled) > 1:
            is_label = is_named(first, _OUTPUT) or _is_period(first)
            if not (is_label or len(row.filled) == size + 1 > 2):
                raise grid.refusal(f"the case has no unit {quote(first)}", row.number)
            heading, start = first, start + 1
        periods.append([_Cell(cell, row.number, heading) for cell in row.cells[start:]])
    if not periods:
        raise CaseError("found no outputs")
    widths = {len(period) for period in periods}
    if widths == {size + 1} and counts_up([period[0].text for period in periods]):
        periods = [period[1:] for period in periods]
    elif widths != {size}:
        total = sum(map(len, periods))
        if total == size:  # a column, or a row that runs over several lines
            periods = [[cell for period in periods for cell in period]]
        elif size in widths:
            raise CaseError(
                f"{grid.place(period[0].row)}: {len(period)} outputs for {size} units"
                for period in periods
                if len(period) != size
            )
        else:
            count = total if 1 in (len(periods), max(widths)) else f"rows of {max(widths)}"
            raise CaseError(f"there are {count} outputs, and the case has {size} units")
    return _Found(periods, _claimed_cost(grid, None))
