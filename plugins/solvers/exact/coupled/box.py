"""The outputs still open to each unit at one node of the search."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dispatchkit import Array

from .cells import SAME_MW, Cells
from .curves import Indices


class Box:
    """Entry e is the stretch from `low[e]` to `high[e]` of cell `cell[e]`, in the cells' order.

    Every unit has an entry, and `starts` gives its first.
    """

    __slots__ = ("cell", "cells", "high", "low", "starts", "unit")

    def __init__(self, cells: Cells, cell: Indices, low: Array, high: Array) -> None:
        self.cells, self.cell, self.low, self.high = cells, cell, low, high
        self.unit: Indices = cells.unit[cell]
        self.starts: Indices = np.searchsorted(self.unit, np.arange(cells.unit[-1] + 1))

    def ends(self) -> tuple[Array, Array]:
        """Each unit's least and greatest output."""
        least = np.minimum.reduceat(self.low, self.starts)
        return least, np.maximum.reduceat(self.high, self.starts)

    def narrowed(self, low: Array, high: Array) -> Box | None:
        """The entries on new ends, without those left empty; None if a unit loses them all."""
        kept = low <= high + SAME_MW
        if not np.logical_or.reduceat(kept, self.starts).all():
            return None
        low = np.minimum(low, self.high)
        return Box(self.cells, self.cell[kept], low[kept], np.maximum(low, high)[kept])

    def distances(self, outputs: Array) -> Array:
        """How far each entry is from its unit's output."""
        at = outputs[self.unit]
        distances: Array = np.maximum(np.maximum(self.low - at, at - self.high), 0.0)
        return distances

    def nearest(self, outputs: Array, costs: Array) -> Indices:
        """For each unit, the cheapest by `costs` of the entries that are closest to its output."""
        distances = self.distances(outputs)
        closest = distances <= np.minimum.reduceat(distances, self.starts)[self.unit] + SAME_MW
        return np.lexsort((costs, ~closest, self.unit))[self.starts]

    def split_after(self, unit: int, piece: int) -> list[Box | None]:
        """The unit on its pieces up to this one, and on the later ones."""
        own, early = self.unit == unit, self.cells.piece[self.cell] <= piece
        return [
            self.narrowed(self.low, np.where(own & dropped, -np.inf, self.high))
            for dropped in (~early, early)
        ]

    def split_at(self, unit: int, output: float) -> list[Box | None]:
        """The unit up to this output, and from it on."""
        own = self.unit == unit
        return [
            self.narrowed(self.low, np.where(own, np.minimum(self.high, output), self.high)),
            self.narrowed(np.where(own, np.maximum(self.low, output), self.low), self.high),
        ]

    def ordered(self, families: Sequence[Indices]) -> Box | None:
        """The part in which the outputs of each family of interchangeable units can rise."""
        if not families:
            return self
        least, most = self.ends()
        for family in families:
            least[family] = np.maximum.accumulate(least[family])
            most[family[::-1]] = np.minimum.accumulate(most[family[::-1]])
        low, high = np.maximum(self.low, least[self.unit]), np.minimum(self.high, most[self.unit])
        return self.narrowed(low, high)
