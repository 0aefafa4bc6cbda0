"""A problem in the scaled form that the search works on, and its Lagrangian bound."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from dispatchkit import Array, Problem

from .balance import Balance, Cut
from .box import Box
from .cells import cells_of
from .curves import Curves, Indices
from .rows import RowTable

PROVEN_MW = 2e-8
"""A box is infeasible when every dispatch in it is proven to miss by more than this."""

ACCEPTED_MW = 3e-7
"""A dispatch counts when it misses the balance and each scaled row by no more than this."""

_ROUNDING = 2e-15


@attrs.frozen(eq=False)
class Point:
    """A dispatch, with estimates of the scaled prices of the balance and the rows."""

    outputs: Array
    price: float
    row_prices: Array


@attrs.frozen(eq=False)
class Dual:
    """The Lagrangian on a box: a curve an entry, with its `least` value and where that is."""

    box: Box
    curves: Curves
    least: Array
    at: Array
    bound: float

    def under(self, cost: float) -> Box:
        """The part of the box in which a dispatch could cost less than this."""
        box = self.box
        regret = self.least - np.minimum.reduceat(self.least, box.starts)[box.unit]
        rise = cost - self.bound - regret
        low, high = self.curves.reach(box.low, box.high, self.at, np.maximum(rise, 0.0))
        return box.narrowed(low, np.where(rise < 0, -np.inf, high)) or box


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.balance = Balance(problem)
        self.rows = RowTable(problem)
        self.cells = cells = cells_of(problem.pieces(), self.rows)
        self.root = Box(cells, np.arange(len(cells.unit)), cells.low, cells.high)

    def cost(self, outputs: Array) -> float:
        return float(self.problem.costs.value(outputs).sum()) / self.cells.scale

    def accepts(self, outputs: Array) -> bool:
        """Whether outputs inside their regions also meet the balance and the rows."""
        worst = self.rows.excess(outputs).max(initial=abs(self.balance.shortage(outputs)))
        return bool(worst <= ACCEPTED_MW)

    def locate(self, outputs: Array) -> Indices:
        """The cell that prices each unit's output, or else the nearest."""
        return self.root.nearest(outputs, self.cells.cost.value(outputs[self.cells.unit]))

    def dual_at(self, box: Box, point: Point, *, costed: bool = True) -> Dual:
        """The Lagrangian at a point's prices, with the loss expanded about its outputs."""
        sign = 1 if point.price >= 0 else -1
        least, most = box.ends()
        cut = self.balance.cut(sign, point.outputs, self.balance.bend(sign, most - least))
        return self.dual(box, point.row_prices, [(abs(point.price), cut)], costed=costed)

    def dual(
        self, box: Box, row_prices: Array, cuts: Sequence[tuple[float, Cut]], *, costed: bool
    ) -> Dual:
        """Minimise cost plus priced rows and cuts over the box, each unit by itself.

        Whatever the prices, no feasible dispatch in the box costs less than the bound. Without
        the cost, a positive bound proves that there is none.
        """
        rows, unit = self.rows, box.unit
        prices = np.maximum(row_prices, 0.0)
        quadratic, linear = prices[rows.squared] @ rows.quadratic, prices @ rows.linear
        offset, size = -float(prices @ rows.limit), float(prices @ np.abs(rows.limit))
        for price, cut in cuts:
            if price > 0:
                pull = cut.bend * cut.anchor
                quadratic += price * cut.bend
                linear += price * (cut.slope - 2 * pull)
                offset += price * (cut.level + float((pull - cut.slope) @ cut.anchor))
                size += price * float((np.abs(pull) + np.abs(cut.slope)) @ np.abs(cut.anchor))
        quadratic, linear, constant = quadratic[unit], linear[unit], np.zeros(len(unit))
        if rows.hinged.size:
            hinge_at = rows.hinge_at[:, unit]
            slopes = rows.hinge_slope[:, unit] * (self.cells.middle[box.cell] > hinge_at)
            linear += prices[rows.hinged] @ slopes
            constant -= prices[rows.hinged] @ (slopes * hinge_at)
        arch = growth = None
        if (priced := np.flatnonzero(prices[rows.growing])).size:
            amplitudes = prices[rows.growing[priced], None] * rows.exp_amplitude[priced]
            growth = np.array([amplitudes, rows.exp_rate[priced]]).take(unit, axis=-1)
        if costed:
            cost = self.cells.cost.take(box.cell)
            quadratic += cost.quadratic
            linear += cost.linear
            constant += cost.constant
            arch = cost.arch
            if cost.growth is not None:
                growth = cost.growth if growth is None else np.hstack([growth, cost.growth])

        curves = Curves(quadratic, linear, constant, arch, growth)
        least, at = curves.minima(box.low, box.high)
        by_unit = np.minimum.reduceat(least, box.starts)
        bound = float(by_unit.sum()) + offset - _ROUNDING * (size + float(np.abs(by_unit).sum()))
        return Dual(box, curves, least, at, bound if np.isfinite(bound) else -np.inf)
