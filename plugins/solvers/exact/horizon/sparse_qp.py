"""A sparse convex quadratic program, put together block by block and solved by Clarabel."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from dispatchkit import Array

from .arcs import Indices

_ACCURACY = 1e-11
_ITERATIONS = 80


class Program:
    """Minimise linear·v + vᵀ·squares·v, over blocks of equations and of upper limits."""

    def __init__(self) -> None:
        self.linear: list[Array] = []
        none = np.zeros(0, dtype=np.intp)
        self.squares: list[tuple[Indices, Indices, Array]] = [(none, none, np.zeros(0))]
        self.entries: list[tuple[Indices, Indices, Array]] = []
        self.sides: list[Array] = []
        self.cones: list[Any] = []
        self.width = self.height = 0

    def variables(self, linear: Array) -> Indices:
        self.linear.append(linear)
        self.width += len(linear)
        return np.arange(self.width - len(linear), self.width)

    def constraints(self, sides: Array, *, equal: bool = False) -> Indices:
        if len(sides):
            self.sides.append(sides)
            self.cones.append(
                (clarabel.ZeroConeT if equal else clarabel.NonnegativeConeT)(len(sides))
            )
        self.height += len(sides)
        return np.arange(self.height - len(sides), self.height)

    def put(self, rows: Indices, columns: Indices, values: Array | float) -> None:
        self.entries.append((rows, columns, values + np.zeros(len(rows))))

    def limit(self, columns: Indices, sign: float, sides: Array) -> None:
        self.put(self.constraints(sides), columns, sign)

    def solve(self, size: float, seconds: float) -> tuple[Array, Array] | None:
        """The variables and the constraints' prices, or None if Clarabel finds none.

        `size` is the sum of the variables' usual sizes, which the accuracy is relative to.
        """
        linear = np.concatenate(self.linear)
        squares = _matrix(self.squares, self.width, self.width)
        matrix, sides = _matrix(self.entries, self.height, self.width), np.concatenate(self.sides)
        sizes = np.abs(linear[linear != 0])
        money = float(np.sort(sizes)[len(sizes) // 2]) if len(sizes) else 0.0
        money = max(money, squares.diagonal().mean() * size / self.width) or 1.0
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter = False, _ITERATIONS
        settings.direct_solve_method = "qdldl"
        settings.tol_gap_abs, settings.tol_gap_rel = _ACCURACY * size / 10, _ACCURACY / 1000
        settings.tol_feas, settings.time_limit = _ACCURACY, seconds
        found = None
        # Refining each linear solve takes half as long again, and is seldom needed.
        for refine in (False, True):
            settings.iterative_refinement_enable = refine
            data = squares * (2 / money), linear / money, matrix, sides, self.cones
            answer = clarabel.DefaultSolver(*data, settings).solve()
            status = str(answer.status)
            if "Infeasible" in status or status == "MaxTime":
                break
            if status in ("Solved", "AlmostSolved"):
                found = np.array(answer.x), np.array(answer.z) * money
            if status == "Solved":
                break
        return found


def _matrix(entries: list[tuple[Indices, Indices, Array]], height: int, width: int) -> Any:
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    rows, columns, kept = rows.astype(np.int32), columns.astype(np.int32), values != 0
    return sparse.csc_matrix((values[kept], (rows[kept], columns[kept])), shape=(height, width))
