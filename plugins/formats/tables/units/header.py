"""Find the header of a unit table and read it, with its group names and its row of units."""

import re
from collections.abc import Iterable

from attrs import evolve

from ..cells.grid import Grid, Row, is_error, is_remark
from ..cells.headings import is_units_row, stated_measure, typed
from ..cells.measures import NO_MEASURE, read_measure, unit_in_title
from ..cells.numbers import is_nothing, is_number
from .fields import Heading
from .naming import Naming

_VALUE = re.compile(r"[\[({\s]*[-+−]?[.,]?\d")
_OF_EMISSION = re.compile(
    r"(?!.*(?:cost|fuel|econom|and|&)).*(?:emission|nox|so2|co2)s? (?:coef|char|param)"
)
_HALVED = re.compile(r"=.{0,60}(?<![\d.])(?:0\.5|1[/⁄]2)[ )*]{0,3}[a-z_]{1,8}[ *]{0,3}p")
_LONGEST_HEADING = 5  # in words


def is_value(cell: str) -> bool:
    """Whether the cell starts as a number, a range or a formula does."""
    return bool(_VALUE.match(cell)) or is_error(cell)


def header_score(cells: Iterable[str], naming: Naming) -> int:
    """How much the cells look like headings. Letters count for less: units have such names."""
    headings = [naming.read(cell) for cell in cells if cell and not is_value(cell)]
    fields = {heading.field for heading in headings if heading.field}
    letters = {heading.letter for heading in headings if not heading.field and heading}
    return 2 * len(fields) + min(len(letters), 3)


def as_header(row: Row, grid: Grid, naming: Naming) -> Row | None:
    """The row with one heading a cell, if it is a header."""
    has_numbers = not grid.spaced and any(map(is_number, row.cells))
    if has_numbers or sum(map(is_value, row.cells)) > len(row.cells) / 2:
        return None
    if grid.spaced:
        row = Row(row.number, _regroup(row.cells, naming))
        known = sum(bool(naming.read(cell)) for cell in row.cells)
        if 2 * known < len(row.cells) or (is_remark(row) and known < 4):
            return None
    if any(map(is_number, row.cells)) or header_score(row.cells, naming) < 3:
        return None
    return row


def _regroup(words: list[str], naming: Naming) -> list[str]:
    """Rejoin headings such as `P min` that were split at their spaces."""
    cells, start = [], 0
    while start < len(words):
        size = next(
            (
                size
                for size in range(min(_LONGEST_HEADING, len(words) - start), 1, -1)
                if _is_one_heading(words[start : start + size], naming)
            ),
            1,
        )
        cells.append(" ".join(words[start : start + size]))
        start += size
    return cells


def _is_one_heading(words: list[str], naming: Naming) -> bool:
    if not naming.read(" ".join(words)) or words[0] in ("#", "%"):
        return False
    parts = [naming.read(word) for word in words]
    # `Unit Name` and `Cost a` could be one column or two; `Gen Pmin` is two.
    if words[0].lower() in ("gen", "generator", "i") and parts[1]:
        return parts[1].field == "name"
    return not any(part.letter for part in parts[1:])


def read_header(header_rows: list[Row], grid: Grid, naming: Naming) -> list[tuple[str, Heading]]:
    """A label and a meaning for each column, from the rows that stand above the data."""
    names = [row for row in header_rows if not is_units_row(row)] or header_rows
    main = max(reversed(names), key=lambda row: header_score(row.cells, naming))
    units = [row for row in header_rows if row.number > main.number and is_units_row(row)]
    *above, lower = [row for row in header_rows if row not in units]
    upper = above[-1] if above else Row(0, [])
    if grid.spaced:
        return _read_spaced(main, units, grid, naming)
    is_title = len(upper.filled) == 1 and upper.cells[0] and lower.at(0)
    found, group = [], ""
    for index in range(max(len(row.cells) for row in (upper, lower, *units))):
        top = "" if is_title else upper.at(index)
        group = top or group
        stated = [row.at(index) for row in units if not is_nothing(row.at(index))]
        unit = f" ({stated[0]})" if stated and read_measure(typed(stated[0])) else ""
        name = lower.at(index)
        labels = [f"{group} {name}", name, top if upper is main else ""] if name else [top]
        labels = [label.strip() + unit for label in labels if label.strip()] or [unit.strip()]
        label = next(filter(naming.read, labels), name + unit if name else labels[0])
        found.append((label, naming.read(label)))
    return found


def apply_titles(
    header: list[tuple[str, Heading]], titles: list[Row], grid: Grid
) -> list[tuple[str, Heading]]:
    """Apply a title's unit of power, or its mention of emission, to headings that lack one."""
    for row in titles:
        title = " ".join(row.filled)[:300]
        if _HALVED.search(typed(title)):
            cause = "this formula halves a coefficient; give the quadratic term in full"
            raise grid.refusal(f"{cause}, and remove the line", row.number)
        unit = unit_in_title(title)
        measure = stated_measure(unit)
        for index, (label, heading) in enumerate(header):
            is_bare_limit = heading.field.startswith("p_") and heading.measure == NO_MEASURE
            is_bare_letter = heading.letter and not (heading.field or heading.group)
            if is_bare_letter and _OF_EMISSION.match(typed(title)):
                header[index] = label, evolve(heading, group="emission")
            elif measure.quantity == "power" and is_bare_limit:
                header[index] = label + unit, evolve(heading, measure=measure)
    return header


def _read_spaced(
    main: Row, units: list[Row], grid: Grid, naming: Naming
) -> list[tuple[str, Heading]]:
    """Spaced text has no empty cells, so align a row of units of measure by its length."""
    labels = main.cells
    for row in units:
        numeric = [n for n, label in enumerate(labels) if naming.read(label).field != "name"]
        places = range(len(labels)) if len(row.cells) == len(labels) else numeric
        if len(row.cells) != len(places):
            cause = "cannot tell which columns these units belong to; put - under the others"
            raise grid.refusal(cause, row.number)
        for index, unit in zip(places, row.cells, strict=True):
            if read_measure(typed(unit)):
                labels[index] += f" ({unit})"
    return [(label, naming.read(label)) for label in labels]
