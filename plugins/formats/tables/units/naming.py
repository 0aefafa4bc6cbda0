"""The --columns option, by which the user names the columns and overrides any guess."""

import re
from collections.abc import Mapping

from attrs import evolve

from dispatchkit import CaseError

from ..cells.grid import counts_up, flag, quote
from ..cells.headings import key, splits, stated_measure, typed
from ..cells.measures import NO_MEASURE
from .fields import CHOSEN, IGNORED, Heading, UnitColumn, read_heading

_SKIP = ("", "-", "_", "skip", "ignore")


class Naming:
    """A name for every column in order, `heading=name` or `column 3=name` for some, or both."""

    def __init__(self, columns: str | None) -> None:
        self._entries = [entry.strip() for entry in columns.split(",")] if columns else []
        pairs = [entry.rpartition("=") for entry in self._entries if "=" in entry]
        names = [entry for entry in self._entries if "=" not in entry]
        self.in_order = names if any(names) else []
        self._by_label = {label.strip(): _named(name.strip()) for label, _, name in pairs}
        self._by_key = {key(typed(label)): label for label in self._by_label}
        self._unused = set(self._by_label)

    def read(self, label: str) -> Heading:
        if self._by_label and label:
            keys = [key(typed(label)), *(name for name, _ in splits(label))]
            found = [label, *map(self._by_key.get, [*keys, read_heading(label).letter or None])]  # type: ignore[arg-type]
            if matches := [match for match in found if match in self._by_label]:
                self._unused.difference_update(matches)
                return _override(label, self._by_label[str(matches[0])])
        return read_heading(label)

    def fits(self, width: int) -> bool:
        """Whether the ordered list has `width` entries, allowing for a column of unit names."""
        return bool(self.in_order) and width - len(self.in_order) in (0, 1)

    def name_in_order(self, columns: list[UnitColumn]) -> None:
        names, first = self.in_order, columns[0]
        has_names = first.heading.field == "name" or not first.is_numeric or counts_up(first.cells)
        if len(names) == len(columns) - 1 and has_names and _named(names[0]).field != "name":
            names = ["name", *names]
        if len(names) != len(columns):
            counts = f"{len(names)} columns, and the table has {len(columns)}"
            raise CaseError(f"--columns names {counts}")
        for number, (column, name) in enumerate(zip(columns, names, strict=True), 1):
            if column.heading.rank != CHOSEN:
                column.heading = _override(column.label, _named(name, column.label))
            column.label = column.label or f"column {number}"

    def finish(self, columns: list[UnitColumn]) -> None:
        """Name the columns that are given by number, and refuse a heading that was not found."""
        self._columns = columns
        for number, column in enumerate(columns, 1):
            if label := self._by_key.get(f"column{number}"):
                self._unused.discard(label)
                column.heading = _override(column.label, self._by_label[label])
        if self._unused:
            raise CaseError(
                f"--columns names {quote(label)}, but no column has that heading"
                for label in sorted(self._unused)
            )

    def advice(self, names: Mapping[UnitColumn, str]) -> str:
        """The --columns flag to suggest: the user's entries, with these columns named too."""
        keys = [key(typed(column.label)) for column in self._columns]
        added = []
        for column, name in names.items():
            label, position = column.label, self._columns.index(column)
            if keys.count(keys[position]) > 1 or not re.fullmatch(r"[^,=\n]{1,40}", label):
                label = f"column {position + 1}"
            added.append(f"{label}={name}")
        return flag("columns", ",".join([*self._entries, *added]))


def _named(name: str, label: str = "") -> Heading:
    heading = read_heading(name)
    if name.lower() in _SKIP or (not heading and key(name) == key(label)):
        return IGNORED
    if not heading:
        raise CaseError(
            f"--columns: {quote(name)} is not a known column; the usual ones are name, p_min, "
            "p_max, quadratic, linear, constant, valve_amplitude, valve_frequency, p_previous, "
            "ramp_up, ramp_down, zones and emission_quadratic, and - skips one"
        )
    return evolve(heading, rank=CHOSEN)


def _override(label: str, chosen: Heading) -> Heading:
    """The chosen meaning, keeping the letter and the unit that the file gives."""
    if chosen is IGNORED:
        return chosen
    measure = stated_measure(label) if chosen.measure == NO_MEASURE else chosen.measure
    return evolve(chosen, measure=measure, letter=chosen.letter or read_heading(label).letter)
