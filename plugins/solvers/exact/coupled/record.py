"""What a search has found and proven so far."""

from __future__ import annotations

import math

import attrs
import numpy as np

from dispatchkit import Array

from .local import local_optimum
from .model import PROVEN_MW, Model, Point

_NEAR_MW = 0.1


class Record:
    """Costs and bounds are in the model's scale.

    `bound` holds for all that was set aside, and so, when the search ends, for every dispatch.
    `blamed` marks the rows that any such proof has used.
    """

    def __init__(self, model: Model, gap: float) -> None:
        self.model, self.gap = model, gap
        self.best: Point | None = None
        self.cost = self.cutoff = self.bound = math.inf
        self.nodes = 0
        self.stopped_by = ""
        self.blamed = np.zeros(len(model.rows.limit), dtype=bool)
        self._is_polished = False
        # Costs that cancel to nothing leave no room for a relative gap, only for rounding.
        self._rounding = 1e-13 * float(np.abs(model.problem.upper).sum())

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    def allowance(self, cost: float) -> float:
        """Half the gap: the rest is kept for rounding and for the last polish."""
        return max(self.gap * abs(cost), self._rounding) / 2

    def set_aside(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    def refutes(self, bound: float, row_prices: Array) -> bool:
        """Whether a bound with no cost in it, at prices that sum to one, proves a box empty."""
        if bound > PROVEN_MW:
            self.blamed |= row_prices > 0
        return bound > PROVEN_MW

    def offer(self, point: Point, *, polished: bool = False) -> None:
        """Keep a dispatch whose outputs are inside their regions, if it is feasible and cheaper."""
        if not self.model.accepts(point.outputs):
            return
        cost = self.model.cost(point.outputs)
        # A polished point has exact prices, which is worth a trace of cost.
        trace = self.allowance(cost) / 2 * (polished - self._is_polished)
        if cost < self.cost + trace:
            # Outputs that cannot beat this cost are about to be dropped without a bound.
            self.set_aside(cost)
            cutoff = cost - self.allowance(cost)
            self.best, self.cost, self.cutoff, self._is_polished = point, cost, cutoff, polished

    def polish(self, start: Point) -> Point | None:
        point = local_optimum(self.model, start)
        if point is not None:
            self.offer(point, polished=True)
        return point

    def finish(self) -> None:
        """Give the best dispatch exact prices, even if it is a trace cheaper than its polish."""
        if self.best is None or self._is_polished:
            return
        point = self.polish(self.best)
        if point is not None and np.abs(point.outputs - self.best.outputs).max() < _NEAR_MW:
            self.best = attrs.evolve(point, outputs=self.best.outputs)
