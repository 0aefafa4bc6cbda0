"""A MATLAB file of units: a matrix with one row for each unit, or a vector for each field."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice
from typing import Any

from dispatchkit import CaseError, Source

from ..tables import readers
from ..tables.units.naming import Naming
from .fields import Matrix
from .m_file import code_of, read_matrix, statements

_ASSIGNMENT = re.compile(r"(?:\w++\.)?(\w++)\s*+([({][^=]*+)?=(?!=)(.*)", re.S)
_MOST_STATEMENTS = 100_000


def read_plain(source: Source, **options: Any) -> dict[str, Any]:
    """Pass the numbers to the table reader, keeping their line numbers for messages."""
    code, naming = code_of(source.text()), Naming(options.get("columns"))
    if "=" not in code:
        text = code.replace(";", "\n" * (code.count(";") > code.count("\n") + 1))
        return _as_table(source, text, options)
    matrices, changes = _literals(code)
    tables = [one for one in matrices.values() if min(one.values.shape) > 1]
    tables = [one for one in tables if naming.fits(one.values.shape[1])] or tables
    vectors = [one for one in matrices.values() if min(one.values.shape) == 1 < one.values.size]
    size = Counter(one.values.size for one in vectors).most_common(1)[0][0] if vectors else 0
    used = [one for one in vectors if one.values.size == size]
    if len(used) >= 3 and not naming.in_order:
        lines = [[one.name, *map(repr, one.values.ravel().tolist())] for one in used]
        text = "\n".join(map("\t".join, zip(*lines, strict=True)))
    elif used := (tables or vectors)[:1]:
        rows = dict(zip(used[0].lines, used[0].values.tolist(), strict=False))
        if len(rows) < len(used[0].values):
            rows = dict(enumerate(used[0].values.tolist(), 1))
        text = "\n".join("\t".join(map(repr, rows.get(n, ()))) for n in range(1, max(rows) + 1))
    else:
        raise CaseError("this is not a MATPOWER case, and it has no matrix of units")
    for name in changes.keys() & {one.name for one in used}:
        raise CaseError(f"line {changes[name]}: it changes {name}, and code is never run")
    if others := [name for name, one in matrices.items() if not any(one is own for own in used)]:
        source.note(f"read {', '.join(one.name for one in used)}; ignored {', '.join(others[:20])}")
    return _as_table(source, text, options)


def _literals(code: str) -> tuple[dict[str, Matrix], dict[str, int]]:
    """The variables that are given as plain numbers, and the line at which any is changed."""
    matrices: dict[str, Matrix] = {}
    changes: dict[str, int] = {}
    for line, statement in islice(statements(code), _MOST_STATEMENTS):
        if assignment := _ASSIGNMENT.fullmatch(statement):
            name, part, value = assignment.groups()
            if name in matrices or part:
                changes.setdefault(name, line)
            elif re.fullmatch(r"\s*\[[^a-df-zA-DF-Z]*\]\s*", re.sub("(?i)inf", "", value)):
                matrices[name] = read_matrix(name, value, line)
    return matrices, changes


def _as_table(source: Source, text: str, options: dict[str, Any]) -> dict[str, Any]:
    table = Source(source.name, text.encode(), "utf-8")
    data = readers.case(table, decimal="point", **options)
    source.unit_places = table.unit_places
    return data
