"""The relaxation at a node: the cheapest way to meet the balance on the envelopes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, QuadraticForm

from .segments import Segments, merit_order

_NEAR_ENOUGH_MW = 0.99 * TOLERANCE_MW
_BALANCED_MW = 1e-8
_ROUNDS = 30
_NEWTON_STEPS = 12
_LEAST_DELIVERY = 1e-3


class Relaxed(NamedTuple):
    """`bound` is valid whatever the rest says. `value` is the envelopes' cost at `outputs`.

    Where the bound falls short of the value, `doubt` names the unit most to blame: its share
    of the shortfall, its position, and the output at which to split it.
    """

    bound: float
    value: float
    outputs: Array
    fill: Array
    price: float
    doubt: tuple[float, int, float] | None = None
    balanced: bool = True


class Guess(NamedTuple):
    """Where the relaxation's optimum is thought to be, such as that of the parent node."""

    outputs: Array
    price: float


class OutOfReach(NamedTuple):
    """No dispatch at this node meets the demand. `nearest` can be met, if it is known."""

    nearest: float | None


class LinearBalance:
    """No losses, or losses linear in the outputs: one pass through the merit order."""

    def __init__(self, form: QuadraticForm) -> None:
        self.weights = 1 - form.linear if np.count_nonzero(form.linear) else None
        self.constant = form.constant

    def relax(
        self, table: Segments, demand: float, near: Guess | None, cutoff: float, accuracy: float
    ) -> Relaxed | OutOfReach:
        lowest = table.start[table.firsts]
        if self.weights is None:
            offers = table.slope, table.end_slope, table.width
            need = demand + self.constant - float(lowest.sum())
        else:
            weights = self.weights[table.unit]
            offers = table.slope / weights, table.end_slope / weights, table.width * weights
            need = demand + self.constant - float(lowest @ self.weights)
        spare = float(offers[2].sum()) - need
        if need < -_NEAR_ENOUGH_MW:
            return OutOfReach(demand - need)
        if spare < -_NEAR_ENOUGH_MW:
            return OutOfReach(demand + spare)
        fill, price = merit_order(*offers, need)
        value = float(table.cost_of(fill))
        return Relaxed(value, value, lowest + table.per_unit(fill * table.width), fill, price)

    def delivered(self, outputs: Array) -> Any:
        total = outputs.sum(axis=-1) if self.weights is None else outputs @ self.weights
        return total - self.constant

    def reach(self, table: Segments) -> tuple[float, float]:
        lowest, highest = table.ends()
        return self.delivered(lowest) - _NEAR_ENOUGH_MW, self.delivered(highest) + _NEAR_ENOUGH_MW

    def unit_bounds(self, table: Segments, outputs: Array, price: Any) -> tuple[Array, Array]:
        pull = np.asarray(price)[..., None] * np.ones(outputs.shape[-1])
        weighted = pull if self.weights is None else pull * self.weights
        return table.least(outputs, weighted, pull * 0.0)


class QuadraticBalance:
    """Losses with a B matrix of any signs.

    Around any outputs, price·loss lies above its tangent plus a diagonal quadratic. That
    makes the Lagrangian separable, so its minimum is a valid bound; it is tight when the
    outputs are the relaxation's optimum and the problem is convex enough.
    """

    def __init__(self, form: QuadraticForm, lower: Array, upper: Array) -> None:
        self.matrix = np.zeros((len(lower), len(lower))) if form.matrix is None else form.matrix
        self.weights, self.constant = 1 - form.linear, form.constant
        self.magnitudes = np.abs(self.matrix)
        scale = self.magnitudes.sum(axis=1)
        root = np.sqrt(scale + 1e-300)
        eigenvalues = np.linalg.eigvalsh(self.matrix / root / root[:, None])
        self.under, self.over = eigenvalues[0] * scale, eigenvalues[-1] * scale
        self.convex = eigenvalues[0] >= 0
        self.monotone = not self._margin(lower, upper)

    def delivered(self, outputs: Array) -> Any:
        return ((self.weights - outputs @ self.matrix) * outputs).sum(axis=-1) - self.constant

    def reach(self, table: Segments) -> tuple[float, float]:
        """Limits outside which `relax` finds the demand out of reach."""
        lowest, highest = table.ends()
        margin = self._margin(lowest, highest) + _NEAR_ENOUGH_MW
        return self.delivered(lowest) - margin, self.delivered(highest) + margin

    def _margin(self, lowest: Array, highest: Array) -> float:
        """How far beyond its corners a box can deliver, where more output may deliver less."""
        widths = highest - lowest
        worst = self.matrix @ (lowest + highest) + self.magnitudes @ widths - self.weights
        return float(np.maximum(worst, 0.0) @ widths)

    def unit_bounds(self, table: Segments, outputs: Array, price: Any) -> tuple[Array, Array]:
        """`Segments.least` for the Lagrangian at this price, expanded around the outputs."""
        price = np.asarray(price)[..., None]
        pull = price * (self.weights - 2 * (outputs @ self.matrix))
        return table.least(outputs, pull, np.minimum(price * self.under, price * self.over))

    def relax(
        self, table: Segments, demand: float, near: Guess | None, cutoff: float, accuracy: float
    ) -> Relaxed | OutOfReach:
        lowest, highest = table.ends()
        least, most = float(self.delivered(lowest)), float(self.delivered(highest))
        margin = 0.0 if self.monotone else self._margin(lowest, highest)
        if not least - margin - _NEAR_ENOUGH_MW <= demand <= most + margin + _NEAR_ENOUGH_MW:
            return OutOfReach(None if margin else least if demand < least else most)
        if not margin and not least < demand < most:
            fill = np.full(len(table.width), float(demand >= most))
            value = float(table.cost_of(fill))
            return Relaxed(value, value, highest if demand >= most else lowest, fill, 0.0)

        if near is None:
            share = min(max((demand - least) / max(most - least, 1e-9), 0.0), 1.0)
            outputs, price = lowest + share * (highest - lowest), 0.0
        else:
            outputs, price = np.minimum(np.maximum(near.outputs, lowest), highest), near.price
        bound = -math.inf
        for _ in range(_ROUNDS):
            before = outputs
            fill, price = self._merit_step(table, demand, lowest, outputs, price)
            outputs = lowest + table.per_unit(fill * table.width)
            price = self._newton(table, demand, fill, outputs, price)
            deficit = demand - float(self.delivered(outputs))
            values, moves = self.unit_bounds(table, outputs, price)
            floors = np.minimum.reduceat(values, table.firsts)
            bound = max(bound, float(floors.sum()) + price * deficit)
            value, balanced = float(table.cost_of(fill)), abs(deficit) <= _BALANCED_MW
            if bound >= cutoff or (balanced and value - bound <= accuracy * abs(value)):
                return Relaxed(bound, value, outputs, fill, price, None, balanced)
            if np.abs(outputs - before).max() <= (1e-6 if balanced else 1e-10):
                break

        if not balanced:
            unit = int((highest - lowest).argmax())
            doubt = (math.inf, unit, (lowest.item(unit) + highest.item(unit)) / 2)
            return Relaxed(bound, value, outputs, fill, price, doubt, False)
        own = table.unit_costs(fill)
        unit = int((own - floors).argmax())
        move = moves[np.where(table.unit == unit, values, np.inf).argmin()]
        doubt = (own.item(unit) - floors.item(unit), unit, outputs.item(unit) + float(move) / 2)
        return Relaxed(bound, value, outputs, fill, price, doubt)

    def _merit_step(
        self, table: Segments, demand: float, lowest: Array, outputs: Array, price: float
    ) -> tuple[Array, float]:
        """The merit order with the loss linearised, and a pull toward the outputs that damps it."""
        product = self.matrix @ outputs
        delivery = np.maximum(self.weights - 2 * product, _LEAST_DELIVERY)
        deficit = demand + self.constant - float((self.weights - product) @ outputs)
        damping = (2 * price * (self.over if price > 0 else self.under)).clip(0.0)[table.unit]
        weights = delivery[table.unit]
        shift = damping * (table.start - outputs[table.unit])
        opens = (table.slope + shift) / weights
        closes = (table.end_slope + shift + damping * table.width) / weights
        need = deficit + float(delivery @ (outputs - lowest))
        return merit_order(opens, closes, table.width * weights, need)

    def _newton(
        self, table: Segments, demand: float, fill: Array, outputs: Array, price: float
    ) -> float:
        """Equalise the part-filled segments' delivered costs. Updates `fill` and `outputs`."""
        free = ((fill > 0) & (fill < 1) & (table.width > 0)).nonzero()[0]
        steps = 0
        while free.size and steps < _NEWTON_STEPS:
            count, units, width = len(free), table.unit[free], table.width[free]
            slope = table.slope[free]
            bend = (table.end_slope[free] - slope) / width
            depth = fill[free] * width
            block = 2 * self.matrix[units][:, units]
            system, residual = np.zeros((count + 1, count + 1)), np.empty(count + 1)
            diagonal = system.ravel()[: -1 : count + 2]
            blocked = None
            while blocked is None and steps < _NEWTON_STEPS:
                steps += 1
                product = self.matrix @ outputs
                delivery = (self.weights - 2 * product)[units]
                system[:-1, :-1] = price * block
                diagonal += bend + (1e-13 * abs(price) + 1e-100)
                if count > 1 and not (self.convex and price >= 0):
                    diagonal += _shift_to_convex(system[:-1, :-1], delivery)
                system[-1, :-1] = system[:-1, -1] = -delivery
                residual[:-1] = price * delivery - slope - bend * depth
                residual[-1] = (self.weights - product) @ outputs - self.constant - demand
                try:
                    solved = np.linalg.solve(system, residual)
                except np.linalg.LinAlgError:
                    return price
                move, share = solved[:-1], 1.0
                ahead = depth + move
                if np.count_nonzero((ahead < 0) | (ahead > width)):
                    room = np.where(move > 0, width - depth, depth) / (np.abs(move) + 1e-200)
                    blocked = int(room.argmin())
                    share = room.item(blocked)
                    move *= share
                    ahead = depth + move
                    ahead[blocked] = width[blocked] * (ahead[blocked] > width[blocked] / 2)
                depth = ahead
                outputs[units] += move
                price += share * solved.item(-1)
                if blocked is None and move @ move < 1e-6:
                    break
            fill[free] = depth / width
            if blocked is None:
                break
            free = np.delete(free, blocked)
        return price


def _shift_to_convex(hessian: Array, normal: Array) -> float:
    """What to add to the diagonal so that a step along the balance leads downhill."""
    along = np.eye(len(normal)) - np.outer(normal, normal) / (normal @ normal + 1e-200)
    return 1.001 * max(-float(np.linalg.eigvalsh(along @ hessian @ along)[0]), 0.0)


def balance_of(form: QuadraticForm, lower: Array, upper: Array) -> LinearBalance | QuadraticBalance:
    if form.matrix is None and not np.count_nonzero(form.linear >= 1):
        return LinearBalance(form)
    return QuadraticBalance(form, lower, upper)
