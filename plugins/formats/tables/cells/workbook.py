"""The sheets of an xlsx workbook as grids. Formulas give their saved values and never run."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from dispatchkit import CaseError, DispatchError, require

from .grid import Grid, Settings, tidy
from .numbers import StoredNumber

MAX_UNPACKED_BYTES = 100_000_000
MAX_SHEETS = 200
MAX_CELLS = 500_000
_MOST_STYLES = 200_000
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # of the xlsx format


class Workbook:
    """Reads a sheet only when it is asked for."""

    def __init__(self, data: bytes, settings: Settings) -> None:
        self._data, self.settings = data, settings
        self._grids: dict[str, Grid] = {}
        with _reading():
            self._awaits_calculation = _check_archive(data)
            self._book = self._open(values=False)
        sheets = self._book.worksheets
        self.names: list[str] = [sheet.title for sheet in sheets]
        self.visible: list[str] = [one.title for one in sheets if one.sheet_state == "visible"]

    def grid(self, name: str) -> Grid:
        if name not in self._grids:
            with _reading():
                self._grids[name] = Grid(
                    tidy(enumerate(self._rows(name), 1)), self.settings, sheet=name
                )
        return self._grids[name]

    def _open(self, *, values: bool) -> Any:
        stream = io.BytesIO(self._data)
        return require("openpyxl", "dispatchkit[xlsx]").load_workbook(
            stream, read_only=True, data_only=values, keep_links=False
        )

    def _rows(self, name: str) -> Iterator[list[str]]:
        """openpyxl shows formulas or values; only both tell an unsaved value from a blank."""
        values: Iterator[Any] | None = None
        for index, row in enumerate(_cells(self._book[name])):
            if index == MAX_ROWS:
                raise CaseError(f"sheet {name!r} has more than {MAX_ROWS:,} rows, the limit")
            if values is None and any(cell.data_type == "f" for cell in row):
                values = islice(_cells(self._open(values=True)[name]), index, None)
            saved = row if values is None else next(values)
            pairs = zip(row, saved, strict=True)
            yield [_text(value if self._is_result(value) else cell) for cell, value in pairs]

    def _is_result(self, saved: Any) -> bool:
        """Whether a saved value is real. An uncalculated formula is saved as nothing or 0."""
        is_blank = saved.value is None or (saved.value == 0 and self._awaits_calculation)
        return not (is_blank and saved.data_type == "n")


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # many programs write a wrong size
    yield from sheet.iter_rows()


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, not values
            yield
    except DispatchError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        cause = f"{type(error).__name__}: {str(error)[:100]!r}"
        raise CaseError([f"this is not an xlsx workbook that can be read ({cause})"]) from None


def _check_archive(data: bytes) -> bool:
    """Enforce the size limits, and return whether the workbook asks to be recalculated."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES // 1_000_000} MB"
            raise CaseError(f"the workbook unpacks to more than {limit}, which is the limit")
        if "content.xml" in archive.namelist():
            raise CaseError("this is an OpenDocument file; save it as xlsx or CSV")
        # Dropping zero bytes lets the same searches work on UTF-16.
        xml = b"".join(archive.read(part) for part in archive.infolist()).replace(b"\0", b"")
    if b"<!ENTITY" in xml:  # entities would unpack past the limit
        raise CaseError("the workbook declares XML entities, which are not read")
    for what, tag, most in (
        ("sheets", rb"sheet\s", MAX_SHEETS),
        ("styles", rb"(?:d?xf|font|fill|border|numFmt|cellStyle|definedName)\b", _MOST_STYLES),
        ("cells", rb"c[\s/>]", MAX_CELLS),
        ("cells", rb"\w", 4 * MAX_CELLS),  # each may also have a value, a formula and its text
    ):
        if next(islice(re.finditer(rb"<(?:\w{1,20}+:)?" + tag, xml), most, None), None):
            shown = f"{min(most, MAX_CELLS):,} {what}"
            raise CaseError(f"the workbook has more than {shown}, which is the limit")
    return bool(re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", xml))


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime) and value.year == 1900:  # as 24:00 is stored
        value -= datetime(1899, 12, 31)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(getattr(value, "text", value))  # an array formula is an object
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{value * 100:.12g}%"
    if not abs(value) < 1e300:
        return "inf"
    # 455 shown as 455.00 was given to two decimals, which matters to `check`.
    shown = re.search(r"0\.(0{1,15})(?![0E])", cell.number_format)
    padded = f"{value:.{len(shown[1])}f}" if shown else ""
    return StoredNumber(padded if padded and float(padded) == value else repr(value))
