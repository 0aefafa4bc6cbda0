"""What a MATPOWER file holds, whichever way it was saved."""

from __future__ import annotations

import attrs

from dispatchkit import Array

MATRIX_NAMES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
"""The fields whose numbers are read."""


@attrs.frozen
class Matrix:
    """A named matrix. For a text file, `lines` has the line number of each row."""

    name: str
    values: Array
    lines: tuple[int, ...] = ()

    def place(self, row: int) -> str:
        line = f"line {self.lines[row]}, " if self.lines else ""
        return f"{line}{self.name} row {row + 1}"


@attrs.define
class Fields:
    """The matrices that are read, and the names of the other fields.

    Version 1 of the format has fewer columns, and often separate variables in place of a struct.
    """

    version: int
    matrices: dict[str, Matrix] = attrs.field(factory=dict)
    others: set[str] = attrs.field(factory=set)
