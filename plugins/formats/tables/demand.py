"""A demand profile: a value a period, with timestamps, period numbers or neither."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from dispatchkit import CaseError

from .grid import CellError, Faults, Grid, counts_up, listing, quote
from .headings import key, stated_measure
from .numbers import Numbers, is_number, readings, scaled
from .series import DEMAND, HOUR, MINUTE, PERIOD, POWER, TIME, Series, find_series
from .timestamps import Timeline, even_step, from_serial, has_date, has_time, read_timeline

_CALENDAR = ("year", "month", "day")


def is_profile(grid: Grid) -> bool:
    """Whether a sheet has a heading for demand."""
    cells = (cell for row in grid.rows[:10] for cell in row.cells[:50])
    return any(DEMAND.fullmatch(key(cell[:80])) for cell in cells)


def read_demand(
    grid: Grid,
    note: Callable[[str], None],
    *,
    column: str | None,
    decimal: str | None,
    date_order: str | None,
) -> dict[str, Any]:
    grid, series = find_series(grid, note)
    clocks = [one for one in series if _is_clock(one, len(series))]
    values = _choose([one for one in series if one not in clocks], column, note)
    places = [grid.place(number) for number in values.rows]
    numbers = Numbers(values.cells, note, decimal, presume_point=_presume_point(values, grid))
    faults = Faults()
    demand = []
    for cell, place in zip(values.cells, places, strict=True):
        try:
            demand.append(numbers.value(cell))
        except CellError as error:
            faults.add(f"{place}, demand: {error}")
    timestamps, hours = _timeline(clocks, places, date_order, faults)
    faults.raise_any()
    factor = _to_megawatts(values.label, hours)
    profile: dict[str, Any] = {"demand": [scaled(value, factor) for value in demand]}
    if timestamps:
        profile["timestamps"] = timestamps
    if hours:
        profile["period_hours"] = hours
    return profile


def _is_clock(series: Series, columns: int) -> bool:
    if series.mostly(has_date) or series.mostly(has_time):
        return not series.mostly(is_number) or series.named(TIME)
    if series.named(DEMAND) or columns == 1:
        return False
    named = any(map(series.named, (HOUR, MINUTE, PERIOD, TIME))) or key(series.label) in _CALENDAR
    return named or counts_up(series.cells[:3])


def _choose(series: list[Series], column: str | None, note: Callable[[str], None]) -> Series:
    numeric = [one for one in series if one.mostly(is_number)]
    if column is not None:
        wanted = re.compile(re.escape(key(column)))
        found = [one for one in series if key(one.label) == key(column) or one.named(wanted)]
    else:
        found = [one for one in numeric if one.named(DEMAND)]
        found = found or [one for one in numeric if one.named(POWER)] or numeric
    labels = listing(quote(one.label) for one in numeric if one.label)
    if not numeric:
        raise CaseError("found no column of demand values")
    if len(found) != 1 and not labels:
        raise CaseError(
            f"there are {len(numeric)} columns of numbers and no headings; head one 'demand', "
            "or pass --decimal comma if commas are decimal marks"
        )
    if len(found) != 1:
        raise CaseError(f"choose the column of demand with --demand-column, from {labels}")
    others = listing(quote(one.label) for one in series if one is not found[0])
    if others or (found[0].label and not found[0].named(DEMAND)):
        note(f"read {quote(found[0].label)} as the demand" + f"; ignored {others}" * bool(others))
    return found[0]


def _presume_point(values: Series, grid: Grid) -> bool:
    """Beside 950, the value 1.263 is as likely to be 1263."""
    has_hundreds = any(re.fullmatch(r"[0-9]{3}", cell) for cell in values.cells)
    doubtful = (readings(cell).get(",") for cell in values.cells if "." in cell)
    return grid.separator != ";" and not (has_hundreds and all(doubtful))


def _to_megawatts(label: str, hours: float | None) -> float:
    measure = stated_measure(label)
    if measure.doubt or measure.megawatts == 0 or measure.quantity not in ("", "power", "energy"):
        raise CaseError(f"{quote(label)}: the demand must be in MW, kW, GW or MWh")
    per_hour = 1 / (hours or 1) if measure.quantity == "energy" else 1
    return (measure.megawatts or 1) * measure.factor * per_hour


def _timeline(
    clocks: list[Series], places: list[str], date_order: str | None, faults: Faults
) -> Timeline:
    by_key = {key(one.label): one for one in clocks}
    if all(part in by_key for part in _CALENDAR):
        days = zip(*(by_key[part].cells for part in _CALENDAR), strict=True)
        clocks = [Series("date", ["-".join(day) for day in days], []), *clocks]
    clocks = [_dated(_starts(one)) for one in clocks if key(one.label) not in _CALENDAR]
    dates = next((one for one in clocks if one.mostly(has_date)), None)
    times = next((one for one in clocks if one.mostly(has_time) and not one.mostly(has_date)), None)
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
    """Hours given as 0-4, 4-8 count from where each starts."""
    if not series.named(HOUR):
        return series
    cells = [re.sub(r"^(\d\d?) ?[-–] ?\d\d?$", r"\1", cell) for cell in series.cells]
    return series._replace(cells=cells)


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
