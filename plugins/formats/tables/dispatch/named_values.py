"""Rewrite a freely typed dispatch, such as `G1=450.9, G2=173`, as rows of name and value."""

import re

from attrs import evolve

from ..cells.grid import Grid, Row, Settings, counts_up, tidy
from ..cells.numbers import is_number, plain
from ..cells.text import split_text

_PAIR = re.compile(
    r"([^=:,;]{1,200})[=:]\s*([^\s;=:]*[^\s;=:,])(?:\s*(?:MW\b|\$/hr?\b|([kG]W|p\.?u)\b))?"
)


def split_dispatch(text: str, settings: Settings) -> Grid:
    """Like any table, but also `G1=450.9, G2=173` and `[450.9, 173]`."""
    lines = re.split(r"\r\n|\r|\n", text)
    kept = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    listed = re.fullmatch(r"\s*(?:\w{1,20}\s?=\s?|array)?[\[(]([^a-df-zA-DF-Z]*)[\])];?\s*", text)
    if listed:
        return split_text(re.sub(r"\],?", "\n", listed[1]).replace("[", ""), settings)
    if kept and all(re.match(r"\s*[^\W\d][^=:,;\t]{0,200}[=:]|\s*\d+ ?(=|: )", x) for x in kept):
        pairs = [
            (number, [match[1].strip(" \t,;") + (f" ({match[3]})" if match[3] else ""), match[2]])
            for number, line in enumerate(lines, 1)
            for piece in re.split(r",(?=\s*[^\W\d])", line[:1_000_000])
            for match in _PAIR.finditer(piece)
            if not line.lstrip().startswith("#")
        ]
        # A digit outside the pairs would be a lost value, so such text is read as a table.
        if len(pairs) >= len(kept) and not re.search(r"\d", _PAIR.sub("", _pieces(kept))):
            return Grid(tidy(pairs), settings, "=")
    return split_text(text, settings)


def _pieces(lines: list[str]) -> str:
    return ";".join(re.sub(r",(?=\s*[^\W\d])", ";", line) for line in lines)


def paired(grid: Grid) -> Grid:
    """Make `Unit 1 450.9` two cells, and `P1 450.9 P2 173` two rows."""
    rows = []
    for row in grid.unfolded().rows:
        cells = row.cells
        if grid.spaced:
            cells = _rejoin_labels([cell.rstrip(",;") for cell in cells])
        elif len(grid.rows) == 1 and not any(map(is_number, cells)):
            cells = [part for cell in cells for part in cell.rsplit(None, 1)]
        labels, values = cells[::2], cells[1::2]
        alternate = all(map(is_number, values)) and not any(map(is_number, labels)) and all(labels)
        if len(labels) == len(values) > 1 and alternate:
            rows += [Row(row.number, list(pair)) for pair in zip(labels, values, strict=True)]
        else:
            rows.append(Row(row.number, cells))
    return evolve(grid, rows=[row for row in rows if any(row.cells)])


def _rejoin_labels(words: list[str]) -> list[str]:
    cells: list[str] = []
    has_values = any(is_number(word) and not word.isdigit() for word in words)
    has_values |= is_number(words[-1]) and plain(words[-1]).isascii()
    for position, word in enumerate(words):
        last = cells[-1] if cells else "0"
        is_unit_no = last.lower() in ("p", "unit", "gen", "generator") and plain(word).isdigit()
        is_heading_row = is_unit_no and len(words) > 3 and counts_up(words[position : position + 3])
        if word == "MW" and is_number(last):
            continue
        if (is_unit_no and position + 1 < len(words) and not is_heading_row) or (
            has_values and len(last) < 200 and not is_number(last) and word[:1].isalpha()
        ):
            cells[-1] += " " + word
        elif re.fullmatch(r"\^?\d", plain(word)) and not word.isascii() and cells:
            cells[-1] += word  # a subscript
        else:
            cells.append(word)
    return cells or words
