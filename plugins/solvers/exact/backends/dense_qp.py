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

from ..tolerances import NOISE, SETTLED_MW, TINY
from .programs import Answer, QuadraticProgram

_STEPS = 80
_ACCURACY = 1e-12
_FIRST_DUALS = 50.0
_DIVERGED = 1e12


def solve_dense(program: QuadraticProgram, seconds: float) -> Answer | None:
    """None if the method loses its way, so that another may try."""
    path, deadline = _CentralPath(program), time.perf_counter() + seconds
    for _ in range(_STEPS):
        if time.perf_counter() > deadline or not path.advance():
            break
    if path.is_near_optimum:
        return Answer(path.columns(path.u), path.multipliers)
    is_late = time.perf_counter() > deadline
    has_diverged = np.abs(path.multipliers).max() > _DIVERGED / 1000
    return Answer(None, path.multipliers, is_late) if has_diverged or is_late else None


class _CentralPath:
    """Each row with a range gets a slack in that range, so that all rows are equations.

    `u` has the segments and then the slacks. `room` and `duals` have two lines, for the lower
    and the upper ends of their ranges.
    """

    def __init__(self, program: QuadraticProgram) -> None:
        self.program, self.count = program, len(program.column)
        self.matrix = program.matrix.dense(len(program.row_low), int(program.column[-1]) + 1)
        (self.ranged,) = (program.row_low < program.row_high).nonzero()
        self.sides = np.where(program.row_low < program.row_high, 0.0, program.row_high)
        reach = np.abs(self.matrix[self.ranged]) @ self.columns(program.high - program.low) + 1
        low = np.append(program.low, np.maximum(program.row_low[self.ranged], -reach))
        high = np.append(program.high, np.minimum(program.row_high[self.ranged], reach))
        none = np.zeros(len(self.ranged))
        self.slope = np.append(program.slope, none)
        self.curvature = np.append(program.curvature, none)
        typical = float((program.high - program.low).mean())
        self.u = (low + high) / 2
        self.room = np.array((self.u - low, high - self.u))
        # Duals that start far below their ends would hold every step short.
        self.duals = _FIRST_DUALS * typical / self.room
        self.multipliers = np.zeros(len(self.sides))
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
        """Take one step. False once there is no use in another."""
        room, duals = self.room, self.duals
        missed = self._times(self.u) - self.sides
        gap = float(np.vdot(room, duals))
        error = max(gap / (_ACCURACY * self.program.megawatts), np.abs(missed).max() / SETTLED_MW)
        self.is_near_optimum = error < 1e3
        if error < 1 or gap < NOISE or not np.abs(self.multipliers).max() < _DIVERGED:
            return False
        gradient = self.slope + self.curvature * self.u + self._transposed_times(self.multipliers)
        stiffness = duals / room
        give = 1 / (self.curvature + stiffness[0] + stiffness[1] + NOISE)
        system = dsyrk(1.0, (self.matrix * np.sqrt(self.columns(give))).T, trans=1)
        diagonal = system.ravel("K")[:: len(system) + 1]
        diagonal[self.ranged] += give[self.count :]
        diagonal += NOISE * (1 + diagonal)
        factor, failed = dpotrf(system, overwrite_a=True, clean=False)
        if failed:
            return False

        def direction(targets: Array) -> tuple[Array, Array, Array, float]:
            """The changes of room, duals and multipliers toward room·duals = targets·room."""
            push = targets[0] - targets[1] - gradient
            repricing = dpotrs(factor, missed + self._times(give * push))[0]
            move = give * (push - self._transposed_times(repricing))
            room_change = np.array((move, -move))
            dual_change = targets - duals - stiffness * room_change
            steepest = -min((room_change / room).min(), (dual_change / duals).min(), -TINY)
            return room_change, dual_change, repricing, min(1.0, 0.995 / steepest)

        room_change, dual_change, _, share = direction(np.zeros_like(room))
        reached = float(np.vdot(room + share * room_change, duals + share * dual_change))
        goal = gap / room.size * min(reached / gap, 1.0) ** 3
        targets = (goal - share * room_change * dual_change) / room
        room_change, dual_change, repricing, share = direction(targets)
        if not np.isfinite(share * repricing.sum()):
            return False
        self.u = self.u + share * room_change[0]
        self.room, self.duals = room + share * room_change, duals + share * dual_change
        self.multipliers = self.multipliers + share * repricing
        return True
