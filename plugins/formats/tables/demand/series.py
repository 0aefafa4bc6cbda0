"""From a grid to columns with one cell for each period, however the profile is laid out."""

import re
from itertools import pairwise, takewhile

from attrs import evolve

from dispatchkit import CaseError

from ..cells.grid import Grid, Row, check_count, counts_up, is_error, is_remark, is_total, listing
from ..cells.headings import Column, is_named, is_units_row, key, stated_measure
from ..cells.measures import NO_MEASURE, unit_in_title
from ..cells.numbers import is_nothing, is_number
from .timestamps import has_date, has_time

MAX_ROWS = 600_000
_MOST_STRIPS = 2000
DEMAND = re.compile(".*(?:demand|load|bedarf|carga|consum).*|last|pd|pl|nd|tsd|indo|itsdo")
POWER = re.compile("|p|power|value")
HOUR = re.compile("(?:time)?(?:h|hr|hours)|hours?(?:ending|beginning|ofday|number)?|he|stunde|hora")
PERIOD = re.compile("t|periods?|interval|(?:time)?step|index|no|slot|settlementperiod|snapshot")
TIME = re.compile(".*(?:time|date|stamp|epoch).*|ts|datum|zeit")
MINUTE = re.compile("(?:time)?min(?:utes?)?")
CALENDAR = ("year", "month", "day")


def find_series(grid: Grid) -> tuple[Grid, list[Column]]:
    """The series, and the grid that their row numbers refer to."""
    check_count(len(grid.rows), MAX_ROWS)
    grid = _periods_as_rows(_rejoin_times(grid).unfolded())
    return grid, _series(grid)


def _is_value(cell: str) -> bool:
    return is_number(cell) or _is_moment(cell) or is_error(cell)


def _is_moment(cell: str) -> bool:
    return has_date(cell) or has_time(cell)


def _rejoin_times(grid: Grid) -> Grid:
    """In spaced text, rejoin a timestamp such as `1:00 PM` that was split at its spaces."""
    if not grid.spaced:
        return grid
    rows = []
    for row in grid.rows:
        stamp = " ".join(row.cells[:-1])
        if len(row.cells) > 2 and _is_moment(stamp):
            row = Row(row.number, [stamp, row.cells[-1]])
        rows.append(row)
    return evolve(grid, rows=rows)


def _periods_as_rows(grid: Grid) -> Grid:
    """Transpose a profile that runs along rows, joining the strips that papers print it in."""
    rows = [
        row
        for row in grid.rows[:_MOST_STRIPS]
        if 2 * sum(map(_is_value, row.filled[:9])) >= len(row.filled[:9]) and not is_remark(row)
    ]
    if not rows or len(grid.rows) > _MOST_STRIPS:
        return grid
    if len(rows) == 1:
        labelled = any(row.number < rows[0].number and len(row.filled) > 1 for row in grid.rows)
        lone = labelled or _is_moment(rows[0].filled[0])
        return grid if lone or len(rows[0].filled) == 1 else evolve(grid, rows=rows).transpose()
    first = rows[0].filled
    has_labels = not _is_value(first[0]) and not _is_value(rows[1].filled[0])
    if has_labels and len(first) > 2 and is_named(first[0], HOUR, PERIOD, TIME):
        strips: dict[str, Row] = {}
        for row in rows:
            words = next(n for n, cell in enumerate(row.filled) if _is_value(cell))
            label = " ".join(row.filled[:words])
            values = row.cells[row.cells.index(row.filled[words]) :]
            strips.setdefault(label, Row(row.number, [label])).cells.extend(values)
        return evolve(grid, rows=list(strips.values())).transpose()
    if len(rows) == 2 and len(first) > 2 and (counts_up(first) or all(map(has_time, first))):
        return evolve(grid, rows=rows).transpose()
    return grid


def _series(grid: Grid) -> list[Column]:
    header = units = Row(0, [])
    rows: list[Row] = []
    skipped: list[Row] = []
    for row, below in pairwise([*grid.rows, Row(0, [])]):
        filled = row.filled
        if is_remark(row) or is_total(filled[0]):
            skipped += [row] if rows else []
        elif rows:
            if row.cells != header.cells:
                rows.append(row)
        elif _times_across(filled) or _is_period_header(row, below):
            header = row
        elif _is_value(filled[0]) or (_holds_demand(row) and not _is_setting(row, grid)):
            rows.append(row)
        elif header.cells and is_units_row(row) and not all(map(is_nothing, filled)):
            units = row
        elif len(filled) == len(header.filled) and _names_demand(header) > _names_demand(row):
            rows.append(row)  # a first value that cannot be read, not a second header
        else:
            header = row
    if not rows:
        raise CaseError("found no demand values")
    if skipped:
        grid.note(f"not read as demand: {listing(grid.place(row.number) for row in skipped)}")
    is_by_hour = has_time(rows[0].at(0)) and not rows[0].at(0).endswith("T00:00:00")
    is_by_hour |= any(is_named(cell, HOUR, PERIOD) for cell in header.cells[:4])
    # Beside a column of hours, headings from 1 to 24 are buses.
    if (times := _times_across(header.filled)) and not (is_by_hour and len(rows) > 1):
        return _day_by_time(header, times, rows)
    width = max(len(row.cells) for row in rows)
    grid.check_width(width)
    if grid.spaced and len(header.cells) != width:
        header = Row(0, [""] * (width - 1) + [" ".join(header.cells[width - 1 :])])
    if grid.separator == "," and len(header.filled) > 1 and width > len(header.cells):
        number = next(row.number for row in rows if len(row.cells) == width)
        cause = f"{width} cells for {len(header.cells)} columns; a number may hold a comma"
        raise grid.refusal(cause, number)
    numbers = [row.number for row in rows]
    if width == 1 and not grid.transposed:
        follows_header = header.cells and header.number + 1 == numbers[0]
        _refuse_empty_rows([header.number, *numbers] if follows_header else numbers, grid)
    titles = (row for row in grid.rows[:10] if row.number < min(header.number, numbers[0]))
    titled = unit_in_title(" ".join(" ".join(row.filled) for row in titles))
    found = []
    for index in range(width):
        unit = f" ({units.at(index)})" if units.at(index).strip("-") else ""
        if titled and stated_measure(header.at(index) + unit) == NO_MEASURE:
            unit += titled * _names_demand(Row(0, [header.at(index)]))
        found.append(Column(header.at(index) + unit, [row.at(index) for row in rows], numbers))
    return [one for one in found if any(one.cells)]


def _is_period_header(row: Row, below: Row) -> bool:
    """Whether it starts as a header does, even if its other headings are numbers."""
    first = row.at(0)
    is_heading = not first or key(first) in CALENDAR or is_named(first, HOUR, PERIOD, TIME)
    return is_heading and not _is_value(first) and _is_value(below.at(0))


def _holds_demand(row: Row) -> bool:
    """Whether the row is data. A lone `n/a` or `7OO` is a bad first value, not a heading."""
    last = row.filled[-1]
    if len(row.filled) == 1 and re.fullmatch(r"(?i)\d\w*|#\S+|n/?a|nan|null|-", last):
        return is_number(last) or not _names_demand(row)
    is_timed = any(map(_is_moment, row.cells)) and any(map(is_number, row.cells))
    return is_timed or is_number(last) or is_error(last)


def _names_demand(row: Row) -> bool:
    return any(is_named(cell, DEMAND, POWER) for cell in row.filled)


def _is_setting(row: Row, grid: Grid) -> bool:
    """Whether the row is metadata above the header, such as `Year, 2024`."""
    later = (one for one in grid.rows[:20] if one.number > row.number)
    return any(len(one.filled) > 1 and not any(map(_is_value, one.filled)) for one in later)


def _refuse_empty_rows(numbers: list[int], grid: Grid) -> None:
    """In one column with no clock, an empty row may be a period with no value."""
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if len(set(steps)) > 1:
        raise CaseError(
            f"{grid.place(number + 1)}: a gap: the row is empty; fill it in or remove it"
            for number, step in zip(numbers, steps, strict=False)
            if step > min(steps)
        )


def _times_across(cells: list[str]) -> list[str]:
    """The times of day that end a header, if it has a column for each period of a day."""
    if not 24 <= len(cells) <= 300 or _is_value(cells[0]):
        return []
    hours = [re.sub(r"^(?:h|he|hr|hour)[ _]?|:00(?::00)?$", "", c.lower()) for c in cells[-24:]]
    if counts_up(hours) and not _is_value(cells[-25 if len(cells) > 24 else 0]):
        return [f"{hour:02}:00" for hour in range(24)]
    times = list(takewhile(has_time, reversed(cells)))[::-1]
    return times if len(times) in (48, 96, 288) and not has_date(times[0]) else []


def _day_by_time(header: Row, times: list[str], days: list[Row]) -> list[Column]:
    """Unpivot a table that has one row for each day and one column for each period."""
    start = len(header.cells) - len(times)
    rows = [day.number for day in days for _ in times]
    found = [
        Column(header.at(index), [day.at(index) for day in days for _ in times], rows)
        for index in range(start)
    ]
    values = [day.at(index) for day in days for index in range(start, len(header.cells))]
    if len(times) == 24:
        clock = Column("hour", [str(hour) for _ in days for hour in range(1, 25)], rows)
    else:
        clock = Column("time", times * len(days), rows)
    return [*found, clock, Column("demand", values, rows)]
