"""The power balance, and separable inequalities that follow from it."""

from __future__ import annotations

import attrs
import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem, UnsupportedError

_EIGENVALUE_ROUNDING = 1e-13
_NARROWEST_SHARE = 1e-3


@attrs.frozen(eq=False)
class Cut:
    """Every balanced dispatch has level + Σ (slope·d + bend·d²) <= 0, where d = P - anchor.

    With sign 1 it says that the output is enough, and with -1 that it is not too much.
    """

    sign: int
    anchor: Array
    level: float
    slope: Array
    bend: Array


class Balance:
    def __init__(self, problem: Problem) -> None:
        if problem.losses.form is None:
            raise UnsupportedError("a loss model with no quadratic form allows no proof")
        self.form, self.matrix = problem.losses.form, problem.losses.form.matrix
        # A demand that rounding has put just beyond the units' reach is met as nearly as can be.
        nearest = float(np.clip(problem.demand, *problem.reach()))
        self.demand = nearest if abs(nearest - problem.demand) < TOLERANCE_MW else problem.demand
        self._convex_bend = None if self.matrix is None else _convex_bend(self.matrix)

    def shortage(self, outputs: Array) -> float:
        return self.demand + float(self.form.value(outputs) - outputs.sum())

    def slope(self, outputs: Array) -> Array:
        return self.form.gradient(outputs) - 1

    def cut(self, sign: int, anchor: Array, bend: Array) -> Cut:
        return Cut(sign, anchor, sign * self.shortage(anchor), sign * self.slope(anchor), bend)

    def bend(self, sign: int, widths: Array) -> Array:
        """A diagonal under sign·B in the semidefinite order, which loses little on these widths."""
        if self.matrix is None:
            return np.zeros(len(widths))
        if sign > 0 and self._convex_bend is not None:
            return self._convex_bend
        matrix = sign * self.matrix
        bend: Array = np.diag(matrix).copy()
        linked = np.flatnonzero((matrix - np.diag(bend)).any(axis=1))
        if linked.size:
            width = widths[linked] + _NARROWEST_SHARE * widths[linked].max() + 1e-9
            # Narrow units take more of the shift, but only so much that narrowing still pays.
            size = np.sqrt(width)
            scaled = matrix[linked][:, linked] * np.outer(size, size)
            options = [
                (kept + _least_eigenvalue(scaled - np.diag(kept))) / size**2
                for kept in (np.diag(scaled), np.zeros(len(size)))
            ]
            bend[linked] = max(options, key=lambda one: np.minimum(one, 0.0) @ width**2)
        return bend


def _convex_bend(matrix: Array) -> Array | None:
    """The share of its own diagonal that a positive semidefinite matrix can spare, else None."""
    diagonal = np.diag(matrix)
    used = np.flatnonzero(matrix.any(axis=1))
    if (diagonal[used] <= 0).any():
        return None
    root = np.sqrt(diagonal[used])
    share = _least_eigenvalue(matrix[used][:, used] / np.outer(root, root))
    return share * diagonal if share > -1e-9 else None


def _least_eigenvalue(matrix: Array) -> float:
    values = np.linalg.eigvalsh(matrix)
    return float(values[0] - _EIGENVALUE_ROUNDING * np.abs(values).max())
