"""Prohibited zones and other pairs, in the spellings that papers and spreadsheets use."""

import re

from ..cells.grid import CellError, quote
from ..cells.numbers import Numbers, is_nothing, plain

_SPLIT_AT_COMMAS = re.compile(r"(\d+(?:\.\d+)?)")
_KEEP_COMMAS = re.compile(r"(\d+(?:[.,]\d+)*)")
_RANGE_JOINER = re.compile(r"-{1,2}|~|to|\.{2,3}")
_INEQUALITY = re.compile(r"(?:<=?|≤) ?p\w{0,9} ?(?:<=?|≤)")
_LIST_JOINER = re.compile(r"[,;:]?")
_SEPARATOR = re.compile(r"(?:[\[\](){},;|/&]|and|or)*")


def read_zones(text: str, numbers: Numbers) -> list[list[float]]:
    if is_nothing(text):
        return []
    spelt = _INEQUALITY.sub("~", plain(text).lower().replace("mw", " "))
    listed, decimal = (
        _pairs(pattern.split(spelt), numbers) for pattern in (_SPLIT_AT_COMMAS, _KEEP_COMMAS)
    )
    if listed and decimal and listed != decimal and numbers.mark == ",":
        raise CellError(f"the commas in {quote(text)} can be read two ways; write [low - high]")
    if zones := listed or decimal:
        return zones
    raise CellError(
        f"cannot read {quote(text)} as ranges from low to high, such as [210-240] [350-380]"
    )


def read_pairs(text: str, numbers: Numbers) -> list[list[float]]:
    """Pairs of any sign and order, such as [[0, 70], [4, 200]] or (0, 70) (4, 200)."""
    values = list(map(numbers.value, re.findall(r"[^\s,;\[\]()]+", text)))
    if len(values) % 2:
        raise CellError(f"cannot read {quote(text)} as pairs, such as [0, 70] [4, 200]")
    return [values[start : start + 2] for start in range(0, len(values), 2)]


def _pairs(parts: list[str], numbers: Numbers) -> list[list[float]]:
    """The ranges if the parts run separator, low, joiner, high, separator..., or else none."""
    marks = ["".join(part.split()) for part in parts[::2]]
    separators, joiners = marks[::2], marks[1::2]
    if len(marks) % 2 == 0 or not all(map(_SEPARATOR.fullmatch, separators)):
        return []
    if not any(all(map(style.fullmatch, joiners)) for style in (_RANGE_JOINER, _LIST_JOINER)):
        return []
    try:
        ends = [numbers.value(part) for part in parts[1::2]]
    except CellError:
        return []
    zones = [[low, high] for low, high in zip(ends[::2], ends[1::2], strict=True)]
    return zones if all(low < high for low, high in zones) else []
