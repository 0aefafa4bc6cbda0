"""Periods must be equally long, except where the clocks go forward or back by an hour."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from ..cells.grid import Grid, quote
from ..cells.headings import Column

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_LATEST_CHANGE = time(4)
# Daylight saving in North America, Europe, Australia and New Zealand: for each shift in hours,
# the (month, earliest day) of each Sunday on which it happens.
_DST_SUNDAYS = {1: [(3, 8), (3, 25), (4, 1), (9, 24), (10, 1)], -1: [(11, 1), (10, 25), (4, 1)]}


class Timeline(NamedTuple):
    positions: Sequence[int]
    """The positions of the rows that are periods, in time order."""
    timestamps: Sequence[str] = ()
    period_hours: float | None = None


def timeline_of(
    moments: list[datetime], column: Column, grid: Grid, is_blank: list[bool], *, dated: bool
) -> Timeline:
    zoned = [moment for moment in moments if moment.tzinfo]
    if 0 < len(zoned) < len(moments):
        if not all(_is_dst_night(one, 1) or _is_dst_night(one, -1) for one in zoned):
            row = column.rows[[bool(one.tzinfo) for one in moments].index(not moments[0].tzinfo)]
            raise grid.refusal("only some of the rows have an offset from UTC", row)
        moments = [moment.replace(tzinfo=None) for moment in moments]
    # Some exports keep an empty row for the hour that the clocks skip.
    kept = [n for n, one in enumerate(moments) if not (is_blank[n] and _is_dst_night(one, 1))]
    if dated and 2 * sum(moments[b] < moments[a] for a, b in pairwise(kept)) >= len(kept) > 2:
        kept.reverse()
    moments, column = [moments[n] for n in kept], column.take(kept)
    steps = [later - earlier for earlier, later in pairwise(moments)]
    if not dated:  # times of day run on through midnight
        steps = [step % _DAY if step <= -_DAY / 2 else step for step in steps]
    hours = [step / _HOUR for step in steps]
    usual, changed = _usual(hours) or 0.0, set()
    for index, moment in enumerate(moments[1:]):
        shift, week = round(hours[index] - usual, 6), moment.toordinal() // 7
        if usual and _is_dst_night(moment, shift) and not (moment.tzinfo or week in changed):
            way = "forward" if shift > 0 else "back"
            grid.note(f"{grid.place(column.rows[index + 1])}: the clocks go {way} by an hour")
            hours[index] = usual
            changed.add(week)
    stamps = [(moment if dated else moment.timetz()).isoformat() for moment in moments]
    return Timeline(kept, stamps, even_step(hours, column, grid, " h"))


def _is_dst_night(moment: datetime, shift: float) -> bool:
    """Whether clocks may shift on this night. Numbered periods show it only at the day's end."""
    day = moment - _DAY if moment.time() == time(0) and moment.weekday() == 0 else moment
    weeks = _DST_SUNDAYS.get(shift, ())  # type: ignore[call-overload]
    is_in_week = any(day.month == month and 0 <= day.day - first < 7 for month, first in weeks)
    return is_in_week and day.weekday() == 6 and moment.time() <= _LATEST_CHANGE


def _usual(steps: Sequence[float]) -> float | None:
    counts = Counter(step for step in steps if step > 0)
    return max(counts, key=lambda step: (counts[step], -step), default=None)


def even_step(steps: Sequence[float], column: Column, grid: Grid, unit: str) -> float | None:
    """The usual step from one cell to the next. Any other is a fault."""
    usual = _usual(steps)
    for index, step in enumerate(steps, 1):
        if step == usual:
            continue
        this, last = quote(column.cells[index]), quote(column.cells[index - 1])
        if step == 0:
            fault = f"{this} repeats the period before it"
        elif step < 0 or usual is None:
            fault = f"{this} comes after {last}, but is earlier"
        else:
            kind = "a gap" if step > usual else "a short period"
            fault = f"{kind}: {this} is {step:g}{unit} after {last}, not {usual:g}{unit}"
        if unit and abs(step - (usual or 0)) == 1:
            fault += "; if the clocks changed, give the times with their offset from UTC"
        grid.fault(fault, column.rows[index])
    return usual
