"""A dense interior-point method that settles convex problems before any branching.

Line limits make dense rows, on which a sparse solver takes ten times as long. Like the linear
programs, it only proposes outputs and prices: the Lagrangian at those prices is the proof.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from dispatchkit import Array

from .cells import SAME_MW
from .curves import Curves, Indices
from .model import Model, Point

_STEPS = 80
_MET_MW = 1e-8
_SETTLED = 1e-11
_DIVERGED = 1e9
_MANY_ROWS = 100
# Published piecewise costs are often convex only up to their rounding.
_SLOPE_ROUNDING = 1e-3


@attrs.frozen(eq=False)
class Stretches:
    """The units' ranges in rising order, cut where the slope of `cost` may jump."""

    unit: Indices
    low: Array
    high: Array
    cost: Curves


def convex_stretches(model: Model) -> Stretches | None:
    """The cells and a chord over each zone, if the costs are then convex and the loss linear."""
    cells, cost = model.cells, model.cells.cost
    if model.balance.matrix is not None or cost.arch is not None or (cost.quadratic < 0).any():
        return None
    before = np.flatnonzero((np.diff(cells.unit) == 0) & (cells.after[:-1] < 0))
    start, end = cells.high[before], cells.low[before + 1]
    if (end - start <= SAME_MW).any():
        return None
    at_low, at_high = cost.value(np.array([cells.low, cells.high]))
    chords = (at_low[before + 1] - at_high[before]) / (end - start)

    def bridged(values: Any, across: Any) -> Any:
        return np.insert(values, before + 1, across, axis=-1)

    low, high = bridged(cells.low, start), bridged(cells.high, end)
    wide = np.flatnonzero(high - low > SAME_MW)
    growth = None if cost.growth is None else bridged(cost.growth, 0.0)
    polynomial = bridged(cost.quadratic, 0.0), bridged(cost.linear, chords), np.zeros(len(low))
    unit, cost = bridged(cells.unit, cells.unit[before]), Curves(*polynomial, None, growth)
    stretches = Stretches(unit[wide], low[wide], high[wide], cost.take(wide))
    entering, leaving = stretches.cost.derivatives(np.array([stretches.low, stretches.high]))[0]
    falls = (np.diff(stretches.unit) == 0) & (entering[1:] < leaving[:-1] - _SLOPE_ROUNDING)
    return None if falls.any() else stretches


def central_point(model: Model, stretches: Stretches) -> Point:
    """The optimum, or, where there is none, prices that grow along a proof of that."""
    path = _Path(model, stretches)
    for _ in range(_STEPS if path.width.size else 0):
        try:
            if not path.advance():
                break
        except np.linalg.LinAlgError:
            break
    return Point(path.outputs(), path.price, path.duals[2 * len(path.width) :])


class _Path:
    """Mehrotra's predictor and corrector, on how far each stretch is filled.

    `slacks` and `duals` run over the stretches' low ends, their high ends, and the rows.
    """

    def __init__(self, model: Model, stretches: Stretches) -> None:
        self.model, rows, count = model, model.rows, len(stretches.unit)
        self.unit, self.low, self.cost = stretches.unit, stretches.low, stretches.cost
        self.width = stretches.high - stretches.low
        self.floor, self.ceiling = model.root.ends()
        self.floor_excess = rows.excess(self.floor)
        self.delivered = model.balance.slope(self.floor)
        # Where rows are linear, one unit's stretches share a column of the normal equations.
        self.column = self.unit if rows.is_linear else np.arange(count)
        self.normals = np.vstack([self.delivered, rows.linear])
        self.low_terms = None if rows.is_linear else rows.terms(self.low, self.unit)

        typical = float(self.width.mean()) if count else 1.0
        self.slacks: Array = np.concatenate([self.width / 2, self.width / 2, self.floor_excess])
        self.slacks[2 * count :] = np.maximum(np.abs(self._excess()[1:]), typical)
        self.duals: Array = typical / np.maximum(self.slacks, typical / 10)
        self.price = 0.0

    def outputs(self) -> Array:
        filled = np.bincount(self.unit, self.slacks[: len(self.unit)], len(self.floor))
        outputs: Array = np.minimum(self.floor + filled, self.ceiling)
        return outputs

    def _excess(self) -> Array:
        """The shortage, then each row's excess with every stretch counted by itself."""
        rows, outputs = self.model.rows, self.outputs()
        if self.low_terms is None:
            return np.append(self.model.balance.shortage(outputs), rows.excess(outputs))
        terms = rows.terms(self.low + self.slacks[: len(self.unit)], self.unit) - self.low_terms
        return np.append(
            self.model.balance.shortage(outputs), self.floor_excess + terms.sum(axis=1)
        )

    def advance(self) -> bool:
        """Take one step; False once there is no use in another."""
        rows, count, column = self.model.rows, len(self.unit), self.column
        slacks, duals, normals = self.slacks, self.duals, self.normals
        lows, highs, lines = slice(count), slice(count, 2 * count), slice(2 * count, None)
        at = self.low + slacks[lows]
        gradient, bend = self.cost.derivatives(at)
        if not rows.is_linear:
            normals = np.vstack(
                [self.delivered[self.unit], rows.slopes(at, self.low + self.width / 2, self.unit)]
            )
            bend = bend + rows.bend(at, duals[lines], self.unit)
        gradient += (np.append(self.price, duals[lines]) @ normals)[column]
        excess = self._excess()
        centrality = float(slacks @ duals) / len(slacks)
        missed = np.abs(excess + np.append(0.0, slacks[lines])).max()
        if (centrality < _SETTLED and missed < _MET_MW) or centrality < _SETTLED**1.3:
            return False
        if not max(abs(self.price), duals[lines].max(initial=0.0)) < _DIVERGED:
            return False

        stiffness = duals / slacks
        give = 1 / (bend + stiffness[lows] + stiffness[highs] + 1e-13)
        weighted = normals * np.sqrt(np.bincount(column, give, normals.shape[1]))
        system = weighted @ weighted.T
        system += np.diag(np.append(1e-13, 1 / stiffness[lines]) + 1e-14 * np.diag(system))
        solve = _factored(system)

        def direction(products: Array) -> tuple[Array, Array, float, float]:
            """The step towards these products of slack and dual, and the share that is safe."""
            aim = products / slacks
            push = aim[lows] - aim[highs] - gradient
            target = excess + normals @ np.bincount(column, give * push, normals.shape[1])
            target[1:] += products[lines] / duals[lines]
            reprice = solve(target)
            move = give * (push - (reprice @ normals)[column])
            loosen = products[lines] / duals[lines] - slacks[lines] - reprice[1:] / stiffness[lines]
            slack_step = np.concatenate([move, -move, loosen])
            dual_step = aim - duals - stiffness * slack_step
            dual_step[lines] = reprice[1:]
            steepest = max((-slack_step / slacks).max(), (-dual_step / duals).max(), 1e-9)
            return slack_step, dual_step, reprice.item(0), min(1.0, 0.995 / steepest)

        slack_step, dual_step, _, share = direction(np.zeros_like(slacks))
        reached = float((slacks + share * slack_step) @ (duals + share * dual_step)) / len(slacks)
        goal = centrality * min(reached / centrality, 1.0) ** 3
        slack_step, dual_step, price_step, share = direction(goal - share * slack_step * dual_step)
        if not np.isfinite(share * price_step):
            return False
        self.slacks, self.duals = slacks + share * slack_step, duals + share * dual_step
        self.price += share * price_step
        return True


def _factored(system: Array) -> Callable[[Array], Array]:
    if len(system) < _MANY_ROWS:
        return functools.partial(np.linalg.solve, system)
    # Reusing one factor repays SciPy's import only on large systems.
    from scipy.linalg import cho_factor, cho_solve

    return functools.partial(cho_solve, cho_factor(system, check_finite=False), check_finite=False)
