"""The programs that back ends take, and the one form of their answers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dispatchkit import Array

from ..model.curves import Indices


class CompressedColumns(NamedTuple):
    values: Array
    rows: Any
    starts: Any


class Entries(NamedTuple):
    """A sparse matrix. Entries in the same place add up."""

    row: Indices
    column: Indices
    value: Array

    @staticmethod
    def joined(parts: list[Entries]) -> Entries:
        return Entries(*map(np.concatenate, zip(*parts, strict=True)))

    def by_column(self, height: int, width: int) -> CompressedColumns:
        kept = self.value != 0
        places = self.column[kept] * height + self.row[kept]
        order = places.argsort(kind="stable")
        places, values = places[order], self.value[kept][order]
        if np.count_nonzero(is_repeat := places[1:] == places[:-1]):
            (firsts,) = np.append(True, ~is_repeat).nonzero()
            places, values = places[firsts], np.add.reduceat(values, firsts)
        starts = places.searchsorted(np.arange(width + 1) * height)
        return CompressedColumns(
            values, (places % height).astype(np.int32), starts.astype(np.int32)
        )

    def dense(self, height: int, width: int) -> Array:
        flat = np.bincount(self.row * width + self.column, self.value, height * width)
        return flat.reshape(height, width).astype(float, copy=False)


class QuadraticProgram(NamedTuple):
    """Minimise Σ (slope·u + curvature·u²/2) + dᵀ·hessian·d/2 with low ≤ u ≤ high.

    Each u is a move along a segment, d[j] is the sum of those whose `column` is j, and
    row_low ≤ matrix·d ≤ row_high. `hessian` holds an upper triangle. Slopes are near 1 in
    size, and the accuracy is relative to `power_scale`.
    """

    column: Indices
    low: Array
    high: Array
    slope: Array
    curvature: Array
    matrix: Entries
    row_low: Array
    row_high: Array
    hessian: Entries | None
    power_scale: float


class Answer(NamedTuple):
    """`values` is None if no optimum was found. `multipliers` may then show infeasibility."""

    values: Array | None
    multipliers: Array
    timed_out: bool = False
