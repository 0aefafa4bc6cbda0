"""Dates and times as people write them, and the even spacing that periods need."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

from dispatchkit import CaseError

from .grid import CellError, Faults, quote
from .numbers import plain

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
      \ ?(?P<zone>z|utc|gmt|[emp][sd]t|[ce]es?t)?(?P<offset>[-+]\d\d(?::?\d\d)?)?
    )?""",
    re.VERBOSE | re.ASCII,
)
_INTERVAL = re.compile(r" (?:-|to) |(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-")
_COMPACT = re.compile(r"^((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)?(?=z?$)")
# Hours from UTC. CST, BST and IST are left out, since each names several zones.
_ZONES = {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3}
_SERIAL_ZERO = datetime(1899, 12, 30)
_SOME_DAY = date(2000, 1, 1)
_DAY = timedelta(days=1)


class Timeline(NamedTuple):
    timestamps: list[str]
    period_hours: float | None


def _match(text: str) -> re.Match[str] | None:
    """Of an interval, its start."""
    if not text or len(text) > 80 or (text.isdigit() and len(text) < 8):
        return None
    start = _INTERVAL.split(" ".join(plain(text).lower().split()))[0]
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


def read_timeline(
    texts: Sequence[str], places: Sequence[str], date_order: str | None, faults: Faults
) -> Timeline:
    """Reports to `faults` each row that cannot be read, or that breaks the even spacing."""
    matches = [_match(text) for text in texts]
    day_first = _is_day_first(matches, places, date_order)
    moments = []
    for text, match, place in zip(texts, matches, places, strict=True):
        try:
            if match is None:
                raise ValueError("write it as 2024-01-31 13:00")
            moments.append(_moment(match, day_first=day_first))
        except (ValueError, OverflowError) as error:
            faults.add(f"{place}: {quote(text)} is not a date or time: {error}")
    if len(moments) < len(texts):
        faults.raise_any()
    dated = [bool(match and (match["year"] or match["last"])) for match in matches]
    for moment, has_day, place in zip(moments, dated, places, strict=True):
        if has_day != dated[0] or (moment.tzinfo is None) != (moments[0].tzinfo is None):
            faults.add(f"{place}: only some of the rows have a date, or an offset from UTC")
            faults.raise_any()
    steps = [later - earlier for earlier, later in pairwise(moments)]
    if not dated[0]:  # times of day run on through midnight
        steps = [step % _DAY if step <= -_DAY / 2 else step for step in steps]
    hours = even_step([step / timedelta(hours=1) for step in steps], texts, places, faults, " h")
    shown = moments if dated[0] else [moment.timetz() for moment in moments]
    return Timeline([moment.isoformat() for moment in shown], hours)


def even_step(
    steps: Sequence[float], texts: Sequence[str], places: Sequence[str], faults: Faults, unit: str
) -> float | None:
    counts = Counter(step for step in steps if step > 0)
    usual = max(counts, key=lambda step: (counts[step], -step), default=None)
    for index, step in enumerate(steps, 1):
        if step == usual:
            continue
        this, last = quote(texts[index]), quote(texts[index - 1])
        if step == 0:
            fault = f"{this} repeats the period before it"
        elif step < 0 or usual is None:
            fault = f"{this} comes after {last}, but is earlier"
        else:
            kind = "a gap" if step > usual else "a short period"
            fault = f"{kind}: {this} is {step:g}{unit} after {last}, not {usual:g}{unit}"
        if re.search(r"[ T]0?[1-3]:00(:00)?$", texts[index]):
            fault += "; if the clocks changed, give the times with their offset from UTC"
        faults.add(f"{places[index]}: {fault}")
    return usual


def _is_day_first(
    matches: Sequence[re.Match[str] | None], places: Sequence[str], date_order: str | None
) -> bool:
    if date_order:
        return date_order == "day-first"
    doubtful = None
    for match, place in zip(matches, places, strict=True):
        if match and match["last"] and match["first"].isdigit() and match["second"].isdigit():
            first, second = int(match["first"]), int(match["second"])
            if max(first, second) > 12 or match["mark"] == ".":  # nobody writes month.day.year
                return second <= 12
            if first != second and doubtful is None:
                doubtful = (
                    f"{place}: the date {quote(match[0])} is ambiguous; "
                    "pass --date-order day-first or --date-order month-first"
                )
    if doubtful:
        raise CaseError(doubtful)
    return True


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
    zone = timezone(timedelta(hours=_ZONES.get(match["zone"], 0))) if match["zone"] else None
    if offset := match["offset"]:
        digits = offset[1:].replace(":", "")
        shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
        zone = timezone(-shift if offset[0] == "-" else shift)
    day = _day(match, day_first=day_first)
    # Spreadsheets add up fractions of a day, and end a hair short of the second.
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
