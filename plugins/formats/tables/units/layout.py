"""From a grid to columns with one cell for each unit, however the table is laid out."""

import math
import re
from collections.abc import Iterator

from attrs import Factory, define, evolve

from dispatchkit import CaseError

from ..cells.grid import (
    Grid,
    Row,
    check_count,
    counts_up,
    flag,
    is_remark,
    is_total,
    listing,
    quote,
)
from ..cells.headings import is_units_row
from ..cells.numbers import is_nothing, is_number, readings
from .fields import TERMS, Heading, UnitColumn
from .header import apply_titles, as_header, header_score, is_value, read_header
from .naming import Naming

MAX_COLUMNS = 1000
MAX_TABLES = 1000
MAX_ROWS = 100_000
_HEADER_WITHIN = 100  # rows
_MAY_HAVE_SPACES = ("zones", "cost", "fuel_cost", "formula", "heat_rate")
_DEMAND = re.compile(
    r"(?:(?:total|system|power|load)[ _])*(?:demand|load|p_?d)\s*(?:[(\[]MW[)\]])?\s*[=:]?\s*"
    r"(\d[\d.,]*)\s*(?:MW)?",
    re.IGNORECASE,
)


@define
class _Block:
    """One table of a file: the rows of its header, and those below."""

    header_rows: list[Row]
    titles: list[Row] = Factory(list)
    rows: list[Row] = Factory(list)


def header_scores(grid: Grid, naming: Naming) -> tuple[int, int, int]:
    """How much the best row, the first columns and the last one each look like a header."""
    top = [row for row in grid.rows[:_HEADER_WITHIN] if len(row.filled) > 1]
    headers = [as_header(row, grid, naming) for row in top if len(row.cells) <= MAX_COLUMNS]
    starts = [_name_first(row, grid).filled[:2] for row in top]
    return (
        max((header_score(row.cells, naming) for row in headers if row), default=0),
        max((header_score(cells, naming) for cells in zip(*starts, strict=False)), default=0),
        header_score((row.cells[-1] for row in top), naming),
    )


def _name_first(row: Row, grid: Grid) -> Row:
    """In spaced text, `Min power 150 100` starts with one cell of two words."""
    words = next((n for n, cell in enumerate(row.cells) if is_value(cell)), 0)
    if not grid.spaced or words < 2:
        return row
    return Row(row.number, [" ".join(row.cells[:words]), *row.cells[words:]])


class Layout:
    """The columns of a unit table, and the demand if a line beside the table states it."""

    def __init__(self, grid: Grid) -> None:
        check_count(len(grid.rows), MAX_ROWS)
        self.naming = Naming(grid.settings.columns)
        self._skipped: list[Row] = []
        self.demands: list[str] = []
        rows = self._counted_rows([row for row in grid.rows if not self._takes_demand(row)])
        self.grid = grid = self._units_as_rows(evolve(grid, rows=rows))
        width = max((len(row.cells) for row in grid.rows), default=0)
        check_count(width, MAX_COLUMNS, "columns")
        grid.check_width(width)
        tables = [table for block in self._blocks() for table in self._tables(block)]
        grid.raise_faults()
        self.columns = self._joined(tables)
        self.naming.finish(self.columns)
        _qualify_names(self.columns)
        if self._skipped:
            places = (f"{grid.place(row.number)} {quote(row.filled[0])}" for row in self._skipped)
            grid.note(f"not read as units: {listing(places, 5)}")

    def _counted_rows(self, rows: list[Row]) -> list[Row]:
        """If the first row is the number of units, keep that many rows and skip what follows."""
        if not (rows and re.fullmatch("[1-9][0-9]{0,5}", " ".join(rows[0].cells))):
            return rows
        units, rest = rows[1 : (end := int(rows[0].cells[0]) + 1)], rows[end:]
        widths = {len(row.cells) for row in units}
        if len(widths) != 1 or any(len(row.cells) in widths for row in rest[:1]):
            return rows
        self._skipped += rest
        return units

    def _units_as_rows(self, grid: Grid) -> Grid:
        """The grid with one row for each unit. The length of a --columns list can decide that."""
        across, left, right = header_scores(grid, self.naming)
        is_turned = max(left, right) > max(across, 5)
        valued = [row for row in grid.rows if any(map(is_value, row.cells)) and not is_remark(row)]
        width = max((len(row.filled) for row in valued), default=0)
        fits, fits_turned = self.naming.fits(width), self.naming.fits(len(valued) + 1)
        is_turned = fits_turned if fits != fits_turned and max(left, right) > across else is_turned
        if not is_turned:
            return grid
        transposed = evolve(grid, rows=[_name_first(row, grid) for row in grid.rows]).transpose()
        rows = transposed.rows[-1:] + transposed.rows[:-1] if right > left else transposed.rows
        return evolve(transposed, rows=rows, separator="")  # its cells now line up

    def _takes_demand(self, row: Row) -> bool:
        """Whether the row states the demand, as in `Load = 850 MW`. If so, record it."""
        short = len(row.filled) <= 6 and not is_value(row.filled[0])
        match = _DEMAND.fullmatch(" ".join(row.filled)) if short else None
        if match:
            self.demands.append(next(filter(is_number, row.filled), match[1]))
        return bool(match)

    def _blocks(self) -> list[_Block]:
        blocks: list[_Block] = []
        titles: list[Row] = []
        rows = self.grid.rows
        headers = [as_header(row, self.grid, self.naming) for row in rows]
        check_count(len(headers) - headers.count(None), MAX_TABLES, "headers", "file")
        if not any(headers):
            return [self._headerless()]
        for row, header, following in zip(rows, headers, [*headers[1:], None], strict=True):
            in_header = bool(blocks) and not blocks[-1].rows
            labels_only = not any(map(is_value, row.cells)) and not is_remark(row)
            if in_header and (header or is_units_row(row) or (labels_only and len(row.filled) > 1)):
                blocks[-1].header_rows = [*blocks[-1].header_rows[-3:], header or row]
            elif header or (following and labels_only and (len(row.filled) > 1 or not row.at(0))):
                blocks.append(_Block([header or row], titles[-5:]))
                titles = []
            elif blocks and not self._is_prose(row):
                blocks[-1].rows.append(row)
                titles = []
            else:
                titles.append(row)
                if blocks or sum(map(is_number, row.cells)) > 2:
                    self._skipped.append(row)
        if not any(block.rows for block in blocks):
            raise self.grid.refusal("no units follow the header", blocks[0].header_rows[-1].number)
        return [block for block in blocks if block.rows]

    def _headerless(self) -> _Block:
        rows = self.grid.rows
        first = next((n for n, row in enumerate(rows) if self._is_data(row)), None)
        if first is None:
            raise CaseError("found no table of units: no row has a unit's limits and costs")
        if not self.grid.settings.columns:
            raise CaseError(
                f"found no known column names above {self.grid.place(rows[first].number)}; name "
                f"the columns in order, as in {flag('columns', _likely_names(rows[first].cells))}"
            )
        block = _Block([])
        for row in rows[first:]:
            (self._skipped if self._is_prose(row) else block.rows).append(row)
        return block

    def _is_data(self, row: Row) -> bool:
        return sum(map(is_value, row.cells)) > 1 and not self._is_prose(row)

    def _is_prose(self, row: Row) -> bool:
        filled = row.filled
        if is_remark(row) or is_total(filled[0]):
            return True
        if self.grid.spaced:
            values = sum(map(is_value, filled))
            return values < 3 and len(filled) - values > max(values, values and 2)
        is_remarks = self.grid.transposed and not any(map(is_nothing, filled))
        return (len(filled) <= 2 or is_remarks) and not any(map(is_value, filled))

    def _tables(self, block: _Block) -> Iterator[list[UnitColumn]]:
        header = read_header(block.header_rows, self.grid, self.naming) if block.header_rows else []
        header = apply_titles(header, block.titles, self.grid)
        if not header:
            header = [("", Heading())] * self._usual_width(block.rows)
        elif self.grid.spaced and header[0][0] in ("#", "%"):
            header = header[len(header) > self._usual_width(block.rows) :]  # a comment sign
        rows = [self._fit(row, [heading for _, heading in header]) for row in block.rows]
        width = max(len(header), *(len(row.cells) for row in rows))
        header += [("", Heading())] * (width - len(header))
        numbers = [row.number for row in rows]
        columns = [
            UnitColumn(label, [row.at(index) for row in rows], list(numbers), heading)
            for index, (label, heading) in enumerate(header)
        ]
        columns = [column for column in columns if column.label or any(column.cells)]
        if self.naming.in_order:
            self.naming.name_in_order(columns)
        yield from _side_by_side(columns)

    def _usual_width(self, rows: list[Row]) -> int:
        widths = [len(row.cells) for row in rows]
        if self.grid.spaced and not self.naming.in_order:
            return min(widths)
        names = self.naming.in_order
        open_ended = bool(names) and self.naming.read(names[-1]).field in _MAY_HAVE_SPACES
        return len(names) if self.grid.spaced and open_ended else max(widths)

    def _fit(self, row: Row, headings: list[Heading]) -> Row:
        """Give the row one cell for each column, or report it: a shifted cell is misread."""
        cells, width = list(row.cells), len(headings)
        if len(cells) == width or not self.grid.separator:
            return row
        if not any(headings) and len(self.naming.in_order) == width:
            headings = [self.naming.read(name) for name in self.naming.in_order]
        fields = [heading.field for heading in headings]
        if self.grid.spaced and fields[0] == "name":
            while len(cells) > width and _is_more_of_name(cells[0], cells[1]):
                cells[:2] = [" ".join(cells[:2])]
        wide = [n for n, field in enumerate(fields) if field in _MAY_HAVE_SPACES]
        if len(cells) > width and len(wide) == 1 and (self.grid.spaced or wide[0] == width - 1):
            span = slice(wide[0], wide[0] + len(cells) - width + 1)
            cells[span] = [" ".join(cells[span])]
        elif self.grid.spaced and not headings[-1] and not any(map(is_value, cells[width - 1 :])):
            del cells[width:]  # the words of a remark
        too_many = any(map(is_value, cells[width:])) or (self.grid.spaced and len(cells) > width)
        too_few = self.grid.spaced and any(
            heading and heading.field != "zones" for heading in headings[len(cells) :]
        )
        if too_many or too_few:
            advice = "put - in an empty cell" if too_few else "a cell may hold the separator"
            self.grid.fault(f"{len(cells)} cells for {width} columns; {advice}", row.number)
        return Row(row.number, cells)

    def _joined(self, tables: list[list[UnitColumn]]) -> list[UnitColumn]:
        """Continue tables that repeat a header, and join the others by unit name."""
        by_header: dict[tuple[Heading, ...], list[UnitColumn]] = {}
        for table in tables:
            first = by_header.setdefault(tuple(column.heading for column in table), table)
            if first is not table:
                for column, more in zip(first, table, strict=True):
                    column.cells += more.cells
                    column.rows += more.rows
        columns, *others = by_header.values()
        for table in others:
            columns += self._aligned(table, columns)
            self.grid.check_width(len(columns))
        self.grid.raise_faults()
        return columns

    def _aligned(self, table: list[UnitColumn], columns: list[UnitColumn]) -> list[UnitColumn]:
        """Reorder a further table's rows to match the unit names in `columns`."""
        names, own = name_column(columns), name_column(table)
        if names is None or own is None:
            cause = "a second table needs a column of unit names in both"
            raise self.grid.refusal(cause, table[0].rows[0])
        known, at = set(names.cells), {}
        for index, name in enumerate(own.cells):
            if name not in known or name in at:
                problem = "is there twice" if name in at else "is not in the first table"
                self.grid.fault(f"{quote(name)} {problem}", own.rows[index])
            at[name] = index
        picks = [at.get(name) for name in names.cells]
        rows = [row if n is None else own.rows[n] for n, row in zip(picks, names.rows, strict=True)]
        return [
            evolve(one, cells=["" if n is None else one.cells[n] for n in picks], rows=rows)
            for one in table
            if one is not own
        ]


def _likely_names(cells: list[str]) -> str:
    """A --columns list to suggest, which takes the smallest value for the quadratic term."""
    name = ["name"] * (len(cells) > 5 or not is_value(cells[0]))
    sizes = [
        abs(float(readings(cell).get(".", "inf"))) or math.inf for cell in cells[len(name) :][:5]
    ]
    limits, terms = ["p_min", "p_max"], list(TERMS[::-1]) if len(sizes) == 5 else ["linear"]
    smallest = sizes.index(min(sizes))
    is_falling = smallest == 4 or (smallest == 2 and math.inf > sizes[0] > sizes[1])
    terms = terms[::-1] if is_falling else terms
    order = terms + limits if smallest == 2 * is_falling else limits + terms
    return ",".join([*name, *order, *"-" * len(cells)][: len(cells)])


def _is_more_of_name(name: str, cell: str) -> bool:
    if re.fullmatch(r"unit|gen\.?|generator|plant|g|no\.?", name, re.IGNORECASE):
        return True
    return len(name) < 100 and name[0].isalpha() and cell[:1].isalpha()


def _side_by_side(columns: list[UnitColumn]) -> Iterator[list[UnitColumn]]:
    """Split a table that repeats its columns side by side, as papers print a long one."""
    headings = [column.heading for column in columns]
    folds = headings.count(headings[0]) if headings[0].field == "name" else 1
    size = len(columns) // folds
    if size < 2 or headings != headings[:size] * folds:
        size = len(columns)
    for start in range(0, len(columns), size):
        part = columns[start : start + size]
        keep = [n for n in range(len(part[0].cells)) if any(one.cells[n] for one in part)]
        if keep:
            yield [column.take(keep) for column in part]


def _qualify_names(columns: list[UnitColumn]) -> None:
    """Where neither Plant nor Unit tells the rows apart, the two together do."""
    names = name_column(columns)
    if names is None or len(set(names.cells)) == len(names.cells):
        return
    for other in columns:
        if other is not names and other.heading.field == "name" and other.heading.rank < 2:
            pairs = zip(*(one.cells for one in columns if one in (names, other)), strict=True)
            names.cells = [" ".join(pair).strip() for pair in pairs]
            return


def name_column(columns: list[UnitColumn]) -> UnitColumn | None:
    """The most exact heading for names; failing that, a first column of words or of 1, 2, 3."""
    named = [column for column in columns if column.heading.field == "name" and any(column.cells)]
    if named:
        return min(named, key=lambda column: column.heading.rank)
    first = columns[0]
    looks_right = not first.is_numeric or (counts_up(first.cells) and first.cells[0] != "0")
    return first if not first.heading and looks_right and any(first.cells) else None
