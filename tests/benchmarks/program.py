"""A sparse program with a separable quadratic cost, as a user would write one for a solver."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Program(NamedTuple):
    """Minimise quadratic·x² + linear·x + constant, with row_lower ≤ matrix·x ≤ row_upper."""

    quadratic: np.ndarray
    linear: np.ndarray
    constant: float
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    matrix: sparse.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray


class Builder:
    """Variables and rows come in arrays of any shape, and are known by arrays of indices."""

    def __init__(self):
        self._variables, self._rows, self._entries = [], [], []

    def variables(self, shape, lower=-np.inf, upper=np.inf, *, quadratic=0, linear=0, integer=0):
        return _append(self._variables, shape, quadratic, linear, lower, upper, integer)

    def rows(self, shape, lower=-np.inf, upper=np.inf):
        return _append(self._rows, shape, lower, upper)

    def add(self, rows, variables, weights=1.0):
        """Add weighted variables to rows. The three broadcast together."""
        self._entries.append([a.ravel() for a in np.broadcast_arrays(rows, variables, weights)])

    def program(self, constant):
        quadratic, linear, lower, upper, integer = np.hstack(self._variables)
        row_lower, row_upper = np.hstack(self._rows)
        rows, variables, weights = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((weights, (rows, variables)), (len(row_lower), len(lower)))
        matrix.eliminate_zeros()
        return Program(
            quadratic, linear, constant, lower, upper, integer > 0, matrix, row_lower, row_upper
        )


def _append(blocks, shape, *fields):
    first = sum(block.shape[1] for block in blocks)
    block = np.array([np.broadcast_to(field, shape).ravel() for field in fields], dtype=float)
    blocks.append(block)
    return first + np.arange(block.shape[1]).reshape(shape)
