"""Branch and bound over the ranges of a span's outputs. It can be paused and taken up again."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from .arcs import run_starts
from .dual import useful_ranges
from .relaxation import Relaxed, middle, polish, relax, round_off
from .segments import Envelopes
from .span import ACCEPTED_MISS_MW, Point, Span

_NARROWEST_MW = 1e-7
_MOST_STORED_CELLS = 4_000_000


class _Node(NamedTuple):
    bound: float
    serial: int
    lower: Array
    upper: Array
    start: Point | None


class Tree:
    """`best` is the cheapest schedule so far, and no schedule costs less than `bound`."""

    def __init__(self, span: Span, envelopes: Envelopes) -> None:
        self.span, self.envelopes = span, envelopes
        self.best: Point | None = None
        self.cost, self.nodes = np.inf, 0
        self.floor = -np.inf
        """A bound that is known from elsewhere."""
        self._open = [_Node(-np.inf, 0, span.lower, span.upper, None)]
        self._settled = np.inf

    @property
    def bound(self) -> float:
        waiting = self._open[:1] if self.best else self._open
        least = min([self._settled, *[node.bound for node in waiting]])
        return min(max(least, self.floor), self.cost)

    def is_done(self, tolerance: float) -> bool:
        """Whether the span is solved, or as far solved as memory and rounding allow."""
        is_full = len(self._open) * self.span.lower.size > _MOST_STORED_CELLS
        return is_full or not self._open or self.bound >= self.cost - tolerance

    def offer(self, point: Point | None, margin: float = 0.0) -> None:
        if point is not None and (cost := self.span.cost(point.outputs)) < self.cost - margin:
            if self.best is None:
                heapq.heapify(self._open)
            # A tie may be a shade dearer than the schedule that has pruned the tree so far.
            self.best, self.cost, self._settled = point, cost, min(self._settled, cost)

    def expand(self, tolerance: float) -> None:
        """Solve one node: the deepest until there is a schedule, and then the lowest."""
        node = heapq.heappop(self._open) if self.best else self._open.pop()
        self.nodes += 1
        if (span := self.span.within(node.lower, node.upper)) is None:
            return
        start = node.start or self.best or middle(span)
        relaxed = relax(span, start, self.envelopes, self.cost - tolerance)
        bound = max(node.bound, relaxed.bound)
        if np.isfinite(relaxed.bound) and bound < self.cost - tolerance:
            self._look_near(span, relaxed.point, tolerance)
        children = [] if bound >= self.cost - tolerance else _split(span, relaxed, self.cost)
        if not children:
            self._settled = min(self._settled, bound)
        for side, (lower, upper) in enumerate(children):
            child = _Node(bound, -2 * self.nodes - side, lower, upper, relaxed.point)
            if self.best:
                heapq.heappush(self._open, child)
            else:
                self._open.append(child)

    def _look_near(self, span: Span, point: Point, tolerance: float) -> None:
        margin = tolerance / 10
        if self.best is None and self.nodes == 1:
            self.offer(round_off(self.span, point, self.envelopes))
        elif span.cost(point.outputs) < self.cost - margin:
            is_allowed = span.zone_depths(point.outputs).max() <= ACCEPTED_MISS_MW
            if is_allowed or self.nodes.bit_count() == 1:
                self.offer(polish(self.span, point), margin)
            if span.is_met_by(point.outputs):
                self.offer(point, margin)


def _split(span: Span, relaxed: Relaxed, cost: float) -> list[tuple[Array, Array]]:
    """Two halves of the ranges, the likelier one last. Nothing, if all are too narrow."""
    cells, outputs, shape = span.cells, relaxed.point.outputs.ravel(), span.lower.shape
    lower, upper, starts = span.lower.ravel(), span.upper.ravel(), run_starts(cells.unit)
    if np.isfinite(relaxed.bound) and np.isfinite(cost):
        lower, upper = useful_ranges(span, relaxed.point, cost)

    depths = span.zone_depths(relaxed.point.outputs).ravel()
    in_zone = depths.max() > ACCEPTED_MISS_MW
    if in_zone and len(span) > 1 and (barred := span.in_barrier(relaxed.point.outputs)).any():
        depths = depths * barred.ravel()
    gaps = np.nan_to_num(relaxed.dual.gaps, posinf=0.0)
    widths = (span.upper - span.lower).ravel()
    is_divisible = (widths > _NARROWEST_MW) | (np.diff(starts, append=len(cells.unit)) > 1)
    scores = np.where(is_divisible & (widths > 0), depths if in_zone else gaps, -np.inf)
    if scores.max() <= 0:
        scores = depths if depths.any() else np.where(widths > _NARROWEST_MW, widths, 0.0)
    if scores[cell := int(scores.argmax())] <= 0:
        return []
    below, above = _split_point(span, cell, outputs[cell], bool(depths[cell]))
    left, right = upper.copy(), lower.copy()
    left[cell], right[cell] = min(below, upper[cell]), max(above, lower[cell])
    halves = [
        (lower.reshape(shape), left.reshape(shape)),
        (right.reshape(shape), upper.reshape(shape)),
    ]
    return halves[::-1] if outputs[cell] <= below else halves


def _split_point(span: Span, cell: int, output: float, in_zone: bool) -> tuple[float, float]:
    """Where one half ends and the next starts: in a zone, between pieces, or at the output."""
    if in_zone:
        return output, output
    cells, low, high = span.cells, span.lower.flat[cell], span.upper.flat[cell]
    arcs = np.arange(*np.searchsorted(cells.unit, [cell, cell + 1]))
    piece = np.array([cells.quadratic[arcs], cells.linear[arcs], cells.constant[arcs]])
    is_edge = np.diff(piece).any(axis=0) & (cells.high[arcs[:-1]] <= cells.low[arcs[1:]])
    if len(edges := arcs[:-1][is_edge]):
        arc = edges[np.abs(cells.high[edges] - output).argmin()]
        below, above = cells.high[arc], cells.low[arc + 1]
        # The cheaper piece keeps the shared end. Otherwise a jump would haunt both halves.
        if cells.value(cells.high)[arc] <= cells.value(cells.low)[arc + 1]:
            above = np.nextafter(below, np.inf)
        else:
            below = np.nextafter(above, -np.inf)
        if low <= below and above <= high:
            return below, above
    at = float(np.clip(output, low + (high - low) / 10, high - (high - low) / 10))
    return at, at
