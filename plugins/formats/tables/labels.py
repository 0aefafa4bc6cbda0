"""Match the labels of a dispatch, such as G1, P_1 or Unit 1, to the units of a case."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from .headings import key, splits
from .write import unescaped

_NUMBERED = re.compile(r"(?:p|pg|g|u|x|unit|unitno|gen|generator|pgen|punit)?0*([0-9]{1,7})")


class Labels:
    def __init__(self, unit_names: Sequence[str]) -> None:
        self.names = unit_names
        self._exact = {normalize("NFC", name).strip(): n for n, name in enumerate(unit_names)}
        self._loose = {key(name): index for index, name in enumerate(unit_names)}
        if len(self._loose) < len(unit_names) or "" in self._loose:
            self._loose = {}
        # P2 is the unit called G2 wherever it stands, and otherwise the second unit.
        numbers = [_number(key(name)) for name in unit_names]
        if None in numbers or len(set(numbers)) < len(numbers):
            numbers = list(range(1, len(unit_names) + 1))
        self._numbered = {number: index for index, number in enumerate(numbers)}

    def find(self, label: str) -> int | None:
        """The position of the unit that a label names."""
        for text in (unescaped(label), label, label.removesuffix(" (MW)")):
            if text in self._exact:
                return self._exact[text]
        if not label or re.fullmatch(r"[-+]?[0-9]*[.,][0-9]*|-[0-9]+", label):
            return None
        for name, measure in splits(label):
            if measure.quantity in ("", "power"):
                if name in self._loose:
                    return self._loose[name]
                if (number := _number(name)) in self._numbered:
                    return self._numbered[number]
        return None


def _number(name: str) -> int | None:
    match = _NUMBERED.fullmatch(name)
    return int(match[1]) if match else None
