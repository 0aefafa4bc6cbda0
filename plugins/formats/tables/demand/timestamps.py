"""Dates and times as people write them."""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache, partial
from itertools import pairwise

from ..cells.grid import CellError, Grid, flag, quote
from ..cells.headings import Column
from ..cells.numbers import plain

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MOMENT = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?:(?P<year>\d{4})(?P<joint>[-/.]?)(?P<month>\d\d?)(?P=joint)(?P<day>\d\d?)
      |(?P<first>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/.\ ])\ ?
       (?P<second>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\ ]\ ?(?P<last>\d{4}|\d\d)(?![\d:])
    )?
    (?:(?:^|t|,?\ )(?P<hour>\d\d?)(?=[:h]|\ ?[ap]m)
      (?:[:h](?P<minute>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))?)?
      \ ?(?P<half>[ap]m)?
      \ ?\(?(?P<zone>z|utc|[a-z]{1,3}t)?(?P<offset>[-+]\d\d(?::?\d\d)?)?\)?
    )?""",
    re.VERBOSE | re.ASCII,
)
_INTERVAL = re.compile(r" (?:-|to) |(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-")
_COMPACT = re.compile(r"^((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)?(?=z?$)")
# Hours from UTC. Other marks, such as CST, BST and DST, are ambiguous, and count as local time.
_ZONES = {"z": 0, "utc": 0, "gmt": 0}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3}
_SERIAL_ZERO = datetime(1899, 12, 30)
_SOME_DAY = date(2000, 1, 1)


@lru_cache(maxsize=4096)
def _match(text: str) -> re.Match[str] | None:
    """Match a date or time. For an interval such as 00:00-01:00, match its start."""
    if not text or len(text) > 80 or (text.isdigit() and len(text) < 8):
        return None
    words = re.sub(r"(?<=[ap])\.m\.", "m", plain(text).lower()).split()
    start = _INTERVAL.split(" ".join(words))[0]
    start = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", start)
    return _MOMENT.fullmatch(start) if start and not re.fullmatch(r"\d{1,7}", start) else None


def has_date(text: str) -> bool:
    match = _match(text)
    return bool(match and (match["year"] or match["last"]))


def has_time(text: str) -> bool:
    match = _match(text)
    return bool(match and match["hour"])


def from_serial(value: float) -> str:
    """A spreadsheet's count of days, or Unix time in seconds or milliseconds, as ISO text."""
    if 20_000 < value < 80_000:
        return (_SERIAL_ZERO + timedelta(seconds=round(value * 86_400))).isoformat()
    seconds = value / 1000 if value > 1e11 else value
    if 1e8 < seconds < 5e9:
        return datetime.fromtimestamp(round(seconds), UTC).isoformat()
    raise CellError(f"{value:g} is not a date")


def read_moments(column: Column, grid: Grid) -> list[datetime]:
    """Parse a column of timestamps. A time without a date is put on one arbitrary day."""
    parse = partial(_read_moment, day_first=_is_day_first(column, grid))
    pairs = zip(column.cells, column.rows, strict=True)
    moments = [grid.read(parse, text, row) for text, row in pairs]
    grid.raise_faults()
    return list(filter(None, moments))


def _read_moment(text: str, *, day_first: bool) -> datetime:
    try:
        if (match := _match(text)) is None:
            raise ValueError("write it as 2024-01-31 13:00")
        return _moment(match, day_first=day_first)
    except (ValueError, OverflowError) as error:
        raise CellError(f"{quote(text)} is not a date or time: {error}") from None


def _is_day_first(column: Column, grid: Grid) -> bool:
    if order := grid.settings.date_order:
        return order == "day-first"
    pairs, error = [], None
    for match, row in zip(map(_match, column.cells), column.rows, strict=True):
        if match and match["last"] and match["first"].isdigit() and match["second"].isdigit():
            pairs.append(pair := (int(match["first"]), int(match["second"])))
            if max(pair) > 12 or match["mark"] == ".":  # nobody writes month.day.year
                return pair[1] <= 12
            if pair[0] != pair[1] and error is None:
                advice = flag("date-order", "day-first", "month-first")
                error = grid.refusal(f"the date {quote(match[0])} is ambiguous; pass {advice}", row)
    days = list(dict.fromkeys(pairs))
    steps = {(abs(a - c), abs(b - d)) for (a, b), (c, d) in pairwise(days)}
    if error and not (len(pairs) > 2 * len(days) and steps in ({(1, 0)}, {(0, 1)})):
        raise error
    # Where each day has many periods, the part that counts up by one is the day.
    return steps != {(0, 1)}


def _moment(match: re.Match[str], *, day_first: bool) -> datetime:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with am or pm, the hour runs from 1 to 12")
        hour = hour % 12 + 12 * (match["half"] == "pm")
    seconds = float(match["seconds"] or 0)
    is_dated = match["year"] or match["last"]  # without a date, 25:00 is time elapsed
    if minute > 59 or seconds >= 60 or (is_dated and (hour, minute) > (24, 0)):
        raise ValueError("there is no such time of day")
    zone = timezone(timedelta(hours=_ZONES[match["zone"]])) if match["zone"] in _ZONES else None
    if offset := match["offset"]:
        digits = offset[1:].replace(":", "")
        shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
        zone = timezone(-shift if offset[0] == "-" else shift)
    day = _day(match, day_first=day_first)
    # Spreadsheets add up fractions of a day, and can end just short of a whole second.
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=round(seconds))
    return datetime(day.year, day.month, day.day, tzinfo=zone) + since_midnight


def _day(match: re.Match[str], *, day_first: bool) -> date:
    if match["year"]:
        return date(int(match["year"]), int(match["month"]), int(match["day"]))
    if not match["last"]:
        return _SOME_DAY
    day, month = match["first"], match["second"]
    if day.isalpha() or (month.isdigit() and not day_first):
        day, month = month, day
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    if not day.isdigit() or not (named or month.isdigit()):
        raise ValueError("the month is not known")
    year = int(match["last"])
    if year < 100:
        year += 2000 if year < 69 else 1900
    return date(year, named[0] if named else int(month), int(day))
