"""Numbers as people write them, and the decimal mark of a table."""

import math
import re
import unicodedata
from collections.abc import Iterable

from .grid import CellError, Grid, flag, quote

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SIGNS = str.maketrans({**dict.fromkeys("−–—‐‑‒", "-"), **dict.fromkeys("×·⋅∗", "*"), "’": "'"})
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\ ?[$€£¥₹]?\ ?
    (?P<digits>[0-9.,](?:[0-9.,'\ ]*[0-9.])?)
    (?:(?:[ed]|\ ?[*x]\ ?10\ ?(?:\^|\*\*|(?=-))\ ?)[({]?(?P<exponent>[-+]?[0-9]{1,3})[)}]?)?
    \ ?(?:MW|[$€£¥₹])?(?:/(?:MW(?:\^?2)?)?(?:hr?)?(?<!/))?""",
    re.VERBOSE | re.IGNORECASE,
)
_BY_MARK = {
    mark: re.compile(rf"([1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+|[0-9]*)(?:[{mark}]([0-9]*))?")
    for mark, other in (".,", ",.")
}
_NOTHING = frozenset(
    {"", "-", "--", "---", "none", "nil", "n/a", "na", "n.a.", "null", "nan", "[]", "no"}
)
_NO_LIMIT = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
_MARKS = {"point": ".", "comma": ","}


class StoredNumber(str):
    """A number that a workbook stores as a number, so its decimal mark is always a point."""

    __slots__ = ()


def plain(text: str) -> str:
    """Replace typographic signs, superscripts and full-width forms with their plain forms."""
    if text.isascii():
        return text
    raised = _SUPERSCRIPTS.sub(lambda match: "^" + match[0], text)
    return unicodedata.normalize("NFKC", raised).translate(_SIGNS)


def is_nothing(text: str) -> bool:
    return plain(text).lower() in _NOTHING


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or readings(text))


def readings(text: str) -> dict[str, str]:
    """The number that the text spells under each decimal mark that fits it."""
    match = _NUMBER.fullmatch(plain(text)) if len(text) <= 80 else None
    found = {}
    if match:
        for mark, pattern in _BY_MARK.items():
            parts = pattern.fullmatch(match["digits"])
            if parts and (parts[1] or parts[2]):
                whole = re.sub(r"\D", "", parts[1]) or "0"
                fraction = f".{parts[2]}" if parts[2] else ""
                exponent = f"e{match['exponent']}" if match["exponent"] else ""
                found[mark] = match["sign"].strip("+") + whole + fraction + exponent
        if match["exponent"] and len(set(found.values())) > 1:  # 1.562e-3 has no thousands
            return {mark: found[mark] for mark in found if mark in match["digits"]}
    return found


class Numbers:
    """Reads one table's numbers. Its unambiguous cells decide what 1,263 or 1.263 means."""

    def __init__(self, grid: Grid, cells: Iterable[str], *, presume_point: bool = True) -> None:
        decimal = grid.settings.decimal
        self._note, self._mark_is_given = None if decimal else grid.note, decimal is not None
        shown = {_MARKS[decimal]} if decimal else _marks_shown(cells)
        self.mark = next(iter(shown)) if len(shown) == 1 else ""
        self._presume_point = presume_point and grid.separator != ";" and not shown

    def limit(self, text: str) -> float:
        """A number, or infinity for no limit."""
        is_infinite = _NO_LIMIT.fullmatch(spelt := plain(text))
        return (-math.inf if spelt[0] == "-" else math.inf) if is_infinite else self.value(text)

    def value(self, text: str) -> float:
        return float(self.digits(text))

    def digits(self, text: str) -> str:
        """The number in Python's syntax, with as many decimals as it was given."""
        if isinstance(text, StoredNumber) or (
            (self.mark == "." or text.isdigit()) and _PLAIN.fullmatch(text)
        ):
            return str(text)
        found = readings(text)
        if not found:
            raise CellError(why_not_a_number(text))
        if self._mark_is_given and self.mark not in found:
            raise CellError(f"{quote(text)} does not have the decimal mark given by --decimal")
        digits = self._choose(text, found) if len(set(found.values())) > 1 else found.popitem()[1]
        if not math.isfinite(float(digits)):
            raise CellError(f"{quote(text)} is too large")
        return digits

    def _choose(self, text: str, found: dict[str, str]) -> str:
        mark = self.mark or ("." if self._presume_point and "." in text else "")
        if not mark:
            raise CellError(
                f"{quote(text)} could be {found['.']} or {found[',']}; "
                f"pass {flag('decimal', 'point', 'comma')}"
            )
        if mark not in text and self._note:
            self._note(f"read {quote(text)} as {found[mark]}, going by the other decimal marks")
            self._note = None
        return found[mark]


def _marks_shown(cells: Iterable[str]) -> set[str]:
    shown: set[str] = set()
    for cell in cells:
        might_add = "," in cell or ("." in cell and "." not in shown)
        if might_add and not isinstance(cell, StoredNumber) and len(found := readings(cell)) == 1:
            shown.update(found)
    return shown


def why_not_a_number(text: str) -> str:
    if not text:
        return "the cell is empty"
    if text.startswith("="):
        return f"the formula {quote(text)} was never calculated; save it from a spreadsheet"
    return f"{quote(text)} is not a number"


def scaled(value: float, factor: float) -> float:
    """A product rounded to 15 digits, so that 1.562 times 0.001 is exactly 0.001562."""
    return value if factor == 1 else float(f"{value * factor:.15g}")
