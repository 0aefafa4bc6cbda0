"""Convex stand-ins for the cost curves, made of quadratic segments that fill in order.

They only steer the search. Bounds come from the true curves, so a stand-in need not be exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import Array, Costs

from .arcs import Flags, Indices, bend_at, inner_slope, is_convex, run_starts, take
from .span import Span

_TOUCHING_MW = 1e-5
_SAMPLES = np.linspace(0.0, 1.0, 9)
_HULLS_KEPT = 50_000


class Segments(NamedTuple):
    """From `low` to `high`, segment k adds slope·y + bend·y² to the cost of its cell."""

    cell: Indices
    low: Array
    high: Array
    slope: Array
    bend: Array


def costless(span: Span) -> Segments:
    zeros = np.zeros(span.lower.size)
    return Segments(np.arange(len(zeros)), span.lower.ravel(), span.upper.ravel(), zeros, zeros)


def is_convex_span(span: Span) -> bool:
    """Whether every unit has one region in every period, with a convex cost on it."""
    cells = span.cells
    joints = _Joints(cells)
    is_joined = joints.is_convex & joints.touches
    return bool(is_convex(cells).all() and (is_joined == joints.is_inner).all())


def nearby(span: Span, outputs: Array) -> Segments:
    """Each cost near the outputs, as far as it stays convex and allowed on either side."""
    cells = span.cells
    at = outputs.ravel()[cells.unit]
    nearest = np.clip(at, cells.low, cells.high)
    away = np.maximum(np.abs(nearest - at), _TOUCHING_MW)
    best = np.lexsort((cells.value(nearest), away, cells.unit))[run_starts(cells.unit)]
    joints, usable = _Joints(cells), is_convex(cells) | (away <= _TOUCHING_MW)
    linked = joints.is_convex & joints.touches & usable[:-1] & usable[1:]
    run = np.concatenate([[0], np.cumsum(~linked)])
    return _expanded(take(cells, run == run[best][cells.unit]), outputs)


class Envelopes:
    """Stand-ins for the convex envelopes. Those that take sampling are kept for reuse."""

    def __init__(self) -> None:
        self._hulls: dict[tuple[int, float, float], Array] = {}

    def segments(self, span: Span, outputs: Array) -> Segments:
        cells, units = span.cells, outputs.shape[1]
        joints = _Joints(cells)
        needs_hull = np.zeros(outputs.size, dtype=bool)
        needs_hull[cells.unit[~is_convex(cells)]] = True
        needs_hull[cells.unit[1:][joints.is_inner & ~joints.is_convex]] = True
        plain = ~needs_hull[cells.unit]
        gap = np.flatnonzero(joints.is_inner & ~joints.touches & plain[1:])
        parts = [
            _expanded(take(cells, plain), outputs),
            Segments(
                cells.unit[gap],
                cells.high[gap],
                cells.low[gap + 1],
                joints.chord[gap],
                np.zeros(len(gap)),
            ),
        ]
        if len(hard := np.flatnonzero(needs_hull)):
            if len(self._hulls) > _HULLS_KEPT:
                self._hulls.clear()
            ranges = span.lower.ravel()[hard].tolist(), span.upper.ravel()[hard].tolist()
            hulls = []
            for cell, low, high in zip(hard.tolist(), *ranges, strict=True):
                if (key := (cell % units, low, high)) not in self._hulls:
                    span.clock.check()
                    own = slice(*np.searchsorted(cells.unit, [cell, cell + 1]))
                    self._hulls[key] = _hull(take(cells, own))
                hulls.append(self._hulls[key])
            parts.append(Segments(np.repeat(hard, list(map(len, hulls))), *np.vstack(hulls).T))
        joined = [np.concatenate(values) for values in zip(*parts, strict=True)]
        order = np.lexsort(joined[2::-1])
        return Segments(*[values[order] for values in joined])


class _Joints:
    """How each arc meets the next: directly, or by a chord across a zone."""

    def __init__(self, arcs: Costs) -> None:
        end, start = arcs.value(arcs.high)[:-1], arcs.value(arcs.low)[1:]
        before, after = inner_slope(arcs, arcs.high)[:-1], inner_slope(arcs, arcs.low)[1:]
        width = arcs.low[1:] - arcs.high[:-1]
        self.is_inner: Flags = arcs.unit[1:] == arcs.unit[:-1]
        self.touches: Flags = width == 0
        self.chord: Array = np.divide(start - end, width, out=before.copy(), where=width > 0)
        # Published piecewise costs are often convex only up to the rounding of their points.
        slack = 1e-9 * (np.abs(before) + np.abs(after))
        is_continuous = np.abs(start - end) <= 1e-11 * (np.abs(end) + np.abs(after * arcs.low[1:]))
        self.is_convex: Flags = (
            self.is_inner
            & ((width > 0) | (self.touches & is_continuous))
            & (before <= self.chord + slack)
            & (self.chord <= after + slack)
        )


def _expanded(arcs: Costs, outputs: Array) -> Segments:
    """Each arc's Taylor expansion, taken as near to the outputs as the arc goes."""
    at = np.clip(outputs.ravel()[arcs.unit], arcs.low, arcs.high)
    bend = np.maximum(bend_at(arcs, at), 0.0)
    slope = inner_slope(arcs, at) - 2 * bend * (at - arcs.low)
    return Segments(arcs.unit, arcs.low, arcs.high, slope, bend)


def _hull(arcs: Costs) -> Array:
    """Rows of low, high, slope and bend along the lower hull of samples of one cell's arcs."""
    samples = arcs.low + _SAMPLES[:, None] * (arcs.high - arcs.low)
    samples[-1] = arcs.high
    place, value = samples.T.ravel(), arcs.value(samples).T.ravel()
    xs, ys = place.tolist(), value.tolist()
    hull: list[int] = []
    for k in np.lexsort((value, place)).tolist():
        if hull and xs[k] == xs[hull[-1]]:
            continue
        while len(hull) > 1:
            i, j = hull[-2:]
            if (ys[j] - ys[i]) * (xs[k] - xs[i]) < (ys[k] - ys[i]) * (xs[j] - xs[i]):
                break
            hull.pop()
        hull.append(k)
    if len(hull) == 1:
        return np.array([[xs[0], xs[0], 0.0, 0.0]])
    low, high = place[hull[:-1]], place[hull[1:]]
    width, middle = high - low, (low + high) / 2
    chord = np.diff(value[hull]) / width
    # An edge from one sample to the next follows its arc, and so takes the arc's bend.
    own = take(arcs, np.array(hull[1:]) // len(_SAMPLES))
    follows = (low >= own.low) & (width < 1.5 * _SAMPLES[1] * (own.high - own.low))
    bend = np.where(follows, np.maximum(bend_at(own, middle), 0.0), 0.0)
    return np.column_stack([low, high, chord - bend * width, bend])
