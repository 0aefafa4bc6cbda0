"""A table of plain values, shown in a terminal or a notebook."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from .._errors import printable, require
from .frozen import as_tuple, thaw
from .schema import FORMAT

_NOTEBOOK_ROWS = 200


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rows(rows: Any) -> tuple[tuple[Any, ...], ...]:
    return tuple([tuple(map(_cell, row)) for row in rows])


def _texts(texts: Iterable[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(texts)


def _places(places: Iterable[tuple[int, int]]) -> frozenset[tuple[int, int]]:
    return frozenset(places)


@attrs.frozen
class Table:
    """A table of plain values, which prints in a terminal and renders in a notebook.

    Attributes:
        title: The title, which may be empty.
        columns: The column headings.
        rows: The cells of each row: text, numbers, or `None` for an unknown value. NaN and infinity
            become `None`.
        formats: A format specification such as `".3f"` for the floats in a column, by its heading.
            The default is `".10g"`. It affects only display; data files keep every digit.
        notes: Sentences to show below the table.
        bold: The `(row, column)` positions, counted from 0, of the cells to set in bold.
    """

    title: str
    columns: tuple[str, ...] = attrs.field(converter=as_tuple)
    rows: tuple[tuple[Any, ...], ...] = attrs.field(converter=_rows)
    formats: Mapping[str, str] = attrs.field(factory=dict)
    notes: tuple[str, ...] = attrs.field(default=(), converter=_texts, kw_only=True)
    bold: frozenset[tuple[int, int]] = attrs.field(default=(), converter=_places, kw_only=True)

    def cells(self) -> list[list[str]]:
        """Return the rows as formatted text, not escaped for any output format."""
        formats = [self.formats.get(column, ".10g") for column in self.columns]
        return [list(map(format_cell, row, formats)) for row in self.rows]

    def numeric(self) -> list[bool]:
        """Return for each column whether it holds no text, and so is aligned to the right."""
        return [
            not any(isinstance(row[column], str) for row in self.rows)
            for column in range(len(self.columns))
        ]

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame, indexed by its first column.

        Raises:
            UnsupportedError: pandas is not installed.
        """
        pandas = require("pandas", "dispatchkit[pandas]")
        index = pandas.Index([row[0] for row in self.rows], name=self.columns[0])
        return pandas.DataFrame([row[1:] for row in self.rows], index, list(self.columns[1:]))

    def __str__(self) -> str:
        lines = [[_one_line(text) for text in row] for row in [self.columns, *self.cells()]]
        widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        numeric = self.numeric()

        def padded(text: str, width: int, right: bool) -> str:
            padding = " " * (width - _width(text))
            return padding + text if right else text + padding

        body = ["  ".join(map(padded, line, widths, numeric)).rstrip() for line in lines]
        body += map(_one_line, self.notes)
        return "\n".join([_one_line(self.title), *body] if self.title else body)

    def _repr_html_(self) -> str:
        from html import escape

        def row(tag: str, cells: Sequence[str], place: int = -1) -> str:
            texts = [
                f"<b>{escape(text)}</b>" if (place, column) in self.bold else escape(text)
                for column, text in enumerate(cells)
            ]
            return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

        shown = attrs.evolve(self, rows=self.rows[:_NOTEBOOK_ROWS])
        body = [row("td", cells, place) for place, cells in enumerate(shown.cells())]
        if len(self.rows) > _NOTEBOOK_ROWS:
            body.append(row("td", [f"and {len(self.rows) - _NOTEBOOK_ROWS} more rows"]))
        if self.notes:
            cell = f'<td colspan="{len(self.columns)}" style="text-align: left">'
            body.append(f"<tr>{cell}{escape(' '.join(self.notes))}</td></tr>")
        # The classes keep a notebook from typesetting a user's dollar signs as mathematics.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(self.title)}</caption>'
            f"<thead>{row('th', self.columns)}</thead><tbody>{''.join(body)}</tbody></table>"
        )


def format_cell(value: Any, spec: str = ".10g") -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value)
    text = format(value, f"z{spec}")
    # Four decimals would round a very small cost to zero.
    if spec == ".4f" and 1e-12 < abs(value) < 0.01:
        return f"{value:.4g}"
    return text


def _one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(bool(unicodedata.combining(char)) for char in text)


def tables_to_dict(tables: Sequence[Table]) -> dict[str, Any]:
    listed = [{"title": t.title, "columns": t.columns, "rows": t.rows} for t in tables]
    return {"format": FORMAT, "kind": "tables", "tables": thaw(listed)}
