"""Rows of text cells: what a text table and a worksheet both become."""

import re
import shlex
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple, TypeVar

from attrs import Factory, evolve, frozen

from dispatchkit import CaseError

MAX_CELLS = 3_000_000
MAX_CELL_LENGTH = 10_000
MAX_FAULTS = 200

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_COMMENT = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])|%|//")  # but not #1, or #DIV/0!
_CAPTION = re.compile(r"(table|notes?|source)\s*([:.]|\d|[ivx]+\b)", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |sub-?|system )?(totals?|sum|summe|gesamt|average|mean|peak|Σ)"
    r"(\W+(capacity|output|power|generation|load|demand|system|energy|mwh?))*\W*",
    re.IGNORECASE,
)
_ERROR_CELL = re.compile(r"=.|#N/A|#[A-Z/0]+[!?]")
T = TypeVar("T")


class CellError(ValueError):
    """One cell cannot be read. The caller adds the cell's place to the message."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Settings(NamedTuple):
    """The readers' options, and where notes for the user go."""

    note: Callable[[str], None]
    period_hours: float = 1.0
    columns: str | None = None
    sheet: str | None = None
    loss_sheet: str | None = None
    demand_sheet: str | None = None
    demand_column: str | None = None
    demand_rows: str | None = None
    dispatch_sheet: str | None = None
    dispatch_column: str | None = None
    heat_demand: Any = None
    base_mva: float | None = None
    decimal: str | None = None
    date_order: str | None = None

    @property
    def region_choice(self) -> tuple[str, str]:
        """The two sides of `--demand-rows HEADING=NAMES`. Either may be empty."""
        heading, _, names = (self.demand_rows or "").partition("=")
        return heading, names


@frozen
class Grid:
    """The non-empty rows of a table, with the row numbers that the user sees.

    Faults are collected, so that all of a file's are reported at once.
    """

    rows: list[Row]
    settings: Settings
    separator: str = ""  # empty for a worksheet, a space for spaced text
    sheet: str = ""
    transposed: bool = False
    _faults: list[str] = Factory(list)

    @property
    def spaced(self) -> bool:
        return self.separator == " "

    def place(self, number: int) -> str:
        line = f"{'column' if self.transposed else 'row'} {number}"
        return f"sheet {self.sheet!r}, {line}" if self.sheet else line

    def note(self, message: str) -> None:
        self.settings.note(message)

    def fault(self, cause: str, row: int | None = None, what: str = "") -> None:
        place = ", ".join(filter(None, [self.place(row) if row else "", what]))
        if (fault := f"{place}: {cause}" if place else cause) not in self._faults:
            self._faults.append(fault)
        if len(self._faults) >= MAX_FAULTS:
            raise CaseError([*self._faults, f"stopped reading after {MAX_FAULTS} faults"])

    def raise_faults(self) -> None:
        if self._faults:
            raise CaseError(self._faults)

    def refusal(self, cause: str, row: int) -> CaseError:
        return CaseError(f"{self.place(row)}: {cause}")

    def read(self, parse: Callable[[str], T], cell: str, row: int, what: str = "") -> T | None:
        """The cell's value, or None after recording why it has none."""
        try:
            return parse(cell)
        except CellError as error:
            self.fault(str(error), row, what)
            return None

    def transpose(self) -> "Grid":
        """Swap rows and columns, leaving out titles and remarks."""
        rows = [row.cells for row in self.rows if len(row.filled) > 1 and not is_remark(row)]
        if self.spaced and len(rows) > 1 and len(rows[0]) == len(rows[1]) - 1:
            rows[0] = ["", *rows[0]]  # spaced text cannot show an empty corner cell
        while len(rows) > 1 and len(rows[0]) < len(rows[1]) and _has_no_digits(rows[0]):
            del rows[0]  # a heading over all the columns
        check_size(len(rows) * max(map(len, rows), default=0))
        transposed = enumerate(zip_longest(*rows, fillvalue=""), 1)
        return evolve(self, rows=tidy(transposed), transposed=not self.transposed)

    def unfolded(self) -> "Grid":
        """Stack pairs of columns that papers print side by side, as in Hour, Load, Hour, Load."""
        for position, (number, cells) in enumerate(self.rows[:10]):
            is_folded = len(cells) > 2 and cells == cells[:2] * (len(cells) // 2)
            if is_folded and cells[0] != cells[1] and _has_no_digits(cells):
                below, starts = self.rows[position + 1 :], range(0, len(cells), 2)
                self.check_width(len(starts))
                pairs = tidy((row.number, row.cells[n : n + 2]) for n in starts for row in below)
                return evolve(self, rows=[*self.rows[:position], Row(number, cells[:2]), *pairs])
        return self

    def check_width(self, width: int) -> None:
        """Limit rows × width, since reading by column pads every row to the longest."""
        check_size(len(self.rows) * width)


def _has_no_digits(cells: list[str]) -> bool:
    return not re.search(r"\d", "".join(cells))


def check_count(count: int, most: int, what: str = "rows", holder: str = "table") -> None:
    if count > most:
        raise CaseError(f"the {holder} has more than {most:,} {what}, which is the limit")


def check_size(cells: int) -> None:
    check_count(cells, MAX_CELLS, "cells")


def tidy(lines: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    """Trim the cells, drop empty rows and enforce the size limits."""
    rows, size = [], 0
    for number, raw in lines:
        size += len(raw) or 1
        check_size(size)
        if max(map(len, raw), default=0) > MAX_CELL_LENGTH:
            raise CaseError([f"row {number}: a cell is over {MAX_CELL_LENGTH:,} characters long"])
        cells = [_trim(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def _trim(cell: str) -> str:
    if type(cell) is not str:  # a stored number keeps its type
        return cell
    if not cell.isascii() or "\0" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return cell.strip()


def is_remark(row: Row) -> bool:
    """Whether the row is a comment or caption. `Source 1` followed by numbers is a unit."""
    filled = row.filled
    if _CAPTION.match(filled[0]):
        return 2 * sum(cell[0] in "0123456789.-" for cell in filled) <= max(len(filled), 2) - 1
    return bool(_COMMENT.match(filled[0]))


def is_error(cell: str) -> bool:
    """Whether it is a spreadsheet error or an uncalculated formula, and so never a heading."""
    return bool(_ERROR_CELL.match(cell))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells number their rows: 1, 2, 3 or 0, 1, 2."""
    if len(cells) < 2 or not all(re.fullmatch(r"[0-9]{1,9}(\.0*)?", cell) for cell in cells):
        return False
    return float(cells[0]) <= 1 and all(float(b) - float(a) == 1 for a, b in pairwise(cells))


def quote(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def flag(name: str, *values: object) -> str:
    """A command-line flag for a message, such as `--decimal point or --decimal comma`."""
    return " or ".join(f"--{name} {shlex.quote(str(value))}" for value in values)


def listing(items: Iterable[str], most: int = 12) -> str:
    found = list(items)
    more = f" and {len(found) - most} more" if len(found) > most else ""
    return ", ".join(found[:most]) + more
