"""The quadratic part of the loss, xᵀ·B·x, with what bounds and Newton steps need of B."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from ..tolerances import NOISE, TINY
from .curves import Indices

_MOST_SHIFT = 1e3


class Diagonals(NamedTuple):
    """diag(under) ⪯ B ⪯ diag(over), in the semidefinite order."""

    under: Array
    over: Array

    def times(self, prices: Array) -> Array:
        """A diagonal D ⪯ price·B, for a price of either sign."""
        return np.minimum(prices * self.under, prices * self.over)


class LossMatrix:
    """A symmetric B of any signs. `cost_quadratic` is the least x² coefficient of each cost."""

    def __init__(self, matrix: Array, cost_quadratic: Array) -> None:
        self.matrix, self._cost_quadratic = matrix, cost_quadratic
        self.magnitudes = np.abs(matrix)
        self._row_sums = self.magnitudes.sum(axis=1)
        self.diagonals = self._diagonals(self._row_sums)
        self.is_convex = not np.count_nonzero(self.diagonals.under < -10 * NOISE * self._row_sums)

    def _diagonals(self, weights: Array) -> Diagonals:
        """With W = diag(weights), the extreme eigenvalues of W^-½·B·W^-½ times W."""
        root = np.sqrt(weights + TINY)
        values = np.linalg.eigvalsh(self.matrix / root / root[:, None])
        least, greatest = values.item(0), values.item(-1)
        rounding = NOISE * max(-least, greatest)
        return Diagonals((least - rounding) * weights, (greatest + rounding) * weights)

    @cached_property
    def _cost_weighted_diagonals(self) -> Diagonals:
        weights = np.where(self._cost_quadratic > 0, self._cost_quadratic, self._row_sums / 1000)
        return self._diagonals(weights * (self._row_sums > 0))

    def floor(self, prices: Array) -> Array:
        """Coefficients q with price·dᵀBd ≥ Σ q·d² for every d. `prices` has shape (..., 1).

        A diagonal in proportion to the costs' own curvature is used where they outweigh it.
        The Lagrangian is then convex, and its bound tight, whatever the signs of price and B.
        """
        floor = self.diagonals.times(prices)
        if not np.count_nonzero(floor < -self._cost_quadratic):
            return floor
        cost_weighted = self._cost_weighted_diagonals.times(prices)
        outweighed = (cost_weighted + self._cost_quadratic >= 0).all(axis=-1, keepdims=True)
        return np.where(outweighed, cost_weighted, floor)

    def shifted_floor(self, prices: Array, spare: Array, widths: Array) -> Array:
        """Like `floor`, with the negative q on units of narrow range or with `spare` curvature.

        With the least τ that makes price·B + diag(spare + τ·W) semidefinite, q = -spare - τ·W.
        W = |B|·widths / widths is the scaling of Adjiman and others, "A global optimization
        method, αBB, for general twice-differentiable constrained NLPs" (1998).
        """
        widths = widths * (self._row_sums > 0)
        widths = np.maximum(widths / (widths.max(axis=1, keepdims=True) + TINY), 1 / _MOST_SHIFT)
        weights = widths @ self.magnitudes / widths
        root = np.sqrt(weights + TINY)
        shifts = np.minimum(spare / root**2, _MOST_SHIFT * np.abs(prices))
        scaled = prices[:, :, None] * (self.matrix / root[:, None] / root[:, :, None])
        values = np.linalg.eigvalsh(scaled + shifts[:, :, None] * np.eye(len(self.matrix)))
        least = values[:, :1] - NOISE * np.abs(values).max(axis=1, keepdims=True)
        floor: Array = (least - shifts) * weights
        return floor

    @cached_property
    def _positive_part(self) -> Array:
        values, vectors = np.linalg.eigh(self.matrix)
        part: Array = (vectors * np.maximum(values, 0.0)) @ vectors.T
        return self.matrix if self.is_convex else part

    def convex_part(self, prices: Array) -> Array:
        """The positive semidefinite part of price·B, a matrix for each price."""
        prices = prices[:, None, None]
        return np.abs(prices) * (self._positive_part - (prices < 0) * self.matrix)

    def max_incremental_loss(self, lower: Array, upper: Array) -> Array:
        """The greatest of each unit's incremental loss 2·B·x within ranges."""
        return (lower + upper) @ self.matrix + (upper - lower) @ self.magnitudes


class LossTerms(NamedTuple):
    """Row `rows[t]` has the term xᵀ·B·x over `variables[t]`, at its entries `entries[t]`."""

    loss: LossMatrix
    rows: Indices
    variables: Indices
    entries: Indices
