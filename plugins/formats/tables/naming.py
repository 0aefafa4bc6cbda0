"""The --columns option: the user's word on what the columns hold."""

from attrs import evolve

from dispatchkit import CaseError

from .grid import quote
from .headings import Heading, key, read_heading, splits, stated_measure, typed
from .measures import NO_MEASURE

IGNORED = Heading("ignored")
_SKIP = ("", "-", "_", "skip", "ignore")


class Naming:
    """Either a name for every column in order, or `heading=name` for some."""

    def __init__(self, columns: str | None) -> None:
        entries = [entry.strip() for entry in columns.split(",")] if columns else []
        pairs = [entry.rpartition("=") for entry in entries if "=" in entry]
        if pairs and len(pairs) != len(list(filter(None, entries))):
            raise CaseError("--columns takes a name for every column, or heading=name, not both")
        self.in_order = [] if pairs else entries
        self._by_label = {label.strip(): _named(name.strip()) for label, _, name in pairs}
        self._by_key = {key(typed(label)): label for label in self._by_label}
        self._unused = set(self._by_label)

    def read(self, label: str) -> Heading:
        if self._by_label and label:
            keys = [key(typed(label)), *(name for name, _ in splits(label))]
            matches = [label] if label in self._by_label else map(self._by_key.get, keys)
            if match := next(filter(None, matches), None):
                self._unused.discard(match)
                return _over(label, self._by_label[match])
        return read_heading(label)

    def read_in_order(self, labels: list[str], *, first_is_name: bool) -> list[Heading]:
        names = self.in_order
        if len(names) == len(labels) - 1 and first_is_name and _named(names[0]).field != "name":
            names = ["name", *names]
        if len(names) != len(labels):
            raise CaseError(
                f"--columns names {len(names)} columns, and the table has {len(labels)}"
            )
        return [
            _over(label, _named(name, label)) for name, label in zip(names, labels, strict=True)
        ]

    def check_all_used(self) -> None:
        if self._unused:
            raise CaseError(
                f"--columns names {quote(label)}, but no column has that heading"
                for label in sorted(self._unused)
            )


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
    return evolve(heading, rank=-1)


def _over(label: str, chosen: Heading) -> Heading:
    """The chosen meaning, keeping the letter and the unit that the file gives."""
    if chosen is IGNORED:
        return chosen
    measure = stated_measure(label) if chosen.measure == NO_MEASURE else chosen.measure
    return evolve(chosen, measure=measure, letter=chosen.letter or read_heading(label).letter)
