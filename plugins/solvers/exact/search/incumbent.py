"""The best dispatch so far, and the bound that a node must reach to be pruned by it."""

from __future__ import annotations

import math

import numpy as np

from ..model.model import Model, Point
from ..tolerances import CANCELLATION, NOISE, SEARCH_SHARE


class Incumbent:
    """`gap` is the allowed relative gap. A block of a decomposition has an absolute `tolerance`."""

    def __init__(self, model: Model, gap: float) -> None:
        self.model, self.gap, self.tolerance = model, gap, 0.0
        self.point: Point | None = None
        self.cost = self.least_cost = math.inf
        """`least_cost` is the lowest that `cost` has been, since a tie may replace a dispatch."""
        self.history: list[float] = []
        self.rounding = self.allowed_gap = 0.0
        """How far below the cost a bound may be, and still prove it."""
        self.cutoff = math.inf

    def allow(self, gap: float, tolerance: float) -> None:
        self.gap, self.tolerance = gap, tolerance
        if self.point is not None:
            self.allowed_gap = max(gap * abs(self.cost), self.rounding, tolerance)
            self.cutoff = self.cost - SEARCH_SHARE * self.allowed_gap

    def offer(self, point: Point | None, *, checked: bool = False, margin: float = 0.0) -> bool:
        """Keep a feasible point that saves more than `margin`. A `checked` one meets the rows."""
        if point is None:
            return False
        costs = self.model.costs(point.x)
        cost = float(costs.sum())
        if not cost < self.cost - margin or not (checked or self.model.meets_rows(point.x)):
            return False
        if self.model.exclusive is not None and self.model.exclusion_violations(point.x).any():
            return False
        self.point, self.cost, self.least_cost = point, cost, min(cost, self.least_cost)
        self.history.append(cost)
        # Where costs cancel to about zero, a relative gap cannot be met, so allow for the
        # rounding error of their terms. A unit at zero adds none, however expensive it is.
        self.rounding = CANCELLATION * float(np.abs(costs).sum())
        if self.gap * abs(cost) < 100 * self.rounding or not cost:
            pieces = self.model.pieces
            at = pieces.nearest_on_each(point.x)
            is_on = at == pieces.spread(point.x)
            sensitivity = np.where(is_on, np.abs(pieces.curve.slope(at) * at), 0.0)
            self.rounding += NOISE * float(pieces.greatest(sensitivity).sum())
        self.allow(self.gap, self.tolerance)
        return True
