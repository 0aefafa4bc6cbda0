"""Results as CSV and xlsx. A user's text stays text, and never becomes a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

from dispatchkit import Table, UsageError, require

from .cells.workbook import MAX_COLUMNS, MAX_ROWS

# In a locale whose separator is the semicolon, a formula can also start after one in a cell.
_STARTS_FORMULA = r"""(^|[;\t\r\n]){}(?=['" ]*[=+\-@\t\r])"""
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def escaped(text: str) -> str:
    """Put an apostrophe before what could start a formula, so that spreadsheets show it as text."""
    return re.sub(_STARTS_FORMULA.format(""), r"\1'", text)


def unescaped(text: str) -> str:
    return re.sub(_STARTS_FORMULA.format("'"), r"\1", text)


def write_csv(tables: Sequence[Table]) -> bytes:
    """The first table starts the file; each later one follows an empty row and its title."""
    stream = io.StringIO(newline="")
    writer = csv.writer(stream)
    for number, table in enumerate(tables):
        start = [[], [table.title]] if number else []
        for row in [*start, table.columns, *table.rows]:
            writer.writerow(escaped(cell) if isinstance(cell, str) else cell for cell in row)
    text = stream.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def write_xlsx(tables: Sequence[Table]) -> bytes:
    """Write each table to a sheet of its own."""
    library = require("openpyxl", "dispatchkit[xlsx]")
    for table in tables:
        if len(table.rows) >= MAX_ROWS or len(table.columns) > MAX_COLUMNS:
            raise UsageError(
                f"a sheet holds {MAX_ROWS:,} rows of {MAX_COLUMNS:,} columns; write CSV instead"
            )
    book = library.Workbook(write_only=True)
    bold = library.styles.Font(bold=True)

    def cell(sheet: Any, value: object, shown: str = "", *, heading: bool = False) -> Any:
        if value is None or isinstance(value, int | float):
            number = library.cell.WriteOnlyCell(sheet, value)
            if shown:
                number.number_format = shown
            return number
        text = library.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
        text.data_type = "s"  # openpyxl would take =SUM(A1) for a formula
        if heading:
            text.font = bold
        return text

    for table in tables:
        title = re.sub(r"[\\/*?:\[\]']", " ", _NOT_IN_XML.sub("", table.title))
        sheet = book.create_sheet(title[:28].strip() or "Table")  # room to number a repeat
        sheet.freeze_panes = "A2"
        for index, heading in enumerate(table.columns):
            texts = [heading, *(row[index] for row in table.rows[:100] if index < len(row))]
            longest = max(len(text) for text in texts if isinstance(text, str))
            letter = library.utils.get_column_letter(index + 1)
            sheet.column_dimensions[letter].width = min(max(longest + 2, 12), 60)
        sheet.append([cell(sheet, heading, heading=True) for heading in table.columns])
        formats = [_number_format(table.formats.get(heading, "")) for heading in table.columns]
        for row in table.rows:
            sheet.append([cell(sheet, *pair) for pair in zip(row, formats, strict=False)])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _number_format(spec: str) -> str:
    """Python's .3f as a spreadsheet's 0.000. The cell keeps every digit."""
    decimals = re.fullmatch(r"\.([1-9])f", spec)
    return "0." + "0" * int(decimals[1]) if decimals else ""
