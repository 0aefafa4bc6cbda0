"""Tables with rows for each bus, zone or load, which --demand-rows selects or adds up."""

import re
from collections import defaultdict
from collections.abc import Callable

from dispatchkit import CaseError

from ..cells.grid import MAX_CELLS, Grid, Settings, flag, listing, quote
from ..cells.headings import Column, key
from ..cells.numbers import is_number

PLACE = re.compile(
    "(?!time)(?:.*(?:bus|node|zone|area|region|feeder|substation|site|country|authority)"
    "|customer|location|name)(?:id|no|number|name|code)?|loadid"
)
_KIND_OF_PERIOD = re.compile(".*(?:day|week|month|season|scenario|case|block|shift|level).*")
_ROW_NUMBER = re.compile("|index|no")
_TOLERANCE = 0.005


def drop_other_regions(text: str, settings: Settings) -> str:
    """Blank the lines of unwanted regions, since a whole export may exceed the size limit."""
    _, wanted = settings.region_choice
    if not wanted or text.count(",") < MAX_CELLS // 10:
        return text
    is_wanted = re.compile("|".join(re.escape(name.strip()) for name in wanted.split(","))).search
    lines = text.split("\n", MAX_CELLS)
    return "\n".join(line if n < 20 or is_wanted(line) else "" for n, line in enumerate(lines))


def region_rows(
    others: list[Column], clocks: list[Column], grid: Grid, size: int
) -> list[list[int]]:
    """The row positions of each region that is read. `others` are the remaining columns."""
    label, wanted = grid.settings.region_choice
    kept = list(range(size))
    if label == "none":
        return [kept]
    if label:
        kept = _chosen(label, wanted, others)
    stamps = [one.cells for one in clocks if not is_row_number(one)]
    times = list(zip(*stamps, strict=True)) if stamps else [()] * size
    column = _region_key([one.take(kept) for one in others], [times[n] for n in kept], bool(label))
    if column is None:
        return [kept]
    regions = defaultdict(list)
    for position, name in zip(kept, column.cells, strict=True):
        regions[name].append(position)
    (first, periods), *rest = regions.items()
    if not label:
        one = flag("demand-rows", f"{column.label}={first}")
        every = flag("demand-rows", column.label)
        raise CaseError(
            f"the rows are for each {quote(column.label)} ({listing(map(quote, regions), 3)}), "
            f"and are not periods; pass {one} to read one, or {every} to add them up"
            + f", or {flag('demand-rows', 'none')} if they are periods"
            * (not stamps)
        )
    for name, positions in rest:
        if [times[n] for n in positions] != [times[n] for n in periods]:
            raise CaseError(f"{quote(name)} and {quote(first)} do not have the same periods")
    grid.note(f"added up the rows of {listing(map(quote, regions))}")
    return list(regions.values())


def is_row_number(column: Column) -> bool:
    return column.mostly(is_number) and bool(_ROW_NUMBER.fullmatch(key(column.label)))


def _chosen(label: str, wanted: str, others: list[Column]) -> list[int]:
    column = next((one for one in others if key(one.label) == key(label)), None)
    if column is None:
        raise CaseError(f"--demand-rows names {quote(label)}, but no column has that heading")
    known = set(column.cells)
    names = {wanted} if wanted in known and wanted else set(map(str.strip, wanted.split(",")))
    if wanted and (unknown := names - known):
        raise CaseError(f"{quote(column.label)} has no row for {quote(min(unknown))}")
    return [n for n, cell in enumerate(column.cells) if cell in names or not wanted]


def _region_key(
    others: list[Column], times: list[tuple[str, ...]], is_asked: bool
) -> Column | None:
    """The column that best tells apart the rows that have the same time, or that have none."""
    periods, found = len(set(times)), {}
    # A change of clocks repeats an hour, and regions repeat every period.
    for column in others if 3 * periods < 2 * len(times) else ():
        names = len(set(column.cells))
        is_label = column.named(PLACE) or not column.mostly(is_number) or is_asked
        is_label = names * periods <= 1.5 * len(times) if times[0] else is_label
        if is_label and names > 1 and (is_asked or not column.named(_KIND_OF_PERIOD)):
            rows = len(set(zip(times, column.cells, strict=True)))
            found[column] = rows, column.named(PLACE), not column.mostly(is_number)
    return max(found, key=found.__getitem__, default=None)


def without_total(series: list[list[float]], note: Callable[[str], None]) -> list[list[float]]:
    """Drop a series that is the sum of the others, as exports often list the system total."""
    largest = max(series, key=sum)
    pairs = zip(largest, map(sum, zip(*series, strict=True)), strict=True)
    if len(series) < 3 or any(abs(2 * own - total) > _TOLERANCE * abs(own) for own, total in pairs):
        return series
    if len(largest) < 3:
        return series  # so few periods may agree by chance
    note("the largest of those is the total of the others, and is left out")
    return [own for own in series if own is not largest]
