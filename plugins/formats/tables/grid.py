"""Rows of text cells: what a text table and a worksheet both become."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from attrs import evolve, frozen

from dispatchkit import CaseError

MAX_CELLS = 5_000_000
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


class CellError(ValueError):
    """One cell cannot be read. Whoever catches it knows the place."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@frozen
class Grid:
    """The rows that hold something, under the numbers that the user sees."""

    rows: list[Row]
    separator: str = ""  # empty for a worksheet, a space for spaced text
    sheet: str = ""
    turned: bool = False

    @property
    def spaced(self) -> bool:
        return self.separator == " "

    def place(self, number: int) -> str:
        line = f"{'column' if self.turned else 'row'} {number}"
        return f"sheet {self.sheet!r}, {line}" if self.sheet else line

    def turn(self) -> "Grid":
        """Swap rows and columns, leaving out titles and remarks."""
        rows = [row.cells for row in self.rows if len(row.filled) > 1 and not is_remark(row)]
        if self.spaced and len(rows) > 1 and len(rows[0]) == len(rows[1]) - 1:
            rows[0] = ["", *rows[0]]  # spaces cannot show an empty corner
        while len(rows) > 1 and len(rows[0]) < len(rows[1]) and _has_no_digits(rows[0]):
            del rows[0]  # a heading over all the columns
        check_size(len(rows) * max(map(len, rows), default=0))
        turned = enumerate(zip_longest(*rows, fillvalue=""), 1)
        return evolve(self, rows=tidy(turned), turned=not self.turned)

    def check_width(self, width: int) -> None:
        """One very long row must not make the short ones costly to read by column."""
        check_size(len(self.rows) * width)


class Faults:
    """Collects what is wrong with a file, so that it is all reported at once."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def add(self, fault: str) -> None:
        if fault not in self._found:
            self._found.append(fault)
        if len(self._found) >= MAX_FAULTS:
            raise CaseError([*self._found, f"stopped reading after {MAX_FAULTS} faults"])

    def raise_any(self) -> None:
        if self._found:
            raise CaseError(self._found)


def _has_no_digits(cells: list[str]) -> bool:
    return not re.search(r"\d", "".join(cells))


def check_length(rows: int, most: int) -> None:
    if rows > most:
        raise CaseError(f"the table has more than {most:,} rows, which is the limit")


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise CaseError([f"the table has more than {MAX_CELLS:,} cells, which is the limit"])


def tidy(lines: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    """Trim the cells, drop empty rows and hold the limits."""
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
    """A comment or a caption. A unit may be called Source 1, so a full row is no caption."""
    filled = row.filled
    if _CAPTION.match(filled[0]):
        return 2 * sum(cell[0] in "0123456789.-" for cell in filled) <= max(len(filled), 2) - 1
    return bool(_COMMENT.match(filled[0]))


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


def listing(items: Iterable[str], most: int = 12) -> str:
    found = list(items)
    more = f" and {len(found) - most} more" if len(found) > most else ""
    return ", ".join(found[:most]) + more
