"""The envelopes of all variables as one table of convex quadratic segments."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from dispatchkit import Array

from ..model.curves import Curve
from ..model.pieces import Pieces
from .hull import Segment

_FIELDS = 7
_RECORD = struct.Struct(f"{_FIELDS}d")


class Segments(Pieces):
    """Contiguous pieces whose slopes never fall.

    `table` has shape (7, segments). Its first field marks each variable's first segment, and the
    other six are those of `Segment`.

    A relaxation picks a position on every segment, and these fill up in order. A variable's value
    is the sum of its positions less their `offset`, which is zero for the first.
    """

    __slots__ = ("is_estimate", "offset", "table")

    def __init__(self, table: Any) -> None:
        is_first, self.low, self.high, quadratic, linear, constant, self.is_estimate = table
        self.table, self.curve = table, Curve(quadratic, linear, constant)
        self.firsts = is_first.nonzero()[0]
        self.variable = is_first.astype(np.intp).cumsum() - 1
        self.has_one_each = len(self.firsts) == len(is_first)
        self.offset = self.low - is_first * self.low

    @property
    def ends(self) -> Array:
        """The low ends and the high ends, of shape (2, segments)."""
        return self.table[1:3]  # type: ignore[no-any-return]

    @staticmethod
    def joined(packed: Iterable[bytes]) -> Segments:
        return Segments(np.frombuffer(b"".join(packed)).reshape(-1, _FIELDS).T.copy())

    def packed(self) -> list[bytes]:
        """Each variable's segments, as `joined` takes them."""
        data = self.table.T.tobytes()
        edges = [*(self.firsts * (len(data) // len(self.low))).tolist(), len(data)]
        return [data[start:end] for start, end in pairwise(edges)]

    def hulls(self) -> list[list[Segment]]:
        """Each variable's segments, as plain floats."""
        segments = list(map(Segment._make, self.table[1:].T.tolist()))
        return [segments[a:b] for a, b in pairwise([*self.firsts.tolist(), len(segments)])]

    def inexact(self, x: Array) -> list[int]:
        """The variables inside a segment that is only an estimate."""
        at = self.spread(x)
        is_inside = np.minimum(at - self.low, self.high - at) * self.is_estimate > 0
        return self.variable[is_inside].tolist()  # type: ignore[no-any-return]

    def values_at(self, positions: Array) -> Array:
        if self.has_one_each:
            return positions.copy()
        return np.add.reduceat(positions - self.offset, self.firsts, axis=-1)


def pack(hull: list[Segment]) -> bytes:
    """One variable's segments as bytes, which join quickly into a table."""
    packed = _RECORD.pack(1.0, *hull[0])
    for segment in hull[1:]:
        packed += _RECORD.pack(0.0, *segment)
    return packed


def bridged(pieces: Pieces) -> Segments:
    """The pieces with a chord across each zone: the envelope of all but irregular variables."""
    curve, count = pieces.curve, len(pieces.variable)
    zeros = np.zeros(count)
    table = np.array((zeros, pieces.low, pieces.high, *curve.coefficients, zeros))
    is_first = table[0]
    is_first[pieces.firsts] = 1.0
    if count > len(pieces.firsts):
        widths = pieces.low[1:] - pieces.high[:-1]
        (before,) = ((widths > 0) & (is_first[1:] == 0)).nonzero()
        low, high, zeros = pieces.high[before], pieces.low[1:][before], zeros[before]
        low_cost, high_cost = curve.value(pieces.high)[before], curve.value(pieces.low)[1:][before]
        slope = (high_cost - low_cost) / widths[before]
        chords = zeros, low, high, zeros, slope, low_cost - slope * low, zeros + 1
        order = np.concatenate((np.arange(count), before)).argsort(kind="stable")
        table = np.concatenate((table, chords), axis=1).take(order, axis=1)
    return Segments(table)
