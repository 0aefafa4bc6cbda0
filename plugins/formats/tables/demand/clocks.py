"""Clock columns: the dates, times or period numbers that say when each period starts."""

import re
from datetime import timedelta
from itertools import pairwise

from attrs import evolve

from dispatchkit import CaseError

from ..cells.grid import CellError, Grid, counts_up, quote
from ..cells.headings import Column, key
from ..cells.numbers import is_number, readings
from .regions import PLACE
from .series import CALENDAR, DEMAND, HOUR, MINUTE, PERIOD, TIME
from .spacing import Timeline, even_step, timeline_of
from .timestamps import from_serial, has_date, has_time, read_moments

_MIDNIGHT = "T00:00:00"


def is_clock(column: Column, columns: int) -> bool:
    if column.mostly(has_date) or column.mostly(has_time):
        return not column.mostly(is_number) or column.named(TIME)
    if column.named(DEMAND, PLACE) or columns == 1:
        return False
    if _shows_time(column.cells[0]) and column.mostly(_shows_time):
        return True
    is_named = column.named(HOUR, MINUTE, PERIOD, TIME) or key(column.label) in CALENDAR
    return is_named or counts_up(column.cells[:3])


def _shows_time(cell: str) -> bool:
    """Whether it looks like a time. An unreadable one is refused: it may be 15-minute data."""
    return bool(re.search(r"\d:\d\d", cell))


def read_clocks(clocks: list[Column], grid: Grid, is_blank: list[bool]) -> Timeline:
    """The periods' order, timestamps and length. `is_blank` marks rows that have no demand."""
    clocks = _joined(
        _joined(clocks, "date", "{}-{}-{}", *CALENDAR), "time", "{}:{:0>2}", HOUR, MINUTE
    )
    clocks = [_dated(_normalised(one)) for one in clocks if key(one.label) not in CALENDAR]
    dates = next((one for one in clocks if one.mostly(has_date)), None)
    timed = [one for one in clocks if one.mostly(has_time) or one.mostly(_shows_time)]
    times = next((one for one in timed if not one.mostly(has_date)), None)
    counters = [one for one in clocks if one.mostly(is_number) and one is not dates]
    counter = min(counters, key=lambda one: (not one.named(HOUR), not one.label), default=None)
    if (clock := dates or times) is None:
        return Timeline(range(len(is_blank)), (), _step_hours(counter, grid) if counter else None)
    days_alone = dates and all(not has_time(c) or c.endswith(_MIDNIGHT) for c in dates.cells[:200])
    if days_alone and times:
        pairs = zip(clock.cells, times.cells, strict=True)
        clock = evolve(clock, cells=[f"{day.removesuffix(_MIDNIGHT)} {at}" for day, at in pairs])
    moments = read_moments(clock, grid)
    for cell, row in zip(clock.cells, clock.rows, strict=True):
        if has_date(cell) != bool(dates):
            raise grid.refusal("only some of the rows have a date", row)
    if days_alone and not times and counter and (offsets := _times_of_day(counter, clock, grid)):
        moments = [day + offset for day, offset in zip(moments, offsets, strict=True)]
        clock = evolve(clock, cells=[f"{moment:%F %R}" for moment in moments])
    return timeline_of(moments, clock, grid, is_blank, dated=bool(dates))


def _joined(
    clocks: list[Column], label: str, form: str, *names: str | re.Pattern[str]
) -> list[Column]:
    """Merge the columns called `names`, such as year, month and day, into one column."""
    found = [[one for one in clocks if one.named(re.compile(name))] for name in names]
    if not all(found):
        return clocks
    cells = list(map(form.format, *[group[0].cells for group in found]))
    rest = [one for one in clocks if not any(one in group for group in found)]
    return [Column(label, cells, clocks[0].rows), *rest]


def _normalised(column: Column) -> Column:
    """Normalise period labels: the hours 4-8 become 4, HE1 becomes 1, and 0030 becomes 00:30."""
    cells = column.cells
    if column.named(HOUR):
        cells = [re.sub(r"^(\d\d?)(?: ?[-–] ?\d\d?|[*X])$", r"\1", cell) for cell in cells]
    if not column.mostly(is_number):
        cells = [re.sub(r"(?i)^(?:he|hr?|hour|t) ?(?=\d+$)", "", cell) for cell in cells]
    elif min(cells) < "1" and all(re.fullmatch(r"[0-2]\d\.?[0-5][05]", cell) for cell in cells):
        cells = [f"{cell[:2]}:{cell[-2:]}" for cell in cells]
    return evolve(column, cells=cells)


def _dated(column: Column) -> Column:
    """Convert a date column that holds spreadsheet serial numbers or Unix times to ISO text."""
    if not column.named(TIME) or column.mostly(has_date):
        return column
    try:
        return evolve(column, cells=[from_serial(float(c.replace(",", "."))) for c in column.cells])
    except ValueError:
        return column


def _period_numbers(counter: Column, grid: Grid) -> list[float]:
    def count(cell: str) -> float:
        if not (found := readings(cell)):
            raise CellError(f"{quote(cell)} is not a period number")
        return float(found.get(".") or found[","])

    counts = [grid.read(count, *pair) for pair in zip(counter.cells, counter.rows, strict=True)]
    grid.raise_faults()
    return [count or 0.0 for count in counts]


def _times_of_day(counter: Column, days: Column, grid: Grid) -> list[timedelta]:
    """Hour 1 to 24, or half-hour 1 to 48, as the time at which each period starts."""
    stated = 24 if counter.named(HOUR) else 48 * ("settlement" in key(counter.label))
    if len(set(days.cells)) == len(days.cells) and not stated:
        return []
    counts = _period_numbers(counter, grid)
    first = int(0 not in counts)
    most = stated or max(counts) + 1 - first
    for per_day in 24, 48, 96, 288:
        # A day on which the clocks change has an hour more or less.
        if abs(most - per_day) in (0, per_day // 24) and max(counts) < 2 * per_day:
            return [timedelta(days=(count - first) / per_day) for count in counts]
    raise CaseError(f"cannot tell how long the periods in {quote(counter.label)} are")


def _step_hours(counter: Column, grid: Grid) -> float | None:
    """Check that period numbers rise evenly. Return the period's hours if the heading tells."""
    counts = _period_numbers(counter, grid)
    steps = [round(later - earlier, 6) for earlier, later in pairwise(counts)]
    if max(counts) - min(counts) == 23:  # the hours of each day start again
        steps = [1.0 if step == -23 else step for step in steps]
    step = even_step(steps, counter, grid, "")
    if step and counter.named(MINUTE):
        return step / 60
    return step if step != 1 and counter.named(HOUR) else None
