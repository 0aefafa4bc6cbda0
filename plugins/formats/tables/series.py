"""From a grid to series with a cell a period, however the profile is laid out."""

import re
from collections.abc import Callable
from itertools import pairwise, takewhile
from typing import NamedTuple

from attrs import evolve

from dispatchkit import CaseError

from .grid import Grid, Row, check_length, counts_up, is_remark, is_total, listing
from .header import is_units_row
from .headings import is_named, stated_measure
from .measures import NO_MEASURE, unit_in_title
from .numbers import is_nothing, is_number
from .timestamps import has_date, has_time

MAX_ROWS = 1_000_000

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
    check_length(len(grid.rows), MAX_ROWS)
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
        elif _times_across(filled):
            header = row
        elif _is_value(filled[0]) or (_ends_in_value(row) and not _is_setting(row, grid)):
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
    if times := _times_across(header.filled):
        return _day_by_time(header, times, rows)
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
        close_up = header.cells and header.number + 1 == numbers[0]
        _refuse_holes([header.number, *numbers] if close_up else numbers, grid)
    titles = (row for row in grid.rows[:10] if row.number < min(header.number, numbers[0]))
    titled = unit_in_title(" ".join(" ".join(row.filled) for row in titles))
    found = []
    for index in range(width):
        unit = f" ({units.at(index)})" if units.at(index).strip("-") else ""
        if titled and stated_measure(header.at(index) + unit) == NO_MEASURE:
            unit += titled * _heads_demand(Row(0, [header.at(index)]))
        found.append(Series(header.at(index) + unit, [row.at(index) for row in rows], numbers))
    return [one for one in found if any(one.cells)]


def _ends_in_value(row: Row) -> bool:
    """A lone `n/a` or `7OO` is a first value that cannot be read, not a heading."""
    last = row.filled[-1]
    spoilt = len(row.filled) == 1 and re.fullmatch(r"(?i)\d\w*|#\S+|n/?a|nan|null|-", last)
    return is_number(last) or (bool(spoilt) and not _heads_demand(row))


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


def _times_across(cells: list[str]) -> list[str]:
    """The times of day that end a header, if it has a column for each period of a day."""
    if not 24 <= len(cells) <= 300 or _is_value(cells[0]):
        return []
    hours = [re.sub(r"^(?:h|he|hr|hour)[ _]?|:00(?::00)?$", "", c.lower()) for c in cells[-24:]]
    if counts_up(hours) and not _is_value(cells[-25 if len(cells) > 24 else 0]):
        return [f"{hour:02}:00" for hour in range(24)]
    times = list(takewhile(has_time, reversed(cells)))[::-1]
    return times if len(times) in (48, 96, 288) and not has_date(times[0]) else []


def _day_by_time(header: Row, times: list[str], days: list[Row]) -> list[Series]:
    """A row a day and a column a period, as utilities publish it."""
    start = len(header.cells) - len(times)
    rows = [day.number for day in days for _ in times]
    found = [
        Series(header.at(index), [day.at(index) for day in days for _ in times], rows)
        for index in range(start)
    ]
    values = [day.at(index) for day in days for index in range(start, len(header.cells))]
    if len(times) == 24:
        clock = Series("hour", [str(hour) for _ in days for hour in range(1, 25)], rows)
    else:
        clock = Series("time", times * len(days), rows)
    return [*found, clock, Series("demand", values, rows)]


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
