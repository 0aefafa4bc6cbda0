"""The cheapest sequence of candidate dispatches within the ramps, by dynamic programming."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchkit import Array

from ..model.curves import Indices

_WORD = 64


def cheapest_sequence(
    candidates: list[Array], costs: list[Array], up: Array, down: Array
) -> Array | None:
    """Choose one candidate in each period, or return None if no sequence meets the ramps.

    Each period has candidates of shape (count, units), and a cost for each.
    """
    totals, predecessors = costs[0], []
    for before, now, cost in zip(candidates, candidates[1:], costs[1:], strict=False):
        order = np.argsort(totals, kind="stable")[: np.count_nonzero(np.isfinite(totals))]
        if not len(order):
            return None
        predecessor, is_reached = _first_within(before[order], now - up, now + down)
        predecessors.append(order[predecessor])
        totals = np.where(is_reached, totals[predecessors[-1]] + cost, np.inf)
    if not np.isfinite(totals).any():
        return None
    chosen = [totals.argmin()]
    for predecessor in reversed(predecessors):
        chosen.append(predecessor[chosen[-1]])
    return np.array([own[pick] for own, pick in zip(candidates, reversed(chosen), strict=True)])


def _first_within(points: Array, lower: Array, upper: Array) -> tuple[Indices, Any]:
    """For each box, the first of the points inside it, and whether there is one.

    Sets of points are bitsets. Those within one unit's range are the difference of two
    prefixes in that unit's order, so 64 points are compared at a time.
    """
    count, one = len(points), np.uint64(1)
    inside: Any = ~np.uint64(0)
    for values, low, high in zip(points.T, lower.T, upper.T, strict=True):
        order = values.argsort()
        prefixes = np.zeros((count + 1, -(-count // _WORD)), dtype=np.uint64)
        prefixes[np.arange(1, count + 1), order // _WORD] = one << (order % _WORD).astype(np.uint64)
        np.bitwise_or.accumulate(prefixes, out=prefixes)
        ranked = values[order]
        below, through = ranked.searchsorted(low), ranked.searchsorted(high, "right")
        inside = inside & (prefixes.take(through, axis=0) ^ prefixes.take(below, axis=0))
    word = (inside != 0).argmax(axis=1)
    bits = inside[np.arange(len(inside)), word]
    _, lowest_bit = np.frexp((bits & (~bits + one)).astype(float))
    return np.maximum(word * _WORD + lowest_bit - 1, 0), bits != 0
