"""Local search for a cheaper schedule, over the whole horizon or a window of it at a time."""

from __future__ import annotations

import numpy as np

from .moves import Moves
from .paths import Paths
from .record import Record
from .relaxation import polish
from .span import Point, Span

_LONGEST_WHOLE = 48
_WINDOW = 24
_MOVES_PER_WINDOW = 12
_MOVES_PER_TURN = 25
_PRICE_STEPS = 15
_CELLS_PER_MOVE = 400
"""A step in the prices of this many outputs takes about as long as a move."""
_MOST_BOUNDED_CELLS = 10_000


class Search:
    def __init__(self, record: Record, relaxed: Point | None) -> None:
        self.record, self.span, self.relaxed = record, record.span, relaxed
        self.fewest_moves = min(self.span.lower.size // 10 + 1, _MOVES_PER_TURN)
        self._paths: Paths | None = None
        self._current: Point | None = None
        self._record_seen: Point | None = None
        self._idle_moves = self._next_window = 0

    def advance(self, moves: int) -> None:
        """Improve the bound by paths, and then the schedule by about this many moves."""
        span, record = self.span, self.record
        assert record.best is not None
        if span.lower.size <= _MOST_BOUNDED_CELLS or len(span) <= _LONGEST_WHOLE:
            self._paths = self._paths or Paths(span, self._guide(record.best))
            if not self._paths.has_settled:
                steps = min(moves * _CELLS_PER_MOVE // span.lower.size + 2, moves)
                self._paths.improve(steps, record.cost)
                record.raise_bound(self._paths.bound)
        if self._paths is not None and len(span) <= _LONGEST_WHOLE:
            self._wander(Moves(span, self._paths), moves)
        else:
            for _ in range(max(moves // _MOVES_PER_WINDOW, 1)):
                self._improve_window(record.best)

    def _guide(self, best: Point) -> Point:
        """The relaxation's prices, where known: a schedule's own follow its ripples."""
        known = self._paths.point if self._paths else self.relaxed
        return known.replace(outputs=best.outputs) if known else best

    def _wander(self, moves: Moves, count: int) -> None:
        """Descend, and once that stalls, kick the best schedule and descend again."""
        record, patience = self.record, 3 * len(moves.movable)
        for _ in range(count):
            if record.is_proven:
                return
            assert record.best is not None
            kick = self._idle_moves >= patience
            if self._current is None or kick or record.best is not self._record_seen:
                self._current, self._idle_moves = record.best, 0
            if moved := self._moved(moves, self._current, kick):
                self._current, self._idle_moves = moved, 0
                record.offer(moved, record.noise / 10)
            else:
                self._idle_moves += 1
            self._record_seen = record.best

    def _moved(self, moves: Moves, point: Point, kick: bool = False) -> Point | None:
        span = moves.span
        span.clock.check()
        outputs = moves.move(point.outputs, kick=kick)
        if not kick and span.cost(outputs) >= span.cost(point.outputs) - self.record.noise:
            return None
        return polish(span, point.replace(outputs=np.clip(outputs, span.lower, span.upper)))

    def _improve_window(self, best: Point) -> None:
        span = self.span
        start = min(self._next_window, len(span) - _WINDOW)
        stop = start + _WINDOW
        # Windows overlap by chance amounts, so that no two periods always lie across an edge.
        stride = int(span.horizon.rng.integers(_WINDOW // 2, _WINDOW))
        self._next_window = start + stride if stop < len(span) else 0
        if (window := _held_between(span, best, start, stop)) is None:
            return
        point = span.part_of(best, start, stop)
        paths = Paths(window, span.part_of(self._guide(best), start, stop))
        paths.improve(_PRICE_STEPS, window.cost(point.outputs))
        moves = Moves(window, paths)
        for _ in range(_MOVES_PER_WINDOW):
            if moved := self._moved(moves, point):
                point = moved
                self.record.offer(span.pasted(best, [(start, point)]))


def _held_between(span: Span, point: Point, start: int, stop: int) -> Span | None:
    """Some periods, kept within reach of the point's outputs just before and after them."""
    window, outputs = span.cut(start, stop), point.outputs
    lower, upper = window.lower.copy(), window.upper.copy()
    for end, neighbour, fall, rise in (
        (0, start - 1, span.step_down, span.step_up),
        (-1, stop, span.step_up, span.step_down),
    ):
        if 0 <= neighbour < len(span):
            own = outputs[start:stop][end]
            lower[end] = np.maximum(lower[end], np.minimum(outputs[neighbour] - fall, own))
            upper[end] = np.minimum(upper[end], np.maximum(outputs[neighbour] + rise, own))
    return window.within(lower, upper)
