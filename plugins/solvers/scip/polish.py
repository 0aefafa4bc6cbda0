"""Settling SCIP's answer, which holds only to SCIP's tolerances, onto the exact constraints.

Each unit stays on the smooth stretch of the piece that SCIP chose. A few steps of sequential
quadratic programming then restore the balance and the rows, and their multipliers are prices.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from dispatchkit import TOLERANCE_MW, Array, Horizon

from .model import Program, cost_scale, row_scale

_STEPS = 8
_SETTLED_MW = 1e-7
_NUDGE_MW = 0.01


class Point(NamedTuple):
    """Everything has a row a period. A price that nothing determines is NaN."""

    outputs: Array
    cost: float
    prices: Array | None = None
    row_prices: Array | None = None


def polished(program: Program) -> Point | None:
    """SCIP's best dispatch made exact, or None if it is too far from being so."""
    stretches = _Stretches(program)
    found = []
    # Where the costs are not convex a free step can go astray, and only a nudge is safe.
    for reach in (np.inf, _NUDGE_MW):
        if point := stretches.descend(reach):
            found.append(point)
            if point.cost <= stretches.cost(stretches.start):
                break
    if not found and stretches.holds(stretches.start):
        return Point(stretches.start, stretches.cost(stretches.start))
    return min(found, key=lambda point: point.cost, default=None)


class _Stretches:
    def __init__(self, program: Program) -> None:
        self.program, self.scale = program, cost_scale(program.problem)
        model = program.model
        best = model.getBestSol()

        def chosen(own: dict[int, Any]) -> int:
            return min(own) if len(own) == 1 else max(own, key=lambda piece: best[own[piece]])

        picks = [[chosen(own) for own in switches] for switches in program.switches]

        def field(name: str) -> Array:
            pairs = zip(program.pieces, picks, strict=True)
            return np.array([getattr(pieces, name)[pick] for pieces, pick in pairs])

        self.quadratic, self.linear = field("quadratic"), field("linear")
        self.growth, self.rate = field("exp_amplitude"), field("exp_rate")
        self.frequency, self.origin = field("valve_frequency"), field("valve_origin")
        self.low, self.high = field("low"), field("high")
        values = [[best[output] for output in outputs] for outputs in program.outputs]
        self.start: Array = np.clip(values, self.low, self.high)
        self.rows = [(t, k, row) for t in range(len(picks)) for k, row in program.rows_in(t)]

        valve = field("valve_amplitude")
        rippled = valve * self.frequency > 0
        width = np.pi / np.where(rippled, self.frequency, 1.0)
        hump = np.floor((self.start - self.origin) / width)
        self.valve = np.where(hump % 2, -valve, valve)
        self.low = np.where(rippled, np.maximum(self.low, self.origin + hump * width), self.low)
        end = self.origin + (hump + 1) * width
        self.high = np.where(rippled, np.minimum(self.high, end), self.high)
        for t, _, row in self.rows:
            hinged, at = row.terms.hinge_slope > 0, row.terms.hinge_at
            above = self.start[t] > at
            self.low[t] = np.where(hinged & above, np.maximum(self.low[t], at), self.low[t])
            self.high[t] = np.where(hinged & ~above, np.minimum(self.high[t], at), self.high[t])
        self.low = np.minimum(self.low, self.high)
        self.ramps, self.ramp_limits = self._ramps()

    def _ramps(self) -> tuple[Any, Array]:
        problem, (periods, units) = self.program.problem, self.start.shape
        if not isinstance(problem, Horizon) or periods == 1:
            return sparse.csr_matrix((0, self.start.size)), np.zeros(0)
        shape = ((periods - 1) * units, periods * units)
        rises = sparse.eye(*shape, k=units) - sparse.eye(*shape)
        limits = np.tile([problem.step_up, problem.step_down], periods - 1).ravel()
        limited = np.isfinite(limits)
        return sparse.vstack([rises, -rises], "csr")[limited], limits[limited]

    def cost(self, outputs: Array) -> float:
        return float(self.program.problem.costs.value(outputs).sum())

    def holds(self, outputs: Array) -> bool:
        misses = [period.violation(outputs[t]) for t, period in enumerate(self.program.periods)]
        misses += list(self.ramps @ outputs.ravel() - self.ramp_limits)
        return bool(np.max(misses) <= TOLERANCE_MW)

    def descend(self, reach: float) -> Point | None:
        low = np.maximum(self.low, self.start - reach)
        high = np.minimum(self.high, self.start + reach)
        outputs, prices = self.start, np.zeros(len(low))
        row_prices = np.zeros((len(low), len(self.program.problem.rows)))
        for _ in range(_STEPS):
            answer = self._step(outputs, prices, row_prices, low, high)
            if answer is None:
                return None
            step, prices, row_prices = answer
            outputs = np.clip(outputs + step, low, high)
            if np.abs(step).max() <= _SETTLED_MW:
                break
        for end in (low, high):
            outputs = np.where(np.abs(outputs - end) < _SETTLED_MW / outputs.shape[1], end, outputs)
        if not self.holds(outputs):
            return None
        if np.abs(outputs - self.start).max() > 0.99 * reach:
            return Point(outputs, self.cost(outputs))
        free = (outputs > self.low + TOLERANCE_MW) & (outputs < self.high - TOLERANCE_MW)
        prices = np.where(free.any(axis=1), prices, np.nan)
        return Point(outputs, self.cost(outputs), prices, row_prices)

    def _step(
        self, outputs: Array, prices: Array, row_prices: Array, low: Array, high: Array
    ) -> tuple[Array, Array, Array] | None:
        """Minimise a convex quadratic model of the cost, under the constraints' tangents."""
        periods, (count, units) = self.program.periods, outputs.shape
        phase = self.frequency * (outputs - self.origin)
        growth = self.growth * self.rate * np.exp(self.rate * outputs)
        slopes = 2 * self.quadratic * outputs + self.linear + growth
        slopes += self.valve * self.frequency * np.cos(phase)
        bends = 2 * self.quadratic + self.rate * growth
        bends -= self.valve * self.frequency**2 * np.sin(phase)
        tangents, slacks = sparse.lil_matrix((len(self.rows), outputs.size)), []
        for position, (t, k, row) in enumerate(self.rows):
            terms = row.terms
            hinge = terms.hinge_slope * (self.start[t] > terms.hinge_at)
            rise = terms.exp_amplitude * terms.exp_rate * np.exp(terms.exp_rate * outputs[t])
            tangent = terms.linear + 2 * terms.quadratic * outputs[t] + rise + hinge
            tangents[position, t * units : (t + 1) * units] = tangent / row_scale(row)
            slacks.append(-row.excess(outputs[t]) / row_scale(row))
            bends[t] += row_prices[t, k] * (2 * terms.quadratic + terms.exp_rate * rise)
        blocks, delivers = [], []
        for period, own, price, bend in zip(periods, outputs, prices, bends, strict=True):
            form = period.losses.form
            assert form is not None
            delivers.append(sparse.coo_matrix(1 - form.gradient(own)[None]))
            if form.matrix is None:
                blocks.append(sparse.diags(np.maximum(bend, 0.0)))
            else:
                values, vectors = np.linalg.eigh(
                    np.diag(np.maximum(bend, 0.0)) + 2 * price * form.matrix
                )
                blocks.append(sparse.coo_matrix((vectors * np.abs(values)) @ vectors.T))

        identity = sparse.identity(outputs.size)
        matrix = [sparse.block_diag(delivers), tangents, self.ramps, identity, -identity]
        shortfalls = [-period.surplus(own) for period, own in zip(periods, outputs, strict=True)]
        room = self.ramp_limits - self.ramps @ outputs.ravel()
        limits = np.concatenate([shortfalls, slacks, room, *(high - outputs), *(outputs - low)])
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
        answer = clarabel.DefaultSolver(
            sparse.triu(sparse.block_diag(blocks) * self.scale, format="csc"),
            slopes.ravel() * self.scale,
            sparse.vstack(matrix, "csc"),
            limits,
            [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(len(limits) - count)],
            settings,
        ).solve()
        if str(answer.status) not in ("Solved", "AlmostSolved"):
            return None
        duals, row_prices = np.array(answer.z) / self.scale, np.zeros_like(row_prices)
        for (t, k, row), dual, slack in zip(
            self.rows, duals[count:], answer.s[count:], strict=False
        ):
            row_prices[t, k] = dual / row_scale(row) if slack <= TOLERANCE_MW else 0.0
        return np.reshape(answer.x, outputs.shape), -duals[:count], row_prices
