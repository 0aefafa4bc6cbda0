"""Quadratic programs with dense rows, as line limits give, where Clarabel is ten times slower.

This is the predictor-corrector method of Mehrotra, "On the implementation of a primal-dual
interior point method" (1992), on the normal equations.
"""

from __future__ import annotations

import time

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from dispatchkit import Array

from ..tolerances import CONVERGED_MW, NOISE, TINY
from .programs import Answer, QuadraticProgram

_STEPS = 80
_ACCURACY = 1e-12
_FIRST_DUALS = 50.0
_DIVERGED = 1e12


def solve_dense(program: QuadraticProgram, seconds: float) -> Answer | None:
    """None if the method does not converge, so that another may try."""
    path, deadline = _CentralPath(program), time.perf_counter() + seconds
    for _ in range(_STEPS):
        if time.perf_counter() > deadline or not path.advance():
            break
    if path.is_near_optimum:
        return Answer(path.columns(path.u), path.multipliers)
    timed_out = time.perf_counter() > deadline
    has_diverged = np.abs(path.multipliers).max() > _DIVERGED / 1000
    return Answer(None, path.multipliers, timed_out) if has_diverged or timed_out else None


class _CentralPath:
    """The iterate. Each row with a range gets a slack in that range, so all are equations.

    `u` has the segments and then the slacks. `distances` and `duals` have shape (2, len(u)): index
    0 is for the lower bounds of `u`, and 1 for the upper.
    """

    def __init__(self, program: QuadraticProgram) -> None:
        self.program, self.count = program, len(program.column)
        self.matrix = program.matrix.dense(len(program.row_low), int(program.column[-1]) + 1)
        (self.ranged,) = (program.row_low < program.row_high).nonzero()
        self.right_side = np.where(program.row_low < program.row_high, 0.0, program.row_high)
        reach = np.abs(self.matrix[self.ranged]) @ self.columns(program.high - program.low) + 1
        low = np.append(program.low, np.maximum(program.row_low[self.ranged], -reach))
        high = np.append(program.high, np.minimum(program.row_high[self.ranged], reach))
        zeros = np.zeros(len(self.ranged))
        self.slope = np.append(program.slope, zeros)
        self.curvature = np.append(program.curvature, zeros)
        typical = float((program.high - program.low).mean())
        self.u = (low + high) / 2
        self.distances = np.array((self.u - low, high - self.u))
        # Duals that start far below their optimal values would make every step short.
        self.duals = _FIRST_DUALS * typical / self.distances
        self.multipliers = np.zeros(len(self.right_side))
        self.is_near_optimum = False

    def columns(self, u: Array) -> Array:
        return np.bincount(self.program.column, u[: self.count])  # type: ignore[return-value]

    def _times(self, u: Array) -> Array:
        values = self.matrix @ self.columns(u)
        values[self.ranged] -= u[self.count :]
        return values

    def _transposed_times(self, y: Array) -> Array:
        return np.concatenate(((y @ self.matrix)[self.program.column], -y[self.ranged]))

    def advance(self) -> bool:
        """Take one step. Returns False on convergence, divergence or numerical failure."""
        distances, duals = self.distances, self.duals
        residual = self._times(self.u) - self.right_side
        gap = float(np.vdot(distances, duals))
        allowed_gap = _ACCURACY * self.program.power_scale
        error = max(gap / allowed_gap, np.abs(residual).max() / CONVERGED_MW)
        self.is_near_optimum = error < 1e3
        if error < 1 or gap < NOISE or not np.abs(self.multipliers).max() < _DIVERGED:
            return False
        gradient = self.slope + self.curvature * self.u + self._transposed_times(self.multipliers)
        barrier = duals / distances
        inverse_hessian = 1 / (self.curvature + barrier[0] + barrier[1] + NOISE)
        system = dsyrk(1.0, (self.matrix * np.sqrt(self.columns(inverse_hessian))).T, trans=1)
        diagonal = system.ravel("K")[:: len(system) + 1]
        diagonal[self.ranged] += inverse_hessian[self.count :]
        diagonal += NOISE * (1 + diagonal)
        factor, failed = dpotrf(system, overwrite_a=True, clean=False)
        if failed:
            return False

        def direction(targets: Array) -> tuple[Array, Array, Array, float]:
            """The Newton step toward new distances·duals = targets·distances, and its length."""
            reduced_side = targets[0] - targets[1] - gradient
            y_change = dpotrs(factor, residual + self._times(inverse_hessian * reduced_side))[0]
            move = inverse_hessian * (reduced_side - self._transposed_times(y_change))
            distance_change = np.array((move, -move))
            dual_change = targets - duals - barrier * distance_change
            steepest = -min((distance_change / distances).min(), (dual_change / duals).min(), -TINY)
            return distance_change, dual_change, y_change, min(1.0, 0.995 / steepest)

        distance_change, dual_change, _, alpha = direction(np.zeros_like(distances))
        predicted_gap = float(
            np.vdot(distances + alpha * distance_change, duals + alpha * dual_change)
        )
        goal = gap / distances.size * min(predicted_gap / gap, 1.0) ** 3
        targets = (goal - alpha * distance_change * dual_change) / distances
        distance_change, dual_change, y_change, alpha = direction(targets)
        if not np.isfinite(alpha * y_change.sum()):
            return False
        self.u = self.u + alpha * distance_change[0]
        self.distances = distances + alpha * distance_change
        self.duals = duals + alpha * dual_change
        self.multipliers = self.multipliers + alpha * y_change
        return True
