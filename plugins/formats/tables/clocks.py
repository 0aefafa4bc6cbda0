"""The columns that say when each period of a profile starts, and how long it lasts."""

import re
from itertools import pairwise

from dispatchkit import CaseError

from .grid import CellError, Faults, counts_up, quote
from .headings import key
from .numbers import Numbers, is_number, readings
from .series import DEMAND, HOUR, MINUTE, PERIOD, TIME, Series
from .timestamps import Timeline, even_step, from_serial, has_date, has_time, read_timeline

_CALENDAR = ("year", "month", "day")


def is_clock(series: Series, columns: int) -> bool:
    if series.mostly(has_date) or series.mostly(has_time):
        return not series.mostly(is_number) or series.named(TIME)
    if series.named(DEMAND) or columns == 1:
        return False
    if _shows_time(series.cells[0]) and series.mostly(_shows_time):
        return True
    named = any(map(series.named, (HOUR, MINUTE, PERIOD, TIME))) or key(series.label) in _CALENDAR
    return named or counts_up(series.cells[:3])


def _shows_time(cell: str) -> bool:
    """A time in a style that we cannot read must be refused: it may be 15-minute data."""
    return bool(re.search(r"\d:\d\d", cell))


def read_clocks(
    clocks: list[Series], places: list[str], date_order: str | None, faults: Faults
) -> Timeline:
    by_key = {key(one.label): one for one in clocks}
    if all(part in by_key for part in _CALENDAR):
        days = zip(*(by_key[part].cells for part in _CALENDAR), strict=True)
        clocks = [Series("date", ["-".join(day) for day in days], []), *clocks]
    clocks = _with_minutes(clocks)
    clocks = [_dated(_starts(one)) for one in clocks if key(one.label) not in _CALENDAR]
    dates = next((one for one in clocks if one.mostly(has_date)), None)
    timed = [one for one in clocks if one.mostly(has_time) or one.mostly(_shows_time)]
    times = next((one for one in timed if not one.mostly(has_date)), None)
    counters = [one for one in clocks if one.mostly(is_number) and one is not dates]
    counter = min(counters, key=lambda one: not one.named(HOUR), default=None)
    if dates is None:
        if times:
            return read_timeline(times.cells, places, date_order, faults)
        return Timeline([], _counted(counter, places, faults) if counter else None)
    texts = dates.cells
    if not any(has_time(cell) and not cell.endswith("T00:00:00") for cell in texts[:200]):
        of_day = times.cells if times else _hours_of_day(counter, texts) if counter else None
        if of_day:
            pairs = zip(texts, of_day, strict=True)
            texts = [f"{day.removesuffix('T00:00:00')} {time}" for day, time in pairs]
    return read_timeline(texts, places, date_order, faults)


def _starts(series: Series) -> Series:
    """Hours such as 4-8 count from their start. HE1 is 1, and 0030 is 00:30."""
    cells = series.cells
    if series.named(HOUR):
        cells = [re.sub(r"^(\d\d?) ?[-–] ?\d\d?$", r"\1", cell) for cell in cells]
    if not series.mostly(is_number):
        cells = [re.sub(r"(?i)^(?:he|hr?|hour|t) ?(?=\d+$)", "", cell) for cell in cells]
    elif min(cells) < "1" and all(re.fullmatch(r"[0-2]\d\.?[0-5][05]", cell) for cell in cells):
        cells = [f"{cell[:2]}:{cell[-2:]}" for cell in cells]
    return series._replace(cells=cells)


def _with_minutes(clocks: list[Series]) -> list[Series]:
    """A column of hours and one of minutes are one time of day."""
    hours, minutes = ([one for one in clocks if one.named(name)] for name in (HOUR, MINUTE))
    if not (hours and minutes):
        return clocks
    pairs = zip(hours[0].cells, minutes[0].cells, strict=True)
    time = Series("time", [f"{hour}:{minute:0>2}" for hour, minute in pairs], [])
    return [time, *(one for one in clocks if one not in hours + minutes)]


def read_duration(
    series: Series, places: list[str], numbers: Numbers, faults: Faults
) -> float | None:
    """The hours in a column of period lengths, which must all be the same."""
    first = series.cells[0]
    for cell, place in zip(series.cells, places, strict=True):
        if cell != first:
            faults.add(
                f"{place}: this period lasts {quote(cell)} and the first {quote(first)}; periods "
                f"must be equally long, so split them, or remove {quote(series.label)} to sweep"
            )
    try:
        return numbers.value(first) / (60 if "min" in key(series.label) else 1)
    except CellError as error:
        faults.add(f"{places[0]}, {quote(series.label)}: {error}")
        return None


def _dated(series: Series) -> Series:
    """A column headed as dates may have lost its format, and hold serial numbers."""
    if not series.named(TIME) or series.mostly(has_date):
        return series
    try:
        cells = [from_serial(float(cell.replace(",", "."))) for cell in series.cells]
    except (CellError, ValueError):
        return series
    return series._replace(cells=cells)


def _hours_of_day(counter: Series, days: list[str]) -> list[str] | None:
    """Hour 1 to 24, or half-hour 1 to 48, as the time at which each period starts."""
    if len(set(days)) == len(days) and not counter.named(HOUR):
        return None
    counts = [int(float(c)) if re.fullmatch(r"[0-9]{1,3}(\.0*)?", c) else -1 for c in counter.cells]
    first, last = int(0 not in counts), max(counts)
    per_day = 24 if counter.named(HOUR) else last + 1 - first
    if per_day not in (24, 48, 96, 288):
        raise CaseError(f"cannot tell how long the periods in {quote(counter.label)} are")
    minutes = [(count - first) * 1440 // per_day for count in counts]
    return [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]


def _counted(counter: Series, places: list[str], faults: Faults) -> float | None:
    """Check that numbered periods follow on. Only numbers headed as hours give a length."""
    counts = []
    for cell, place in zip(counter.cells, places, strict=True):
        if found := readings(cell):
            counts.append(float(found.get(".") or found[","]))
        else:
            faults.add(f"{place}: {quote(cell)} is not a period number")
    if len(counts) < len(places):
        return None
    steps = [round(later - earlier, 6) for earlier, later in pairwise(counts)]
    if max(counts) - min(counts) == 23:  # the hours of each day start again
        steps = [1.0 if step == -23 else step for step in steps]
    step = even_step(steps, counter.cells, places, faults, "")
    if step and counter.named(MINUTE):
        return step / 60
    return step if step != 1 and counter.named(HOUR) else None
