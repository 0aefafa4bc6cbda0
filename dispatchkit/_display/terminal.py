"""Cutting a table down to what a terminal can show."""

from __future__ import annotations

import attrs

from .._model.table import Table

TERMINAL_ROWS = 200
TERMINAL_DETAIL_ROWS = 30


def shortened(table: Table, most: int) -> str:
    """The table for a terminal, cut to `most` rows and as many columns."""
    rows = [row[:most] for row in table.rows[:most]]
    text = str(attrs.evolve(table, columns=table.columns[:most], rows=rows))
    sizes = {"rows": len(table.rows), "columns": len(table.columns)}
    hidden = [f"{size - most} more {what}" for what, size in sizes.items() if size > most]
    return f"{text}\nand {' and '.join(hidden)}, which --output and --json keep" if hidden else text
