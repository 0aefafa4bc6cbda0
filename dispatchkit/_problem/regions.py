"""Interval arithmetic for prohibited zones, and the allowed regions between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from .._arrays import ROUNDING_MW, Array

Intervals: TypeAlias = tuple[tuple[float, float], ...]


class EmptyRangeError(Exception):
    """The unit at this position has no allowed output."""

    def __init__(self, unit: int) -> None:
        self.unit = unit


def merged(ranges: Iterable[tuple[float, float]]) -> Intervals:
    """The union of open intervals. Two that only touch stay apart: the point is allowed."""
    union: list[tuple[float, float]] = []
    for low, high in sorted([(float(low), float(high)) for low, high in ranges]):
        start, end = union[-1] if union else (-np.inf, -np.inf)
        # Intervals that overlap only by rounding error still allow the point between them.
        if low < end - ROUNDING_MW:
            union[-1] = (start, max(high, end))
        elif max(low, end) < high:
            union.append((max(low, end), high))
    return tuple(union)


def trimmed(
    lower: Array, upper: Array, zones: Mapping[int, Intervals]
) -> tuple[Array, Array, dict[int, Intervals]]:
    """Move each limit that lies in a zone to the zone's edge, and drop the zones outside.

    Raises EmptyRangeError if a unit is left with no allowed output.
    """
    if np.count_nonzero(lower > upper):
        if (crossed := np.flatnonzero(lower > upper + ROUNDING_MW)).size:
            raise EmptyRangeError(int(crossed[0]))
        lower = np.minimum(lower, upper)
    if not zones:
        return lower, upper, {}
    lows, highs = lower.tolist(), upper.tolist()
    inner: dict[int, Intervals] = {}
    for unit, unit_zones in zones.items():
        low, high, inside = lows[unit], highs[unit], []
        for start, end in unit_zones:
            if end <= low or start >= high:
                continue
            keeps_below, keeps_above = start >= low - ROUNDING_MW, end <= high + ROUNDING_MW
            if keeps_below and keeps_above:
                low, high = min(low, start), max(high, end)
                inside.append((start, end))
            elif keeps_below:
                low, high = min(low, start), start
            elif keeps_above:
                low, high = end, max(high, end)
            else:
                raise EmptyRangeError(unit)
        lows[unit], highs[unit] = low, high
        if inside:
            inner[unit] = tuple(inside)
    return np.array(lows), np.array(highs), inner


def allowed_regions(low: float, high: float, zones: Intervals) -> Intervals:
    """The closed intervals that remain of a range when the zones inside it are removed."""
    ends = [low, *[end for zone in zones for end in zone], high]
    return tuple(zip(ends[::2], ends[1::2], strict=True))
