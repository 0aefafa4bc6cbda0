"""Match the labels of a dispatch, such as G1, P_1 or Unit 1, to the units of a case."""

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

from ..cells.headings import key, splits
from ..write import unescaped

_NUMBERED = re.compile(r"(?:p|pg|g|u|x|unit|unitno|gen|generator|pgen|punit)?0*([0-9]{1,7})")


class Labels:
    """`names` lists the units, and then each variable that is named in `cells`."""

    def __init__(
        self,
        unit_names: Sequence[str],
        variable_names: Sequence[str] = (),
        cells: Iterable[str] = (),
    ) -> None:
        known = set(variable_names)
        variables = {
            cell: name
            for cell in (cells if known else ())
            for name in (unescaped(cell).rpartition(" (")[0], unescaped(cell))
            if name in known
        }
        given = {
            name: n for n, name in enumerate(dict.fromkeys(variables.values()), len(unit_names))
        }
        self.names = [*unit_names, *given]
        self._exact = {normalize("NFC", name).strip(): n for n, name in enumerate(unit_names)}
        self._exact.update({cell: given[name] for cell, name in variables.items()})
        self._loose = {key(name): index for index, name in enumerate(unit_names)}
        if len(self._loose) < len(unit_names) or "" in self._loose:
            self._loose = {}
        # P2 means the unit called G2 if all names are so numbered, and otherwise the second.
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
