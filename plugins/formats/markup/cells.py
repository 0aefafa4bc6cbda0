"""A table's cells as the source text of a markup language."""

from __future__ import annotations

import re
from collections.abc import Callable

from dispatchkit import Table

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def one_line(text: str) -> str:
    return _CONTROL.sub(lambda found: " " if found[0].isspace() else ascii(found[0])[1:-1], text)


def aligned(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """The heading and the rows, padded so that the source reads as a table too.

    `bold` is the markup for bold text, with %s in the text's place.
    """
    rows = [list(map(escape, row)) for row in [table.columns, *table.cells()]]
    for row, column in table.bold:
        rows[row + 1][column] = bold % rows[row + 1][column]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if right else str.ljust for right in table.numeric()]
    return [
        [pad(text, width) for pad, text, width in zip(pads, row, widths, strict=True)]
        for row in rows
    ]
