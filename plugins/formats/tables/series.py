"""From a grid to series with a cell a period, however the profile is laid out."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from attrs import evolve

from dispatchkit import CaseError

from .grid import Grid, Row, counts_up, is_remark, is_total, listing
from .header import is_units_row
from .headings import is_named
from .numbers import is_nothing, is_number
from .timestamps import has_date, has_time

DEMAND = re.compile(".*(?:demand|load|bedarf|carga|consum).*|last|pd|pl")
POWER = re.compile("|p|power|value")
HOUR = re.compile("(?:time)?(?:h|hr|hours)|hours?(?:ending|beginning|ofday)?|he|stunde|hora")
PERIOD = re.compile("t|periods?|interval|(?:time)?step|index|no|slot|settlementperiod")
TIME = re.compile(".*(?:time|date|stamp|epoch).*|ts|datum|zeit")
MINUTE = re.compile("(?:time)?min(?:utes?)?")


class Series(NamedTuple):
    label: str
    cells: list[str]
    rows: list[int]

    def named(self, pattern: re.Pattern[str]) -> bool:
        return is_named(self.label, pattern)

    def mostly(self, test: Callable[[str], bool]) -> bool:
        sample = [cell for cell in self.cells[:20] if cell]
        return 2 * sum(map(test, sample)) > len(sample)


def find_series(grid: Grid, note: Callable[[str], None]) -> tuple[Grid, list[Series]]:
    """The series, and the grid that their row numbers refer to."""
    grid = _upright(_rejoin_times(grid))
    return grid, _unfolded(_series(grid, note))


def _is_value(cell: str) -> bool:
    return is_number(cell) or has_date(cell) or has_time(cell)


def _rejoin_times(grid: Grid) -> Grid:
    """Spaces part `1:00 PM` and `Load (MW)`, and leave a header shorter than its rows."""
    if not grid.spaced:
        return grid
    rows = []
    for row in grid.rows:
        stamp = " ".join(row.cells[:-1])
        if len(row.cells) > 2 and (has_date(stamp) or has_time(stamp)):
            row = Row(row.number, [stamp, row.cells[-1]])
        rows.append(row)
    return evolve(grid, rows=rows)


def _upright(grid: Grid) -> Grid:
    """Turn a profile that runs along rows, joining the strips that papers cut it into."""
    rows = [row for row in grid.rows if any(map(_is_value, row.cells)) and not is_remark(row)]
    rows = [row for row in rows if 2 * sum(map(_is_value, row.filled[:9])) >= len(row.filled[:9])]
    if not rows:
        raise CaseError("found no demand values")
    if len(rows) == 1:
        labelled = any(row.number < rows[0].number and len(row.filled) > 1 for row in grid.rows)
        lone = labelled or has_date(rows[0].filled[0]) or has_time(rows[0].filled[0])
        return grid if lone or len(rows[0].filled) == 1 else evolve(grid, rows=rows).turn()
    first = rows[0].filled
    if not _is_value(first[0]) and not _is_value(rows[1].filled[0]) and _is_clock_row(first):
        strips: dict[str, Row] = {}
        for row in rows:
            words = next(n for n, cell in enumerate(row.filled) if _is_value(cell))
            label = " ".join(row.filled[:words])
            values = row.cells[row.cells.index(row.filled[words]) :]
            strips.setdefault(label, Row(row.number, [label])).cells.extend(values)
        return evolve(grid, rows=list(strips.values())).turn()
    if len(rows) == 2 and len(first) > 2 and (counts_up(first) or all(map(has_time, first))):
        return evolve(grid, rows=rows).turn()
    return grid


def _is_clock_row(cells: list[str]) -> bool:
    return len(cells) > 2 and any(is_named(cells[0], clock) for clock in (HOUR, PERIOD, TIME))


def _series(grid: Grid, note: Callable[[str], None]) -> list[Series]:
    header = units = Row(0, [])
    rows: list[Row] = []
    skipped: list[Row] = []
    for row in grid.rows:
        filled = row.filled
        if is_remark(row) or is_total(filled[0]):
            skipped += [row] if rows else []
        elif rows:
            if row.cells != header.cells:
                rows.append(row)
        elif _is_hours_header(filled):
            header = row
        elif _is_value(filled[0]) or (is_number(filled[-1]) and not _is_setting(row, grid)):
            rows.append(row)
        elif header.cells and is_units_row(row) and not all(map(is_nothing, filled)):
            units = row
        elif len(filled) == len(header.filled) and _heads_demand(header) > _heads_demand(row):
            rows.append(row)  # a first value that cannot be read, not a second header
        else:
            header = row
    if not rows:
        raise CaseError("found no demand values")
    if skipped:
        note(f"not read as demand: {listing(grid.place(row.number) for row in skipped)}")
    if _is_hours_header(header.filled):
        return _day_by_hour(header, rows)
    width = max(len(row.cells) for row in rows)
    grid.check_width(width)
    if grid.spaced and len(header.cells) != width:
        header = Row(0, [""] * (width - 1) + [" ".join(header.cells[width - 1 :])])
    if grid.separator == "," and len(header.filled) > 1 and width > len(header.cells):
        row = next(row for row in rows if len(row.cells) == width)
        raise CaseError(
            f"{grid.place(row.number)}: {width} cells for {len(header.cells)} columns; "
            "a number may hold a comma"
        )
    numbers = [row.number for row in rows]
    if width == 1 and not grid.turned:
        _refuse_holes(numbers, grid)
    found = []
    for index in range(width):
        unit = f" ({units.at(index)})" if units.at(index).strip("-") else ""
        found.append(Series(header.at(index) + unit, [row.at(index) for row in rows], numbers))
    return [one for one in found if any(one.cells)]


def _heads_demand(row: Row) -> bool:
    return any(is_named(cell, DEMAND) or is_named(cell, POWER) for cell in row.filled)


def _is_setting(row: Row, grid: Grid) -> bool:
    """A line above the header, such as `Year, 2024`."""
    later = (one for one in grid.rows[:20] if one.number > row.number)
    return any(len(one.filled) > 1 and not any(map(_is_value, one.filled)) for one in later)


def _refuse_holes(numbers: list[int], grid: Grid) -> None:
    """In one column with no clock, an empty row may be a period with no value."""
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if len(set(steps)) > 1:
        raise CaseError(
            f"{grid.place(number + 1)}: a gap: the row is empty; fill it in or remove it"
            for number, step in zip(numbers, steps, strict=False)
            if step > min(steps)
        )


def _is_hours_header(cells: list[str]) -> bool:
    if not 24 <= len(cells) <= 100 or _is_value(cells[0]):
        return False
    hours = [re.sub(r"^(?:h|he|hr|hour)[ _]?|:00(?::00)?$", "", c.lower()) for c in cells[-24:]]
    return counts_up(hours) and not _is_value(cells[-25 if len(cells) > 24 else 0])


def _day_by_hour(header: Row, days: list[Row]) -> list[Series]:
    """A row a day and a column an hour, as utilities publish it."""
    start = len(header.cells) - 24
    rows = [day.number for day in days for _ in range(24)]
    found = [
        Series(header.at(index), [day.at(index) for day in days for _ in range(24)], rows)
        for index in range(start)
    ]
    hours = Series("hour", [str(hour) for _ in days for hour in range(1, 25)], rows)
    values = [day.at(index) for day in days for index in range(start, start + 24)]
    return [*found, hours, Series("demand", values, rows)]


def _unfolded(series: list[Series]) -> list[Series]:
    """Hour, Load, Hour, Load side by side are one pair of columns."""
    labels = [one.label for one in series]
    if len(labels) < 4 or labels != labels[:2] * (len(labels) // 2) or len(set(labels)) < 2:
        return series
    cells = [
        cell
        for clock, values in zip(series[::2], series[1::2], strict=True)
        for cell in zip(clock.cells, values.cells, clock.rows, strict=True)
        if cell[0] or cell[1]
    ]
    rows = [cell[2] for cell in cells]
    return [Series(labels[n], [str(cell[n]) for cell in cells], rows) for n in (0, 1)]
