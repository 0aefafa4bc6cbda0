"""The rows of the printed table: what each is to measure, and what it found."""

from collections.abc import Callable
from statistics import geometric_mean
from typing import NamedTuple


class Job(NamedTuple):
    """A row that is yet to be measured, so that it can be chosen by name at no cost."""

    work: str
    measure: Callable


class Measurement(NamedTuple):
    peer: str
    ours_seconds: float | None
    peer_seconds: float | None
    target_ratio: float | None = None
    notes: tuple[str, ...] = ()
    fault: str = ""
    """Why our answer does not count, however fast it came."""
    peer_finished: bool = True

    HEADER = (
        "| Work | Ours | Peer | Peer's time | Times faster | Target | Note |\n"
        "|---|--:|---|--:|--:|--:|---|"
    )

    @property
    def ratio(self):
        return None if self.fault else self.peer_seconds / self.ours_seconds

    def noting(self, *notes):
        return self._replace(notes=(*self.notes, *notes))

    def noting_peak(self, megabytes):
        return self.noting(f"peak {megabytes:.0f} MB")

    def cells(self):
        missed = self.fault or self.ratio < (self.target_ratio or 0)
        return [
            duration(self.ours_seconds),
            self.peer,
            duration(self.peer_seconds),
            times(self.ratio),
            target_cell(times(self.target_ratio), missed),
            "; ".join(filter(None, [self.fault, *self.notes])),
        ]


class Group:
    """Rows that have a geometric mean. A row with a fault makes the mean miss its target."""

    def __init__(self, peer, target_ratio):
        self.peer, self.target_ratio, self.rows = peer, target_ratio, []

    def job(self, work, measure):
        def measure_and_keep():
            found = measure()
            self.rows.append(found)
            return found

        return Job(work, measure_and_keep)

    def mean(self):
        counted = [row for row in self.rows if row.peer_finished and not row.fault]
        if not counted:
            return Measurement(self.peer, None, None, self.target_ratio, fault="no row to average")
        ours = geometric_mean(row.ours_seconds for row in counted)
        peer = geometric_mean(row.peer_seconds for row in counted)
        note = f"of the {len(counted)} in {len(self.rows)} that both solve"
        found = Measurement(self.peer, ours, peer, self.target_ratio, (note,))
        if faults := sum(bool(row.fault) for row in self.rows):
            fault = f"{times(found.ratio)} times faster without {counted_as(faults, 'faulty row')}"
            return found._replace(fault=fault)
        return found


def counted_as(count, noun):
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds):
    if seconds is None:
        return ""
    if seconds >= 0.9995:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-4 else f"{seconds * 1e6:.3g} µs"


def times(ratio):
    if ratio is None:
        return ""
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"


def target_cell(target, missed):
    return f"{target} MISSED".strip() if missed else target
