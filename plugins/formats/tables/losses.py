"""A table of B-coefficients: B, and B0 and B00 where they are given."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from attrs import Factory, define

from dispatchkit import CaseError

from .cells.grid import Grid, Row, Settings, counts_up, flag, is_remark, quote, tidy
from .cells.headings import key, typed
from .cells.measures import with_powers
from .cells.numbers import Numbers, is_number, plain, scaled
from .cells.text import split_text

# A B of this size in 1/MW loses a tenth of a 100 MW unit's output, so a larger one is per unit.
_LARGEST_IN_MW_TERMS = 1e-3

_PARTS = {
    "B": re.compile("b(?:ij|mn|matrix|coefficients?)?"),
    "B0": re.compile("b(?:[0o][ij]?|i[0o])"),
    "B00": re.compile("b(?:00|oo)"),
}
_POWER_OF_TEN = r"(?:10\s?\^\s?[({]?|10(?=-)|1(?:\.0*)?e)([-+]?\d{1,2})[)}]?"
_MULTIPLIER = re.compile(
    rf"(?<![\w.])(?:{_POWER_OF_TEN}\s?\.?[*x](?!\s?10)|(?<![\d.] )[*x]\s?{_POWER_OF_TEN}(?![\d.]))"
    rf"|(?<![\w.*])(?<![*x] )10\s?\^\s?[({{]?([-+]?\d{{1,2}})[)}}]?",
    re.IGNORECASE,
)
_DIVISOR = re.compile(r"(?<=\])\s?\.?/\s?(?:(?:1e|10\^)(\d{1,2})|1(0{1,20}))(?![\d.])")
_LEADING_FACTOR = re.compile(r"(?<![\d.])0\.(0{0,20}1)(?=\s?\.?\*\s?\[)")
_ARITHMETIC = re.compile(r"\]\s?\.?[*/][^/]")
_LABEL = re.compile(r"(?<![a-z])(b[_ ]?\{?(?:00|oo|[0o][ij]?|i[0o]|ij)?\}?) ?[=:]", re.IGNORECASE)
_BASE = re.compile(
    r"base\D{0,20}?(\d+(?:\.\d+)?)(?![\d.,]*\s?kv)|(\d+(?:\.\d+)?)\W?(?:mva|mw)\W{0,2}base"
)
_MEANT_AS_VALUE = re.compile(r"[-+−–]? ?[.,]?\d(?!0\^|.*[a-zA-Z]{2})|#[A-Z]|=.|(?i:nan|inf)$")
_AS_CODE = re.compile(r"(?im)\[(?![^\]]{0,10}[a-df-z])|\\|^\W{0,9}b\w{0,3} ?=")
_IN_MW_TERMS = re.compile(r"1/mw|mw\s?\^?\(?-1|per mw")


@define
class _Part:
    """The rows that belong to one of B, B0 and B00."""

    rows: list[Row] = Factory(list)
    starts: list[int] = Factory(list)  # where each row's values begin
    factor: float = 1.0
    label: int = 0  # the row that names it

    def drop_labels(self, *, aligned: bool) -> None:
        """Keep only the values. If `aligned`, an empty cell or a word must not shift its row."""
        starts = self.starts
        is_triangle = len(starts) > 1 and starts[1] == starts[0] + 1
        if aligned and starts and not is_triangle:
            starts = [min(starts)] * len(starts)
        pairs = zip(self.rows, starts, strict=True)
        self.rows = [Row(row.number, row.cells[start:]) for row, start in pairs]


def split_matrix(text: str, settings: Settings) -> Grid:
    """Like any table, but also as MATLAB, Python or LaTeX writes a matrix."""
    text = plain(text)
    if not _AS_CODE.search(text):
        return split_text(text, settings)
    lines: list[tuple[int, list[str]]] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = with_powers(line.replace("\\times", "*"))
        line = _DIVISOR.sub(lambda match: f"*1e-{match[1] or len(match[2])}", line)
        line = _LEADING_FACTOR.sub(lambda match: f"1e-{len(match[1])}", line)
        if _ARITHMETIC.search(_MULTIPLIER.sub(" ", line)):
            raise CaseError(f"row {number}: only a power of ten can scale B; multiply it out")
        line = re.sub(r"\\begin\{\w+\}(?:\{[lcr|]+\})?|\\end\{\w+\}", "]", line)
        line = _LABEL.sub(r"\n\1\n", line).replace("\\\\", "\n")
        line = re.sub(r"\\(?:left|right|quad)|[\\$&]|\.\.\.", " ", line)
        for piece in re.split(r"[\n\[\];]", _MULTIPLIER.sub(r"\n\g<0>\n", line)):
            cells = re.split(
                r",?\s+|,$" if settings.decimal == "comma" else r"[,\s]+", piece.strip("(), \t")
            )
            is_values = 2 * sum(map(is_number, cells)) >= len(cells)
            lines.append((number, cells if is_values else [piece]))
    return Grid(tidy(lines), settings, " ")


def read_losses(grid: Grid, unit_names: Sequence[str]) -> dict[str, Any]:
    numbers = Numbers(grid, (cell for row in grid.rows for cell in row.cells))
    parts, words = _parts(grid)

    def values(row: Row, factor: float) -> list[float]:
        return [
            scaled(grid.read(numbers.value, cell, row.number, f"value {position}") or 0.0, factor)
            for position, cell in enumerate(row.cells, 1)
        ]

    _split_unlabelled(parts, grid)
    read = {name: [values(row, part.factor) for row in part.rows] for name, part in parts.items()}
    grid.raise_faults()
    losses: dict[str, Any] = {"B": (matrix := _square(read["B"], parts["B"].rows, grid))}
    for name, size in (("B0", len(matrix)), ("B00", 1)):
        flat = [value for row in read[name] for value in row]
        if flat and len(flat) != size:
            grid.fault(
                f"{name} has {len(flat)} values, and needs {size}", parts[name].rows[0].number
            )
        elif flat:
            losses[name] = flat if name == "B0" else flat[0]
    grid.raise_faults()
    base = _base(words, matrix, grid)
    order = "by their names" if _sort_by_labels(losses, grid, unit_names) else "in the case's order"
    grid.note(
        f"read {', '.join(losses)} for {len(matrix)} units {order}, on a base of {base:g} MVA"
    )
    return {"base_mva": base, **losses}


def _sort_by_labels(losses: dict[str, Any], grid: Grid, unit_names: Sequence[str]) -> bool:
    """Where the rows or the columns are labelled with the units' names, follow the labels."""
    wanted = [name.casefold() for name in unit_names]
    known = set(wanted)

    def order(cells: Iterable[str]) -> list[int] | None:
        labels = [label for cell in cells if (label := cell.strip().casefold()) in known]
        places = {label: place for place, label in enumerate(labels)}
        complete = len(labels) == len(places) == len(wanted) == len(losses["B"])
        return [places[name] for name in wanted] if complete else None

    down = order(cell for row in grid.rows for cell in row.cells[:1])
    across = next(filter(None, (order(row.cells) for row in grid.rows)), None)
    places = down or across
    if places is None:
        return False
    if across not in (None, places):
        raise CaseError("the rows and the columns of B name the units in different orders")
    losses["B"] = [[losses["B"][row][column] for column in places] for row in places]
    if "B0" in losses:
        losses["B0"] = [losses["B0"][place] for place in places]
    return True


def _parts(grid: Grid) -> tuple[dict[str, _Part], str]:
    """The rows of numbers under each label, and all the words around them."""
    parts = {name: _Part() for name in _PARTS}
    part, words, header = parts["B"], [], Row(0, [])
    for row in grid.rows:
        start = _first_value(row, grid)
        label = with_powers(typed(" ".join(row.cells[:start]))).strip()
        words.append(label)
        name = key(re.sub(r"[(\[].*", "", _MULTIPLIER.sub("", label)))
        if named := next((one for one, pattern in _PARTS.items() if pattern.fullmatch(name)), None):
            part = parts[named]
            part.label = row.number
        if multiplier := _MULTIPLIER.search(label):
            exponent = int(next(filter(None, multiplier.groups())))
            if exponent > 0 or part.factor != 1:
                cause = f"cannot tell how {quote(label)} applies; multiply it out"
                raise grid.refusal(cause, row.number)
            part.factor = 10.0**exponent
        numbers_the_units = not parts["B"].rows and counts_up(row.cells[start:])
        if start < len(row.cells) and not numbers_the_units:
            part.rows.append(row)
            part.starts.append(start)
        elif not parts["B"].rows:
            header = row
    if not parts["B"].rows:
        raise CaseError("found no matrix of loss coefficients")
    _check_order(header, parts["B"].rows, grid)
    for name, part in parts.items():
        if part.label and not part.rows:
            raise grid.refusal(f"{name} has no values that can be read", part.label)
        part.drop_labels(aligned=not grid.spaced)
    matrix = parts["B"].rows = _without_numbering(parts["B"].rows)
    if len(header.filled) > 2 and _PARTS["B0"].fullmatch(key(header.cells[-1])):
        parts["B0"].rows += [Row(row.number, [row.cells.pop()]) for row in matrix]
    if not matrix or not all(row.cells for row in matrix):
        raise CaseError("found no matrix of loss coefficients")
    return parts, "\n".join(words)


def _first_value(row: Row, grid: Grid) -> int:
    """Where the values start; the row's length if it is all words."""
    filled, end = row.filled, len(row.cells)
    text = typed(" ".join(filled))
    numeric = sum(map(is_number, filled))
    is_prose = grid.spaced and len(filled) - numeric > max(numeric, 1) and text[:1].isalpha()
    if is_prose or is_remark(row) or _BASE.search(text) or _MULTIPLIER.fullmatch(text):
        return end
    return next((n for n, cell in enumerate(row.cells) if _is_value(cell)), end)


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_MEANT_AS_VALUE.match(cell))


def _check_order(header: Row, rows: list[Row], grid: Grid) -> None:
    down = [row.filled[0] for row in rows]
    shared = set(down) & set(header.filled)
    if [one for one in header.filled if one in shared] != [one for one in down if one in shared]:
        raise grid.refusal("the columns are not in the order of the rows", header.number)


def _without_numbering(rows: list[Row]) -> list[Row]:
    """Drop unit numbers beside the matrix."""
    size = len(rows[0].cells) - 1 if rows else 0
    if len(rows) >= size and counts_up([row.cells[0] for row in rows[:size]]):
        return [Row(row.number, row.cells[1:]) for row in rows[:size]] + rows[size:]
    return rows


def _split_unlabelled(parts: dict[str, _Part], grid: Grid) -> None:
    """Take unlabelled rows below the square matrix as B0 and then B00."""
    rows = parts["B"].rows
    size = len(rows[0].cells)
    if size == 1 and len(rows) > 1 and len(rows[1].cells) == 2:  # a lower triangle
        size = next((n for n, row in enumerate(rows) if len(row.cells) != n + 1), len(rows))
    rows, rest = rows[:size], rows[size:]
    parts["B"].rows = rows
    if rest and parts["B"].factor != 1:
        cause = "cannot tell whether the multiplier of B holds here too; label the rows B0 and B00"
        raise grid.refusal(cause, rest[0].number)
    for name, length in (("B0", size), ("B00", 1)):
        if rest and len(rest[0].cells) == length and not parts[name].rows:
            parts[name].rows = [rest.pop(0)]
    if rest:
        cause = f"after the {size} rows of B can only come {size} values for B0 and one for B00"
        raise grid.refusal(cause, rest[0].number)


def _square(matrix: list[list[float]], rows: list[Row], grid: Grid) -> list[list[float]]:
    size, lengths = len(matrix), [len(row) for row in matrix]
    if size > 1 and lengths in (list(range(1, size + 1)), list(range(size, 0, -1))):
        grid.note("B is given as a triangle, and is mirrored")
        if lengths[0] == 1:
            return [[matrix[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
        return [[matrix[min(i, j)][abs(i - j)] for j in range(size)] for i in range(size)]
    if set(lengths) != {size}:
        raise CaseError(
            f"{grid.place(row.number)}: {length} values, but B has {size} rows and must be square"
            for row, length in zip(rows, lengths, strict=True)
            if length != size
        )
    return matrix


def _base(words: str, matrix: list[list[float]], grid: Grid) -> float:
    match = _BASE.search(words)
    stated = float(match[1] or match[2]) if match else 1.0 if _IN_MW_TERMS.search(words) else None
    if (given := grid.settings.base_mva) is not None:
        if stated not in (None, given):
            grid.note(f"the file speaks of a base of {stated:g} MVA, but --base-mva is {given:g}")
        return given
    if stated is not None:
        return stated
    small = max(abs(value) for row in matrix for value in row) < _LARGEST_IN_MW_TERMS
    if small and not re.search(r"\bp\.?u\b|per.unit", words):
        grid.note("no base is given and B is small, so it is taken to be in 1/MW; see --base-mva")
        return 1.0
    raise CaseError(
        f"the base of the loss coefficients is not given; pass {flag('base-mva', 100)} if they "
        f"are per unit on 100 MVA, or {flag('base-mva', 1)} if B is in 1/MW"
    )
