"""Tables in Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from dispatchkit import Table

from .cells import aligned, one_line

# An underscore between letters or digits is not markup, and is common in names.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")
_STARTS_A_LIST = re.compile(r"^(\d*)([-+=.)])")


def document(tables: Sequence[Table]) -> str:
    return "\n".join("\n".join(_lines(table)) + "\n" for table in tables)


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", one_line(text))


def _lines(table: Table) -> Iterator[str]:
    heading, *rows = aligned(table, _escaped, "**%s**")
    rule = [
        "-" * (len(text) - 1) + (":" if right else "-")
        for text, right in zip(heading, table.numeric(), strict=True)
    ]
    if table.title:
        yield f"### {_escaped(table.title)}\n"
    for row in (heading, rule, *rows):
        yield f"| {' | '.join(row)} |"
    if table.notes:
        yield "\n" + _STARTS_A_LIST.sub(r"\1\\\2", _escaped(" ".join(table.notes)).strip())
