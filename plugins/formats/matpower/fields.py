"""What a MATPOWER file holds, whichever way it was saved."""

from __future__ import annotations

import attrs

from dispatchkit import Array

READ = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
"""The fields whose numbers are read."""


@attrs.frozen
class Matrix:
    """`lines` has each row's line in a text file."""

    name: str
    values: Array
    lines: tuple[int, ...] = ()

    def place(self, row: int) -> str:
        line = f"line {self.lines[row]}, " if self.lines else ""
        return f"{line}{self.name} row {row + 1}"


@attrs.define
class Fields:
    """Version 1 of the format has fewer columns, and often loose variables in place of a struct."""

    version: int
    matrices: dict[str, Matrix] = attrs.field(factory=dict)
    others: set[str] = attrs.field(factory=set)
