"""Refining SCIP's answer, which meets the constraints only to SCIP's tolerances.

Each unit stays on the smooth stretch of the piece that SCIP chose. A few steps of sequential
quadratic programming then restore the balance and the rows, and their multipliers are prices.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from dispatchkit import TOLERANCE_MW, Array, ExtendedModel, Problem

from .model import Program, cost_scale, row_scale
from .periods import Balance

_STEPS = 8
_CONVERGED_MW = 1e-7
_TRUST_RADIUS_MW = 0.01
_DIFFERENCE_STEP_MW = 1e-3


class Point(NamedTuple):
    """All arrays but `constraint_prices` are indexed by period. An undetermined price is NaN."""

    outputs: Array
    cost: float
    prices: Array | None = None
    row_prices: Array | None = None
    constraint_prices: Array | None = None


class _Prices(NamedTuple):
    balances: Array
    rows: Array
    constraints: Array


def polished(program: Program) -> Point | None:
    """SCIP's best dispatch refined to full precision, or None if it cannot be made feasible."""
    smooth = _SmoothProblem(program)
    found = []
    # Where the costs are not convex a full step can go uphill, so a short one is tried next.
    for radius in (np.inf, _TRUST_RADIUS_MW):
        if point := smooth.descend(radius):
            found.append(point)
            if point.cost <= smooth.cost(smooth.start):
                break
    if not found and smooth.is_feasible(smooth.start):
        return Point(smooth.start, smooth.cost(smooth.start))
    return min(found, key=lambda point: point.cost, default=None)


class _SmoothProblem:
    """The problem with each variable confined to the smooth stretch that holds SCIP's value."""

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
        self.exp_amplitude, self.rate = field("exp_amplitude"), field("exp_rate")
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
        self.extended = program.extended
        if self.extended is not None:
            self._fix_discrete_choices(self.extended)
        self.low = np.minimum(self.low, self.high)
        self.ramps, self.ramp_limits = self._ramps()

    def _fix_discrete_choices(self, model: ExtendedModel) -> None:
        self.linear = self.linear + model.linear_costs
        whole = list(model.integer)
        rounded = self.start[:, whole].round()
        self.start[:, whole] = self.low[:, whole] = self.high[:, whole] = rounded
        for one, other in model.exclusive:
            for idle, used in (one, other), (other, one):
                is_idle = self.start[:, used] > np.maximum(self.start[:, idle], TOLERANCE_MW)
                self.start[is_idle, idle] = self.high[is_idle, idle] = 0.0

    def _ramps(self) -> tuple[Any, Array]:
        problem, (periods, units) = self.program.problem, self.start.shape
        if isinstance(problem, Problem) or periods == 1:
            return sparse.csr_matrix((0, self.start.size)), np.zeros(0)
        shape = ((periods - 1) * units, periods * units)
        rises = sparse.eye(*shape, k=units) - sparse.eye(*shape)
        limits = np.tile([problem.step_up, problem.step_down], periods - 1).ravel()
        limited = np.isfinite(limits)
        return sparse.vstack([rises, -rises], "csr")[limited], limits[limited]

    def cost(self, outputs: Array) -> float:
        if self.extended is not None:
            return float(self.extended.column_costs(outputs).sum())
        return float(self.program.problem.costs.value(outputs).sum())

    def is_feasible(self, outputs: Array) -> bool:
        problem = self.program.problem
        if isinstance(problem, ExtendedModel):
            return problem.violation(outputs) <= TOLERANCE_MW
        if isinstance(problem, Problem):
            return bool(problem.violation(outputs[0]) <= TOLERANCE_MW)
        misses = [problem.period(t).violation(own) for t, own in enumerate(outputs)]
        misses += list(self.ramps @ outputs.ravel() - self.ramp_limits)
        return bool(np.max(misses) <= TOLERANCE_MW)

    def descend(self, radius: float) -> Point | None:
        """SQP within `radius` MW of the start. A point stopped by that radius has no prices."""
        low = np.maximum(self.low, self.start - radius)
        high = np.minimum(self.high, self.start + radius)
        outputs, balances = self.start, self.program.periods[0].balances
        prices = _Prices(
            np.zeros((len(low), len(balances))),
            np.zeros((len(low), len(self.program.problem.rows))),
            np.zeros(len(self.extended.constraints) if self.extended else 0),
        )
        for _ in range(_STEPS):
            answer = self._step(outputs, prices, low, high)
            if answer is None:
                return None
            step, prices = answer
            outputs = np.clip(outputs + step, low, high)
            if np.abs(step).max() <= _CONVERGED_MW:
                break
        for end in (low, high):
            outputs = np.where(
                np.abs(outputs - end) < _CONVERGED_MW / outputs.shape[1], end, outputs
            )
        if not self.is_feasible(outputs):
            return None
        if np.abs(outputs - self.start).max() > 0.99 * radius:
            return Point(outputs, self.cost(outputs))
        free = (outputs > self.low + TOLERANCE_MW) & (outputs < self.high - TOLERANCE_MW)
        is_known = free @ np.array([balance.weights != 0 for balance in balances]).T
        known = np.where(is_known, prices.balances, np.nan)
        stated = prices.constraints if self.extended else None
        return Point(outputs, self.cost(outputs), known, prices.rows, stated)

    def _stated(
        self, outputs: Array, prices: Array, slopes: Array, curvatures: Array
    ) -> tuple[Any, Array, Any]:
        """An extended model's constraints linearised, their slacks, and which are equations.

        Its cost curves and nonlinear constraints are added to `slopes` and `curvatures` in place.
        """
        if self.extended is None:
            return sparse.csr_matrix((0, outputs.size)), np.zeros(0), np.zeros(0, dtype=bool)
        for column, curve in self.extended.curves.items():
            before, here, after = (
                curve.value(outputs[:, column] + k * _DIFFERENCE_STEP_MW) for k in (-1, 0, 1)
            )
            slopes[:, column] += (after - before) / (2 * _DIFFERENCE_STEP_MW)
            curvatures[:, column] += (before - 2 * here + after) / _DIFFERENCE_STEP_MW**2
        matrix = self.extended.constraints
        places = matrix.row, matrix.period * outputs.shape[1] + matrix.column
        tangents = sparse.lil_matrix(
            sparse.coo_matrix((matrix.coefficient, places), (len(matrix), outputs.size))
        )
        for row, terms in matrix.curved.items():
            tangents[row] = tangents[row].toarray() + terms.slope(outputs).ravel()
            exp_curvature = (
                terms.exp_amplitude * terms.exp_rate**2 * np.exp(terms.exp_rate * outputs)
            )
            curvatures += prices[row] * (2 * terms.quadratic + exp_curvature)
        return tangents.tocsr(), matrix.upper - matrix.sums(outputs), matrix.lower == matrix.upper

    def _step(
        self, outputs: Array, prices: _Prices, low: Array, high: Array
    ) -> tuple[Array, _Prices] | None:
        """Minimise a convex quadratic model of the cost, under the constraints' tangents."""
        periods, units, count = self.program.periods, outputs.shape[1], prices.balances.size
        phase = self.frequency * (outputs - self.origin)
        exp_slope = self.exp_amplitude * self.rate * np.exp(self.rate * outputs)
        slopes = 2 * self.quadratic * outputs + self.linear + exp_slope
        slopes += self.valve * self.frequency * np.cos(phase)
        curvatures = 2 * self.quadratic + self.rate * exp_slope
        curvatures -= self.valve * self.frequency**2 * np.sin(phase)
        tangents, slacks = sparse.lil_matrix((len(self.rows), outputs.size)), []
        for position, (t, k, row) in enumerate(self.rows):
            terms = row.terms
            hinge = terms.hinge_slope * (self.start[t] > terms.hinge_at)
            row_slope = terms.exp_amplitude * terms.exp_rate * np.exp(terms.exp_rate * outputs[t])
            tangent = terms.linear + 2 * terms.quadratic * outputs[t] + row_slope + hinge
            tangents[position, t * units : (t + 1) * units] = tangent / row_scale(row)
            slacks.append(-row.excess(outputs[t]) / row_scale(row))
            curvatures[t] += prices.rows[t, k] * (2 * terms.quadratic + terms.exp_rate * row_slope)
        stated, stated_slack, is_equation = self._stated(
            outputs, prices.constraints, slopes, curvatures
        )
        blocks, gradients, shortfalls = [], [], []
        for period, own, own_prices, curvature in zip(
            periods, outputs, prices.balances, curvatures, strict=True
        ):
            gradients.append(
                sparse.coo_matrix([balance.slopes(own) for balance in period.balances])
            )
            shortfalls += [-balance.surplus(own) for balance in period.balances]
            blocks.append(_convex_hessian(curvature, period.balances, own_prices))

        identity = sparse.identity(outputs.size)
        order = np.argsort(~is_equation, kind="stable")
        matrix = [
            sparse.block_diag(gradients),
            stated[order],
            tangents,
            self.ramps,
            identity,
            -identity,
        ]
        ramp_slacks = self.ramp_limits - self.ramps @ outputs.ravel()
        ranges = *(high - outputs), *(outputs - low)
        limits = np.concatenate([shortfalls, stated_slack[order], slacks, ramp_slacks, *ranges])
        equations = count + np.count_nonzero(is_equation)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
        answer = clarabel.DefaultSolver(
            sparse.triu(sparse.block_diag(blocks) * self.scale, format="csc"),
            slopes.ravel() * self.scale,
            sparse.vstack(matrix, "csc"),
            limits,
            [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(limits) - equations)],
            settings,
        ).solve()
        if str(answer.status) not in ("Solved", "AlmostSolved"):
            return None
        duals = np.where(np.array(answer.s) <= TOLERANCE_MW, answer.z, 0.0) / self.scale
        of_balances, of_stated, of_rows = np.split(duals, [count, count + len(order)])
        row_prices = np.zeros_like(prices.rows)
        for (t, k, row), dual in zip(self.rows, of_rows, strict=False):
            row_prices[t, k] = dual / row_scale(row)
        found = -of_balances.reshape(len(outputs), -1), row_prices, of_stated[order.argsort()]
        return np.reshape(answer.x, outputs.shape), _Prices(*found)


def _convex_hessian(curvatures: Array, balances: list[Balance], prices: Array) -> Any:
    """One period's Hessian of the Lagrangian, made positive semidefinite."""
    if all(balance.form.matrix is None for balance in balances):
        return sparse.diags(np.maximum(curvatures, 0.0))
    hessian = np.diag(np.maximum(curvatures, 0.0))
    for balance, price in zip(balances, prices, strict=True):
        if balance.form.matrix is not None:
            hessian[np.ix_(balance.units, balance.units)] += 2 * price * balance.form.matrix
    values, vectors = np.linalg.eigh(hessian)
    return sparse.coo_matrix((vectors * np.abs(values)) @ vectors.T)
