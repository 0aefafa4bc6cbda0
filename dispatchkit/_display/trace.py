"""A solver's iterations as a textbook sets them out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._model.result import Result
from .._model.table import Table, format_cell

_MOST_NESTED_TABLES = 6
_COLUMNS = {
    "price": ("λ (per MWh)", ".5f"),
    "outputs": ("{} (MW)", ".3f"),
    "penalty_factors": ("PF {}", ".4f"),
    "loss": ("loss (MW)", ".4f"),
    "surplus": ("mismatch (MW)", ".6f"),
    "cost": ("cost", ".4f"),
    "at_limit": ("at a limit", ""),
}
"""The keys of a trace that have a known meaning, in their order, with heading and format."""
_MEANINGS = {
    "penalty_factors": "PF is the penalty factor with which the outputs were found.",
    "surplus": "The mismatch is the total output less the demand and the loss.",
}


def trace_tables(result: Result) -> list[Table]:
    """A table with a row for each iteration, and one for each list of mappings inside those."""
    if not result.trace:
        return []
    keys = dict.fromkeys(key for step in result.trace for key in step)
    nested = [key for key in keys if any(_is_table(step.get(key)) for step in result.trace)]
    keys = dict.fromkeys([*[key for key in _COLUMNS if key in keys], *keys])
    cells = [
        {
            heading: (value, spec)
            for key in keys
            if key not in nested
            for heading, value, spec in _cells(key, step.get(key), result.unit_names)
        }
        for step in result.trace
    ]
    formats = {heading: spec for row in cells for heading, (_, spec) in row.items()}
    rows = [
        (number, *[row.get(heading, (None,))[0] for heading in formats])
        for number, row in enumerate(cells, 1)
    ]
    table = Table(f"Iterations of {result.solver}", ("iteration", *formats), rows, formats)
    texts = [row[1:] for row in table.cells()]
    kept = [
        row for n, row in enumerate(rows) if n in (0, len(rows) - 1) or texts[n] != texts[n - 1]
    ]
    notes = [text for key, text in _MEANINGS.items() if key in keys]
    notes += ["An iteration that reads like the one before it is left out."] * (kept != rows)
    table = attrs.evolve(table, rows=kept, notes=notes)
    return [table, *[one for key in nested for one in _nested_tables(key, result.trace)]]


def _is_table(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], Mapping)


def _cells(key: Any, value: Any, units: Sequence[str]) -> Iterator[tuple[str, Any, str]]:
    heading, spec = _COLUMNS.get(key, (str(key), ".10g"))
    if value is None:
        return
    if np.isscalar(value):
        yield heading.replace("{}", key) if key in _COLUMNS else heading, value, spec or ".10g"
        return
    items = list(np.array(value, dtype=object).flat)
    if key in _COLUMNS and "{}" in heading and len(items) == len(units):
        yield from (
            (heading.format(name), item, spec) for name, item in zip(units, items, strict=True)
        )
    else:
        yield str(key), " ".join(format_cell(item, ".6g") for item in items), spec


def _nested_tables(key: Any, trace: Sequence[Mapping[str, Any]]) -> Iterator[Table]:
    steps = [(n, step[key]) for n, step in enumerate(trace, 1) if _is_table(step.get(key))]
    for number, records in steps if len(steps) <= _MOST_NESTED_TABLES else (steps[0], steps[-1]):
        columns = list(records[0])
        rows = [[record.get(column) for column in columns] for record in records]
        title = f"{str(key).capitalize()} of iteration {number}"
        yield Table(title, list(map(str, columns)), rows, dict.fromkeys(columns, ".7g"))
