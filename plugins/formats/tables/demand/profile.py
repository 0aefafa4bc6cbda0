"""A demand profile: one value for each period, with timestamps, period numbers or neither."""

import re
from collections import Counter
from typing import Any

from dispatchkit import CaseError

from ..cells.grid import Grid, flag, listing, quote
from ..cells.headings import Column, key, labels_of, stated_measure
from ..cells.numbers import Numbers, is_number, readings, scaled
from .clocks import is_clock, read_clocks
from .regions import PLACE, is_row_number, region_rows, without_total
from .series import DEMAND, HOUR, PERIOD, POWER, find_series

_DURATION = re.compile("(?:period|block)?(?:duration|length)(?:h|hrs?|hours|min|minutes)?")
_ESTIMATE = re.compile(".*(?:forecast|dayahead|imputed|adjusted).*")
_TOTAL = re.compile("(?:system)?total")


def is_profile(grid: Grid) -> bool:
    """Whether a sheet has a heading for demand."""
    cells = (cell for row in grid.rows[:10] for cell in row.cells[:50])
    return any(DEMAND.fullmatch(key(cell[:80])) for cell in cells)


def read_demand(grid: Grid) -> dict[str, Any]:
    grid, columns = find_series(grid)
    asked = _asked_for(columns, grid)
    clocks = [one for one in columns if one not in asked and is_clock(one, len(columns))]
    lengths = [one for one in columns if _DURATION.fullmatch(key(one.label))]
    others = [one for one in columns if one not in clocks + lengths]
    chosen = asked or [_guess_column(others, columns)]
    others = [one for one in others if one not in chosen]
    if others or (chosen[0].label and not chosen[0].named(DEMAND)) or len(chosen) > 1:
        heading, _ = grid.settings.region_choice
        unused = [one for one in others if not heading or key(one.label) != key(heading)]
        ignored = f"; ignored {labels_of(unused)}" * bool(unused)
        read = " plus ".join(quote(one.label) for one in chosen)
        grid.note(f"read {read} as the demand{ignored}")
    for one, name in _names(columns).items():
        one.label = one.label or name * (one in others)
    regions = region_rows(others, clocks, grid, len(chosen[0].cells))
    if len(regions[0]) < len(chosen[0].cells):
        clocks = [one.take(regions[0]) for one in clocks if not is_row_number(one)]
    timeline = read_clocks(clocks, grid, [not chosen[0].cells[n] for n in regions[0]])
    cells = [cell for one in chosen for cell in one.cells]
    numbers = Numbers(grid, cells, presume_point=not _may_be_thousands(cells))
    hours = timeline.period_hours
    if lengths and not timeline.timestamps:
        hours = _duration(lengths[0], numbers, grid)
    series = [
        _megawatts(one.take([rows[n] for n in timeline.positions]), hours, numbers, grid)
        for one in chosen
        for rows in regions
    ]
    grid.raise_faults()
    unused_clocks = [one for one in clocks if one.label and not one.named(HOUR, PERIOD)]
    if unused_clocks and not (timeline.timestamps or hours):
        grid.note(f"{quote(unused_clocks[0].label)} gives no timestamps, and no length of a period")
    series = without_total(series, grid.note) if len(regions) > 1 else series
    demand = list(map(sum, zip(*series, strict=True)))
    profile = {"demand": demand, "timestamps": timeline.timestamps, "period_hours": hours}
    return {name: value for name, value in profile.items() if value}


def _asked_for(columns: list[Column], grid: Grid) -> list[Column]:
    """The column that --demand-column names, or the several that are to be added up."""

    def find(name: str) -> list[Column]:
        exact = [
            one for one, own in _names(columns).items() if key(name) in (key(one.label), key(own))
        ]
        return exact or [one for one in columns if one.named(re.compile(re.escape(key(name))))]

    if (names := grid.settings.demand_column) is None:
        return []
    whole = [one for one in find(names) if names.count(",") <= one.label.count(",")]
    found = [whole] if whole else list(map(find, names.split(",")))
    if any(len(own) != 1 for own in found):
        raise _ask_for_column([one for one in columns if not is_clock(one, len(columns))], columns)
    return list(dict.fromkeys(own[0] for own in found))


def _guess_column(others: list[Column], columns: list[Column]) -> Column:
    numeric = [one for one in others if one.mostly(is_number)]
    numeric = [one for one in numeric if one.named(DEMAND) or not one.named(PLACE)] or numeric
    patterns = DEMAND, POWER, _TOTAL
    found = next(filter(None, ([c for c in numeric if c.named(p)] for p in patterns)), numeric)
    found = [one for one in found if not one.named(_ESTIMATE)] or found
    if len(found) != 1:
        raise _ask_for_column(found, columns)
    return found[0]


def _names(columns: list[Column]) -> dict[Column, str]:
    """Each column's name for --demand-column: its heading if unique, or else `column N`."""
    counts = Counter(key(one.label) for one in columns) + Counter([""])
    return {
        one: one.label if counts[key(one.label)] == 1 else f"column {n}"
        for n, one in enumerate(columns, 1)
    }


def _ask_for_column(candidates: list[Column], columns: list[Column]) -> CaseError:
    names = _names(columns)
    if not (labels := [names[one] for one in candidates if one.mostly(is_number)]):
        return CaseError("found no column of demand values")
    advice = f"pass {flag('demand-column', labels[0])}"
    if len(labels) > 1 and "," not in labels[0] + labels[1]:
        advice += f", or {flag('demand-column', ','.join(labels[:2]))} to add several up"
    return CaseError(f"choose the demand from {listing(map(quote, labels))}: {advice}")


def _may_be_thousands(cells: list[str]) -> bool:
    """Whether a point may group thousands: next to 950, the value 1.263 may well be 1263."""
    has_hundreds = any(re.fullmatch(r"[0-9]{3}", cell) for cell in cells)
    return has_hundreds and all(readings(cell).get(",") for cell in cells if "." in cell)


def _duration(column: Column, numbers: Numbers, grid: Grid) -> float:
    """The hours in a column of period lengths, which must all be the same."""
    first, label = column.cells[0], quote(column.label)
    for cell, row in zip(column.cells, column.rows, strict=True):
        if cell != first:
            cause = f"this period lasts {quote(cell)} and the first {quote(first)}; periods must"
            grid.fault(f"{cause} be equally long, so split them, or remove {label} to sweep", row)
    length = grid.read(numbers.value, first, column.rows[0], label) or 0.0
    return length / (60 if "min" in key(column.label) else 1)


def _megawatts(column: Column, hours: float | None, numbers: Numbers, grid: Grid) -> list[float]:
    measure = stated_measure(column.label)
    if measure.problem or measure.megawatts == 0 or measure.quantity not in ("", "power", "energy"):
        raise CaseError(f"{quote(column.label)}: the demand must be in MW, kW, GW or MWh")
    factor = (measure.megawatts or 1) * measure.factor
    factor *= 1 / (hours or 1) if measure.quantity == "energy" else 1
    pairs = zip(column.cells, column.rows, strict=True)
    return [scaled(grid.read(numbers.value, *pair, "demand") or 0.0, factor) for pair in pairs]
