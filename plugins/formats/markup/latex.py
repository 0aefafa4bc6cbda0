"""Tables in LaTeX that fit a page at normal size.

Nothing is scaled. Columns that do not fit go in a further block below, which repeats the first
column, and rows that do not fit go in a further table.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence

from dispatchkit import Table

from .cells import aligned, one_line

_SPECIAL = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        # After the end of a row, LaTeX would take a bracket or a star for an argument.
        **{char: f"{{{char}}}" for char in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)
_GREEK = re.compile("[α-ξπρσ-ωΓΔΘΛΞΠΣΦΨΩ]")
_UNIT = re.compile(r" (\([^()]*\))$")
"""A heading's unit goes on a second line where that makes the column narrower."""

# In points, for the `article` class with Computer Modern at 10 pt.
_PAGE_WIDTH, _PADDING, _WIDEST_TEXT = 345, 3, 200
_LETTER_WIDTHS = {
    **dict.fromkeys(" .,:;'ijlf()[]-", 3.4),
    **dict.fromkeys("rst", 4.0),
    **dict.fromkeys("0123456789acego*", 5.0),
    **dict.fromkeys("bdhknpquvxyz", 5.6),
    **dict.fromkeys("MW%m", 9.5),
}
_OTHER_WIDTH, _BOLD_FACTOR = 7.8, 1.15
_LINES_PER_PAGE = 38
_MOST_UNPLACED_FLOATS = 16
"""LaTeX fails when too many floats are still unplaced."""


def document(tables: Sequence[Table]) -> str:
    floats = ["\n".join(lines) + "\n" for table in tables for lines in _floats(table)]
    for place in range(_MOST_UNPLACED_FLOATS, len(floats), _MOST_UNPLACED_FLOATS):
        floats[place] = f"\\clearpage\n{floats[place]}"
    return "\n".join(floats)


def _escaped(text: str) -> str:
    def command(letter: re.Match[str]) -> str:
        name = unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if letter[0].isupper() else name}$"

    # Two hyphens would be set as a dash.
    return _GREEK.sub(command, re.sub("-(?=-)", "-{}", one_line(text).translate(_SPECIAL)))


def _width(text: str) -> float:
    return sum(_LETTER_WIDTHS.get(char, _OTHER_WIDTH) for char in text)


def _floats(table: Table) -> Iterator[list[str]]:
    """The lines of each `table` environment that the table needs, one for each page."""
    heading, *rows = aligned(table, _escaped, r"\textbf{%s}")
    texts, numeric = table.cells(), table.numeric()
    widths = [_width(_UNIT.sub("", text)) for text in table.columns]
    for row, cells in enumerate(texts):
        needed = [
            _width(text) * _BOLD_FACTOR ** ((row, n) in table.bold) for n, text in enumerate(cells)
        ]
        widths = list(map(max, widths, needed))
    for column, text in enumerate(table.columns):
        if _width(text) > widths[column] and (unit := _UNIT.search(text)):
            stack = rf"{_escaped(text[: unit.start()])}\\{_escaped(unit[1])}"
            heading[column] = rf"\shortstack[{'r' if numeric[column] else 'l'}]{{\strut {stack}}}"
            widths[column] = max(widths[column], _width(unit[1]))
    # The first column is repeated beside each block of the others, so it gets less room.
    limits = [_PAGE_WIDTH - _WIDEST_TEXT - 4 * _PADDING, *[_WIDEST_TEXT] * len(widths[1:])]
    column_specs = [
        rf"p{{{limit}pt}}" if width > limit else "r" if right else "l"
        for width, limit, right in zip(widths, limits, numeric, strict=True)
    ]
    heights = [
        1 + int(max(1.1 * _width(text) // limit for text, limit in zip(cells, limits, strict=True)))
        for cells in texts
    ]
    parts = [
        (columns, span)
        for columns in _column_blocks(list(map(min, widths, limits)))
        for span in _runs(heights, _LINES_PER_PAGE - 2)
    ]
    pages = _runs([sum(heights[row] for row in span) + 2 for _, span in parts], _LINES_PER_PAGE)
    for page in pages:
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\setlength{{\tabcolsep}}{{{_PADDING}pt}}",
        ]
        if table.title:
            lines.append(rf"\caption{{{_escaped(table.title)}{' (continued)' * bool(page.start)}}}")
        for columns, span in (parts[place] for place in page):
            lines.append(
                rf"\par\smallskip\begin{{tabular}}{{{''.join(column_specs[n] for n in columns)}}}"
            )
            for block in [heading], rows[span.start : span.stop]:
                lines += [
                    r"\hline",
                    *[rf"{' & '.join(row[n] for n in columns)} \\" for row in block],
                ]
            lines += [r"\hline", r"\end{tabular}"]
        if table.notes and page is pages[-1]:
            notes = _escaped(" ".join(table.notes))
            lines.append(
                rf"\par\smallskip\parbox{{\linewidth}}{{\raggedright\footnotesize {notes}}}"
            )
        yield [*lines, r"\end{table}"]


def _column_blocks(widths: list[float]) -> list[list[int]]:
    first, *others = [width + 2 * _PADDING for width in widths]
    return [[0, *[place + 1 for place in run]] for run in _runs(others, _PAGE_WIDTH - first)]


def _runs(sizes: Sequence[float], room: float) -> list[range]:
    """Split the positions into as few consecutive runs as possible, each of size within `room`."""
    runs, start, used = [], 0, 0.0
    for place, size in enumerate(sizes):
        if used + size > room and place > start:
            runs.append(range(start, place))
            start, used = place, 0.0
        used += size
    return [*runs, range(start, len(sizes))]
