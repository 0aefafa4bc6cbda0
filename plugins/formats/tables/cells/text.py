"""Split text into cells, whatever separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from dispatchkit import CaseError

from .grid import MAX_CELLS, Grid, Settings, check_count, check_size, counts_up, flag, quote, tidy
from .numbers import is_number

_SEPARATORS = "\t;|&,"  # on a tie, the earlier wins
_LONGEST_LINE = 5_000_000
_SAMPLE_LINES = 200
_SAMPLE_WIDTH = 2000
_BRACKETED = r"\((?:[^()]|\([^()]{0,20}\)){0,80}\)|\[[^\[\]]{0,200}\]"
_WORD = re.compile(rf'"[^"]{{0,200}}"|(?:{_BRACKETED}|\S)++')
_RULE = re.compile(r"```.*|~~~.*|(?=.*(?:---|===))[-=+|:\s]+")
_LATEX_FRAME = re.compile(
    r"\\(?:begin|end|caption|label|cline|cmidrule)\b.*|\\(?:hline|(?:top|mid|bottom)rule|centering)"
)
_ONE_COMMA = re.compile(r"-?[0-9.]+,[0-9]+(?:[eE][-+]?[0-9]+)?")


def split_text(text: str, settings: Settings, most_rows: int = MAX_CELLS) -> Grid:
    if matrix := re.fullmatch(r"(?:\w{1,40} ?= ?)?\[([^\[\]]*)\];?\s*", text):  # from MATLAB
        text = matrix[1]
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=MAX_CELLS)
    check_size(len(lines))
    if max(map(len, lines)) > _LONGEST_LINE:
        raise CaseError(f"a line is over {_LONGEST_LINE:,} characters long, which is the limit")
    check_count(len(lines) - lines.count(""), most_rows)
    lines = ["" if _RULE.fullmatch(line.strip()) else line for line in lines]
    if hint := re.fullmatch(r'"?sep=([^"\w])"?\s*', lines[0]):
        lines[0] = ""
    separator = hint[1] if hint else _separator(lines, settings.decimal)
    check_size(text.count(separator) if separator != " " else len(text.split(None, MAX_CELLS)))
    rows = enumerate(_spaced(lines), 1) if separator == " " else _delimited(lines, separator)
    return Grid(tidy(rows), settings, separator)


def _separator(lines: list[str], decimal: str | None) -> str:
    """The separator that yields the most cells that are numbers."""
    sample = [line[:_SAMPLE_WIDTH] for line in islice(filter(str.strip, lines), _SAMPLE_LINES)]
    scores = {
        mark: sum(
            is_number(cell.strip(' "\\')) and not (mark == "," and " " in cell.strip())
            for line in sample
            if mark in line
            for cell in _cells(line, mark)
        )
        for mark in _SEPARATORS
    }
    if _commas_are_in_numbers(sample, decimal):
        scores[","] = 0
    best = max(scores, key=lambda mark: scores[mark])
    # Names, dates and zones hold spaces too, so spaces must win by a wide margin.
    by_spaces = sum(is_number(word) for line in sample for word in _WORD.findall(line))
    nearly_everywhere = sum(best in line.strip("; ") for line in sample) > 0.7 * len(sample)
    if scores[best] and (nearly_everywhere or 2 * scores[best] > by_spaces):
        return best
    if not by_spaces and not scores[best]:  # no numbers, but messages still quote the cells
        return next((mark for mark in _SEPARATORS if sample and mark in sample[-1]), " ")
    return " "


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return _rejoin_brackets(cells, "")
    except csv.Error:
        return []


def _commas_are_in_numbers(sample: list[str], decimal: str | None) -> bool:
    """Tell `450,9` the number from `450,9` the two cells."""
    lines = [line.replace(";", " ").split() for line in sample if "," in line]
    words = [word for line in lines for word in line if "," in word]
    if not words or not all(_ONE_COMMA.fullmatch(word) and is_number(word) for word in words):
        return False
    if decimal == "comma" or any(len(line) > 1 for line in lines):
        return True
    if counts_up([word.partition(",")[0] for word in words]) or len(sample) == 1:
        return False
    if len(lines) < len(sample):  # a heading or a number with no comma: there is one column
        return True
    if decimal is None:
        advice = f"{flag('decimal', 'comma')} for one, or {flag('decimal', 'point')} for two"
        raise CaseError(f"{quote(words[0])} could be one number or two; pass {advice}")
    return False


def _delimited(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == "&":
        lines = [_LATEX_FRAME.sub("", line).replace("\\\\", "") for line in lines]
    elif separator == "|":
        lines = [line.replace("**", "").strip().removeprefix("|") for line in lines]
    stream = io.StringIO("\n".join(lines), newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and cell.count(separator) > 3 for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield number, _rejoin_brackets(cells, separator)
            number = reader.line_num + 1
    except csv.Error as error:
        raise CaseError([f"row {number}: cannot be split into cells: {error}"]) from None


def _rejoin_brackets(cells: list[str], separator: str) -> list[str]:
    """Rejoin `[210,240]` where it was written without quotes."""
    if not any("[" in cell or "(" in cell for cell in cells):
        return cells
    joined: list[str] = []
    start = depth = 0
    for end, cell in enumerate(cells, 1):
        depth += sum(map(cell.count, "[(")) - sum(map(cell.count, "])"))
        if depth <= 0:
            joined.append((separator or " ").join(cells[start:end]))
            start, depth = end, 0
    return joined + cells[start:]


def _spaced(lines: list[str]) -> Iterator[list[str]]:
    """Split at runs of spaces if that gives the usual column count, or else at every space."""
    lines = [line.strip().rstrip(";") for line in lines]
    pieces = [re.split(r"\s{2,}|\t", line) for line in lines]
    widths = Counter(len(row) for row in pieces[:_SAMPLE_LINES] if any(map(is_number, row)))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    for line, row in zip(lines, pieces, strict=True):
        crowded = any(" " in piece and all(map(is_number, piece.split(" "))) for piece in row)
        yield row if len(row) == usual > 1 and not crowded else _words(line)


def _words(line: str) -> list[str]:
    words: list[str] = []
    # A no-break space between digits groups thousands.
    for found in _WORD.findall(re.sub(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}\b)", "'", line)):
        is_unit = found[0] in "([" and not re.match(r"[(\[]+\s*[-\d.]+[\s,;\-–)\]]", found)
        follows_word = bool(words) and words[-1][:1].isalpha() and words[-1][-1] not in ")]"
        if is_unit and follows_word and len(words[-1]) < 100:
            words[-1] += " " + found
        else:
            words.append(found.strip('"'))
    return words
