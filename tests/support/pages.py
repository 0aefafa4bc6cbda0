"""The manual's pages: their fenced blocks, and how shown output is compared with printed output."""

import re
from itertools import zip_longest
from typing import NamedTuple

from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.M | re.S)

_NUMBER = re.compile(r"-?\d+\.(\d+)(e[-+]\d+)?")
_DEPENDS_ON_THE_MACHINE = re.compile(r"^iterations +\d+$|^ *\d+% .*$|(?<= in )[\d.]+s$", re.M)
"""A count of iterations, a line of progress, and the time that pytest took."""
_ANY_FIGURE = re.compile(r"<?\d[\d.,e+-]*|\([-+=]\)")


class Block(NamedTuple):
    language: str
    file_name: str
    text: str


def blocks_of(page):
    return [Block(*found) for found in BLOCK.findall(page.read_text(encoding="utf-8"))]


def _same_word(shown, printed):
    """Numbers may differ in their last digit, and any two gaps below 1e-6 are the same."""
    if not (number := _NUMBER.fullmatch(shown)) or not _NUMBER.fullmatch(printed):
        return shown == printed
    decimals, exponent = number.groups()
    last_digit = 10.0 ** (int((exponent or "e0")[1:]) - len(decimals))
    tiny = exponent and max(abs(float(shown)), abs(float(printed))) < 1e-6
    return tiny or abs(float(shown) - float(printed)) < 1.5 * last_digit


def shows(shown, printed, figures_vary=False):
    def words(text):
        text = re.sub("--+", "--", _DEPENDS_ON_THE_MACHINE.sub("", text))
        return (_ANY_FIGURE.sub("", text) if figures_vary else text).split()

    pairs = zip_longest(words(shown), words(printed), fillvalue="")
    return all(_same_word(*pair) for pair in pairs)
