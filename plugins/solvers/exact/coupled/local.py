"""Newton's method on the conditions for a local optimum, which gives exact outputs and prices.

Each unit is free inside a cell or held at one of its ends, and each row is binding or slack. A
step stops at the first change of these states that it brings about.
"""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from dispatchkit import Array

from .cells import SAME_MW
from .model import Model, Point

_SNAP_MW = 1e-6
_MET_MW = 1e-9
_LEVEL = 1e-9
_FLAT = 1e-10
_DIVERGED = 1e9
_MOST_STEPS = 300
_NUDGE_MW = 1e-4
_STEPS_A_NUDGE = 20


def local_optimum(model: Model, start: Point) -> Point | None:
    """A nearby dispatch that no small move improves, with its prices; None if none is found."""
    steps = min(25 + 2 * (len(start.outputs) + len(start.row_prices)), _MOST_STEPS)
    return _State(model, start, 0.0).settled(steps)


def marginal_prices(model: Model, optimum: Point) -> Point:
    """The optimum's own prices, unless it is a corner at which many fit.

    There the price is what the next MW costs or, if there is none to be had, what the last did.
    """
    own = np.append(optimum.price, optimum.row_prices)
    for nudge in (_NUDGE_MW, -_NUDGE_MW):
        with np.errstate(all="ignore"):
            nudged = _State(model, optimum, nudge).settled(_STEPS_A_NUDGE)
        if nudged is not None:
            same = np.allclose(np.append(nudged.price, nudged.row_prices), own, 1e-4, 1e-5)
            return optimum if same else nudged
    return optimum


class _State:
    """Constraint 0 is the balance. `side` is -1 or 1 for a unit held at that end of its cell."""

    def __init__(self, model: Model, start: Point, nudge: float) -> None:
        self.model, cells = model, model.cells
        # Rows are loosened by much less than the demand is moved, so the demand leads.
        self.shift = np.append(nudge, np.full(len(start.row_prices), -abs(nudge) / 100))
        self.cell = model.locate(start.outputs)
        low, high = cells.low[self.cell], cells.high[self.cell]
        at = start.outputs
        self.side = np.where(at <= low + _SNAP_MW, -1, np.where(at >= high - _SNAP_MW, 1, 0))
        self.outputs: Array = np.where(self.side < 0, low, np.where(self.side > 0, high, at))
        self.binding = np.append(True, start.row_prices > _LEVEL)
        self.prices: Array = np.append(start.price, start.row_prices) * self.binding
        self.met = _MET_MW + 1e-15 * float(np.abs(at).sum())

    def settled(self, steps: int) -> Point | None:
        with contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(steps):
                if self._settle():
                    return Point(self.outputs, self.prices.item(0), self.prices[1:])
                if not np.abs(self.prices).max() < _DIVERGED:
                    break
        return None

    def _settle(self) -> bool:
        """Take one step, unless the conditions already hold."""
        model, cells, rows = self.model, self.model.cells, self.model.rows
        outputs, prices, cell, side = self.outputs, self.prices, self.cell, self.side
        low, high = cells.low[cell], cells.high[cell]
        excess = np.append(model.balance.shortage(outputs), rows.excess(outputs)) + self.shift
        normals = np.vstack(
            [model.balance.slope(outputs), rows.slopes(outputs, cells.middle[cell])]
        )
        slope, bend = cells.cost.take(cell).derivatives(outputs)
        gradient = slope + prices @ normals

        # A held unit may leave inward over its own cell, or outward over the next.
        beyond = np.where(side > 0, cells.after[cell], cells.before[cell])
        inward, outward = -side * (high - low > SAME_MW), side * (beyond >= 0)
        normals_beyond, gradient_beyond = normals, gradient
        if outward.any():
            if rows.hinged.size:
                normals_beyond = np.vstack([normals[0], rows.slopes(outputs, cells.middle[beyond])])
            slope_beyond = cells.cost.take(beyond).derivatives(outputs)[0]
            gradient_beyond = slope_beyond + prices @ normals_beyond

        free, level = side == 0, _LEVEL * (1 + 1e-3 * np.abs(prices).max())
        holds = np.append(inward * gradient, outward * gradient_beyond)
        if (
            np.abs(gradient[free]).max(initial=0.0) <= level
            and np.where(self.binding, np.abs(excess), excess).max() <= self.met
            and holds.min() >= -level
        ):
            return True

        matrix = model.balance.matrix
        coupling = None if matrix is None else 2 * prices[0] * matrix[:, free]
        move, reprice = np.zeros_like(outputs), np.zeros_like(prices)
        move[free], reprice[self.binding] = _newton_step(
            (bend + rows.bend(outputs, prices[1:]))[free],
            None if coupling is None else coupling[free],
            normals[self.binding][:, free],
            gradient[free],
            excess[self.binding],
        )
        pull = 0.0 if coupling is None else coupling @ move[free]
        # Each margin must stay at or above zero while its unit or row keeps its state.
        row_margins = np.where(self.binding, prices, -excess)[1:]
        margins = np.concatenate([outputs - low, high - outputs, holds, row_margins])
        changes = np.concatenate(
            [
                move,
                -move,
                inward * (pull + reprice @ normals),
                outward * (pull + reprice @ normals_beyond),
                np.where(self.binding, reprice, -(normals @ move))[1:],
            ]
        )
        broken = np.flatnonzero(margins + changes < -_MET_MW / 2)
        room = np.maximum(margins[broken], 0.0)
        shares = room / (room - (margins + changes)[broken])
        share = shares.min(initial=1.0)
        self.outputs = np.minimum(np.maximum(outputs + share * move, low), high)
        self.prices = prices + share * reprice
        self.prices[1:] = np.maximum(self.prices[1:], 0.0)
        if broken.size:
            kind, unit = divmod(broken.item(shares.argmin()), len(outputs))
            if kind < 2:
                side[unit], self.outputs[unit] = (1, high[unit]) if kind else (-1, low[unit])
            elif kind < 4:
                side[unit], cell[unit] = 0, beyond[unit] if kind == 3 else cell[unit]
            else:
                row = 1 + (kind - 4) * len(outputs) + unit
                self.binding[row], self.prices[row] = not self.binding[row], 0.0
        return False


def _newton_step(
    bend: Array, coupling: Array | None, normals: Array, gradient: Array, excess: Array
) -> tuple[Array, Array]:
    """The changes of the free outputs and of the binding prices.

    Where the equations are singular the step is very long, so that a change of state ends it.
    """
    axes = None
    if coupling is not None and bend.size:
        bend, axes = np.linalg.eigh(coupling + np.diag(bend))
        normals, gradient = normals @ axes, gradient @ axes

    def reduced(bend: Array) -> Array:
        system: Array = (normals / bend) @ normals.T
        return system + np.diag(_FLAT + 1e-14 * np.abs(np.diag(system)))

    bend = np.where(np.abs(bend) < _FLAT, _FLAT, bend)
    system = reduced(bend)
    concave = np.count_nonzero(bend < 0)
    # Unless the constraints block every concave direction, Newton's step would climb.
    if concave and np.count_nonzero(np.linalg.eigvalsh(system) < 0) != concave:
        bend = np.maximum(bend, _FLAT)
        system = reduced(bend)
    reprice: Any = np.linalg.solve(system, excess - normals @ (gradient / bend))
    move = -(gradient + reprice @ normals) / bend
    return move if axes is None else axes @ move, reprice
