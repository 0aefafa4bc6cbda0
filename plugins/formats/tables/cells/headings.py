"""Headings, split into a name and a unit of measure, and the columns under them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self

from attrs import define, evolve

from dispatchkit import CaseError

from .grid import Row, is_error, listing, quote
from .measures import NO_MEASURE, Measure, read_measure
from .numbers import is_nothing, is_number, plain, why_not_a_number

_MAX_LENGTH = 120
_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]")


def splits(text: str) -> Iterator[tuple[str, Measure]]:
    """Each way to split a heading into a name, as `key` gives it, and a unit of measure."""
    if len(text) > _MAX_LENGTH:
        return
    text = typed(text)
    brackets = _BRACKETS.findall(text)
    units = [part for part in brackets if read_measure(part)]
    measure = read_measure(" ".join(units)) if units else NO_MEASURE
    if measure is not None:
        named = text
        for part in units:
            named = named.replace(part, " ")
        if units or not re.search(r"[$€£%]", text):
            yield key(named), measure
        # Plain words in brackets are a remark to drop, unless they could be a unit of measure.
        remarks = [part for part in brackets if part not in units]
        if remarks and not re.search(r"[\d/%$]|min|sec|thousand|million", "".join(remarks)):
            yield key(_BRACKETS.sub(" ", text)), measure
    for boundary in re.finditer(r"\sin\s|[\s_,/]|(?=[*$€£])", text):
        if tail := read_measure(text[boundary.end() :], strict=True):
            yield key(text[: boundary.start()]), tail
    if whole := read_measure(text, strict=True):
        yield "", whole


def stated_measure(text: str) -> Measure:
    """The unit in a heading, whether or not its name is known."""
    return next((measure for _, measure in splits(text) if measure != NO_MEASURE), NO_MEASURE)


def is_named(text: str, *patterns: re.Pattern[str]) -> bool:
    return bool(text) and any(one.fullmatch(name) for name, _ in splits(text) for one in patterns)


def typed(text: str) -> str:
    """Lower-case text without LaTeX markup, and with Greek letters spelt out."""
    text = re.sub(r"(?<!\\)\$([^$/]+)(?<!\\)\$", r"\1", plain(text)).replace("\\times", "*")
    text = re.sub(r"\\(?:text\w*|math\w+|rm|bf|var)|[\\{}]", "", text)
    return re.sub("[α-ω]", _spell, text.casefold())


def _spell(letter: re.Match[str]) -> str:
    return unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")


def key(text: str) -> str:
    """The text in lower case without spaces or punctuation, for matching."""
    return re.sub(r"[\W_]", "", text.casefold())


def is_units_row(row: Row) -> bool:
    """Whether it holds units of measure, such as MW and $/h."""
    filled = [cell for cell in row.filled if not is_nothing(cell)]
    units = sum(read_measure(typed(cell)) is not None for cell in filled if len(cell) < 40)
    return not any(map(is_number, filled)) and (2 * units >= len(filled) > 0 or not filled)


@define(eq=False)
class Column:
    """The cells under one heading, each with the number of its row."""

    label: str
    cells: list[str]
    rows: list[int]

    def __attrs_post_init__(self) -> None:
        if is_error(self.label):
            raise CaseError(f"a heading cannot be read: {why_not_a_number(self.label)}")

    def named(self, *patterns: re.Pattern[str]) -> bool:
        return is_named(self.label, *patterns)

    def mostly(self, test: Callable[[str], bool]) -> bool:
        """Whether over half of the non-empty cells among the first 50 pass the test."""
        sample = [cell for cell in self.cells[:50] if not is_nothing(cell)]
        return 2 * sum(map(test, sample)) > len(sample)

    def take(self, positions: Sequence[int]) -> Self:
        cells, rows = [self.cells[n] for n in positions], [self.rows[n] for n in positions]
        return evolve(self, cells=cells, rows=rows)


def labels_of(columns: Iterable[Column]) -> str:
    return listing(quote(column.label) for column in columns)
