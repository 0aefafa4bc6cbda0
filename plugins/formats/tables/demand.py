"""A demand profile: a value a period, with timestamps, period numbers or neither."""

import re
from collections.abc import Callable
from typing import Any

from dispatchkit import CaseError

from .clocks import is_clock, read_clocks, read_duration
from .grid import CellError, Faults, Grid, listing, quote
from .headings import key, stated_measure
from .numbers import Numbers, is_number, readings, scaled
from .series import DEMAND, HOUR, PERIOD, POWER, Series, find_series

_DURATION = re.compile("(?:period|block)?(?:duration|length)(?:h|hrs?|hours|min|minutes)?")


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
    clocks = [one for one in series if is_clock(one, len(series))]
    lengths = [one for one in series if _DURATION.fullmatch(key(one.label))]
    values = _choose([one for one in series if one not in clocks + lengths], column, note)
    places = [grid.place(number) for number in values.rows]
    numbers = Numbers(values.cells, note, decimal, presume_point=_presume_point(values, grid))
    faults = Faults()
    demand = []
    for cell, place in zip(values.cells, places, strict=True):
        try:
            demand.append(numbers.value(cell))
        except CellError as error:
            faults.add(f"{place}, demand: {error}")
    timestamps, hours = read_clocks(clocks, places, date_order, faults)
    if lengths and not timestamps:
        hours = read_duration(lengths[0], places, numbers, faults)
    faults.raise_any()
    vague = [one for one in clocks if not (one.named(HOUR) or one.named(PERIOD)) and one.label]
    if vague and not (timestamps or hours):
        note(f"{quote(vague[0].label)} gives no timestamps, and no length of a period")
    factor = _to_megawatts(values.label, hours)
    profile: dict[str, Any] = {"demand": [scaled(value, factor) for value in demand]}
    if timestamps:
        profile["timestamps"] = timestamps
    if hours:
        profile["period_hours"] = hours
    return profile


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
