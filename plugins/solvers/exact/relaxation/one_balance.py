"""The relaxation of a model whose only row is one balance. It needs NumPy alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dispatchkit import Array

from ..model.model import Model, Point
from ..tolerances import CANCELLATION, CONVERGED_MW, INFEASIBLE_MW, NOISE, TINY
from .bound import Dual, PricedRows, dual_at, minimisers
from .envelope import Envelope
from .hull import Segment
from .merit_order import merit_order
from .relaxation import Infeasible, Relaxed
from .reoptimisation import MeritState
from .segments import Segments

_ROUNDS = 30
_NEWTON_STEPS = 12
_LEAST_DELIVERY = 1e-3


class OneBalance:
    """Σ weight·x - xᵀ·B·x = demand, where more output always delivers more.

    Without B, one pass through the merit order solves it. With B, that pass on the linearised
    loss picks the units that are free to move, and Newton's method equalises their incremental
    costs times penalty factors (Wood and Wollenberg, "Power Generation, Operation and Control").
    """

    is_costly = False

    def __init__(self, model: Model) -> None:
        rows = model.rows
        self.weights = -rows.by_variable(rows.coefficient, model.size)
        self.demand = -rows.upper.item(0)
        self.loss = rows.losses[0].loss if rows.losses else None

    @staticmethod
    def of(model: Model) -> OneBalance | None:
        """The relaxation, if the model has this structure."""
        rows = model.rows
        if len(rows) > 1 or rows.lower[0] != rows.upper[0] or model.convex_cost is not None:
            return None
        if model.exclusive is not None:
            return None
        found = OneBalance(model)
        delivery = found.weights
        if found.loss is not None:
            if model.size > len(found.loss.matrix):
                return None
            delivery = delivery - found.loss.max_incremental_loss(*model.pieces.ranges())
        return found if delivery.min() >= _LEAST_DELIVERY else None

    def delivered(self, x: Array) -> Any:
        if self.loss is None:
            return x @ self.weights
        return ((self.weights - x @ self.loss.matrix) * x).sum(axis=-1)

    def dual(self, segments: Segments, x: Array, price: Any, shortfall: Any) -> Dual:
        """The bound around x, which delivers `shortfall` MW too little. x may be a batch."""
        prices = np.asarray(price)[..., None]
        if self.loss is None:
            priced = PricedRows(x, price * shortfall, -prices * self.weights, None)
        else:
            slope = prices * (2 * (x @ self.loss.matrix) - self.weights)
            priced = PricedRows(x, price * shortfall, slope, self.loss.floor(prices))
        return dual_at(segments, priced, minimisers(segments, priced))

    def step(self, segments: Segments, start: Point) -> Point | None:
        found = self.solve(segments, start, math.inf)
        return found.point if isinstance(found, Relaxed) else None

    def solve(
        self, segments: Segments, start: Point | None, cutoff: float, demand: float | None = None
    ) -> Relaxed | Infeasible:
        demand = self.demand if demand is None else demand
        if self.loss is not None:
            return self._with_losses(segments, start, cutoff, demand)
        weights, curve = segments.spread(self.weights), segments.curve
        low_prices, high_prices = curve.slope(segments.ends) / weights
        positions, price = merit_order(segments, low_prices, high_prices, weights, demand)
        x = segments.values_at(positions)
        if infeasible := _infeasibility(demand - float(x @ self.weights), demand):
            return infeasible
        dual = dual_at(segments, PricedRows(x, 0.0, -price * self.weights, None), positions)
        bound = float(dual.bound)
        return Relaxed(bound, bound, Point(x, np.array([price])), True, segments.inexact(x), dual)

    def state_at(self, hulls: list[list[Segment]], optimum: Point | None) -> MeritState:
        """What `reoptimise` starts from: the optimum on these hulls, or else their low ends."""
        if optimum is None:
            x, price = [hull[0].low for hull in hulls], -math.inf
        else:
            ranged = zip(optimum.x.tolist(), hulls, strict=True)
            x = [min(max(value, hull[0].low), hull[-1].high) for value, hull in ranged]
            price = optimum.multipliers.item()
        return MeritState(hulls, self.weights.tolist(), x, price)

    def reoptimise(
        self, state: MeritState, changes: Mapping[int, Envelope]
    ) -> Relaxed | Infeasible:
        """Solve a node from another's optimum. The loss must be linear."""
        state = state.copy()
        for variable, envelope in changes.items():
            if state.hulls[variable] is not envelope.hull:
                state.replace_hull(variable, envelope.hull)
        shortfall = state.balance(self.demand)
        if shortfall and (infeasible := _infeasibility(shortfall, self.demand)):
            return infeasible
        value, point = sum(state.costs), Point(np.array(state.x), np.array((state.price,)))
        return Relaxed(value, value, point, True, state.inexact, None, state)

    def _with_losses(
        self, segments: Segments, start: Point | None, cutoff: float, demand: float
    ) -> Relaxed | Infeasible:
        lower, upper = segments.ranges()
        least, most = self.delivered(np.array((lower, upper))).tolist()
        nearest = min(max(demand, least), most)
        if infeasible := _infeasibility(demand - nearest, demand):
            return infeasible
        if start is None:
            x = lower + (nearest - least) / (most - least + TINY) * (upper - lower)
            slopes = np.sort(segments.curve.slope(segments.low))
            price = slopes.item(len(slopes) // 2)
        else:
            x, price = np.minimum(np.maximum(start.x, lower), upper), start.multipliers.item(0)
        best = None
        for iteration in range(_ROUNDS):
            before = x
            positions, price = self._linearised(segments, x, price, nearest, iteration > 1)
            x = segments.values_at(positions)
            price = self._newton(segments, positions, x, price, nearest)
            shortfall = nearest - float(self.delivered(x))
            is_met = abs(shortfall) <= CONVERGED_MW + NOISE * abs(demand)
            dual = self.dual(segments, x, price, shortfall * (abs(shortfall) > NOISE * abs(demand)))
            best = dual if best is None or dual.bound > best.bound else best
            value = float(segments.costs(x).sum())
            if best.bound >= cutoff or (is_met and value - best.bound <= 10 * NOISE * abs(value)):
                break
            if np.abs(x - before).max() <= (100 * CONVERGED_MW if is_met else CONVERGED_MW / 100):
                break
        assert best is not None
        point = Point(x, np.array([price]))
        return Relaxed(float(best.bound), value, point, is_met, segments.inexact(x), dual)

    def _linearised(
        self, segments: Segments, x: Array, price: float, demand: float, overestimates: bool
    ) -> tuple[Array, float]:
        """The merit order on the linearised loss, with a proximal term against oscillation.

        That term is price·Σ q·(output - x)². q is B's diagonal or, with `overestimates`, a diagonal
        that makes the term at least the priced loss's own curvature.
        """
        assert self.loss is not None
        product = self.loss.matrix @ x
        weights = segments.spread(self.weights - 2 * product)
        diagonal_loss = self.loss.matrix.diagonal()
        if overestimates:
            diagonal_loss = self.loss.diagonals.over if price > 0 else self.loss.diagonals.under
        damping = segments.spread(np.maximum(2 * price * diagonal_loss, 0.0))
        ends = segments.ends
        slopes = segments.curve.slope(ends) + damping * (ends - segments.spread(x))
        low_prices, high_prices = slopes / weights
        return merit_order(segments, low_prices, high_prices, weights, demand - float(product @ x))

    def _newton(
        self, segments: Segments, positions: Array, x: Array, price: float, demand: float
    ) -> float:
        """Solve slope = price·(1 - ∂loss/∂x) on the part-filled segments, changing x in place.

        A step that reaches the end of a segment stops there, and fixes that unit.
        """
        assert self.loss is not None
        matrix = self.loss.matrix
        free = ((positions > segments.low) & (positions < segments.high)).nonzero()[0]
        steps = 0
        while free.size and steps < _NEWTON_STEPS:
            count, units = len(free), segments.variable[free]
            _, low, high, quadratic, linear, _, _ = segments.table.take(free, axis=1)
            at, block = positions[free], 2 * matrix.take(units, 0).take(units, 1)
            system, residual = np.zeros((count + 1, count + 1)), np.empty(count + 1)
            diagonal, curvature = system.ravel()[: -1 : count + 2], 2 * quadratic
            is_outside = np.zeros(0)
            while not np.count_nonzero(is_outside) and steps < _NEWTON_STEPS:
                steps += 1
                product = matrix @ x
                net = self.weights - product
                delivery = (net - product)[units]
                system[:-1, :-1] = price * block
                diagonal += curvature + (CANCELLATION / 10 * abs(price) + math.sqrt(TINY))
                if count > 1 and (price < 0 or not self.loss.is_convex):
                    diagonal += _shift_to_convex(system[:-1, :-1], delivery)
                system[-1, :-1] = system[:-1, -1] = -delivery
                residual[:-1] = price * delivery - curvature * at - linear
                residual[-1] = net @ x - demand
                solved = np.linalg.solve(system, residual)
                move, step_length = solved[:-1], 1.0
                moved = at + move
                is_outside = (moved < low) | (moved > high)
                if np.count_nonzero(is_outside):
                    ends = np.where(move > 0, high, low)
                    ratios = np.abs(ends - at) / (np.abs(move) + TINY)
                    blocking = int(ratios.argmin())
                    step_length = ratios.item(blocking)
                    moved = at + step_length * move
                    moved[blocking] = ends[blocking]
                    positions[free], free = moved, free[free != free[blocking]]
                elif abs(move @ block @ move) < CONVERGED_MW / 10 and move @ move < 1e-3:
                    positions[free], free, steps = moved, free[:0], _NEWTON_STEPS
                np.add.at(x, units, moved - at)
                at, price = moved, price + step_length * solved.item(-1)
        return price


def _infeasibility(shortfall: float, demand: float) -> Infeasible | None:
    if abs(shortfall) <= INFEASIBLE_MW + NOISE * abs(demand):
        return None
    return Infeasible(abs(shortfall), np.array([math.copysign(1.0, shortfall)]))


def _shift_to_convex(hessian: Array, normal: Array) -> float:
    """What to add to the Hessian's diagonal to make it convex along the balance."""
    along = np.eye(len(normal)) - np.outer(normal, normal) / (normal @ normal)
    return 1.001 * max(-float(np.linalg.eigvalsh(along @ hessian @ along)[0]), 0.0)
