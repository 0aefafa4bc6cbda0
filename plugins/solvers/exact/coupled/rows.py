"""The coupling rows as matrices, each scaled so that its excess reads as MW."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem

from .curves import Indices

ALL = slice(None)


class RowTable:
    """Row r holds when its terms, summed over the units, are at most `limit[r]`.

    Only the rows listed in `squared`, `growing` and `hinged` have such terms, and the arrays
    of those terms have one line for each of them.
    """

    def __init__(self, problem: Problem) -> None:
        rows = problem.rows

        def stacked(name: str, chosen: Any) -> Array:
            lines = [getattr(rows[row].terms, name) for row in chosen]
            return np.array(lines, dtype=float).reshape(len(lines), len(problem.unit_names))

        def having(name: str) -> Indices:
            return np.flatnonzero(stacked(name, range(len(rows))).any(axis=1))

        self.squared, self.growing = having("quadratic"), having("exp_amplitude")
        self.hinged = having("hinge_slope")
        self.is_linear = not (self.squared.size or self.growing.size or self.hinged.size)
        self.linear = stacked("linear", range(len(rows)))
        self.quadratic = stacked("quadratic", self.squared)
        self.exp_amplitude = stacked("exp_amplitude", self.growing)
        self.exp_rate = stacked("exp_rate", self.growing) * (self.exp_amplitude > 0)
        self.hinge_slope = stacked("hinge_slope", self.hinged)
        self.hinge_at = stacked("hinge_at", self.hinged)

        lower, upper = problem.lower, problem.upper
        middle = (lower + upper) / 2
        steepest = np.abs([self.slopes(end, end) for end in (lower, upper)]).max(axis=(0, 2))
        # The unit is the row's tolerance over that in MW, unless all its slopes are gentler.
        widest = np.array([row.tolerance for row in rows]) / TOLERANCE_MW
        self.scale: Array = np.clip(steepest, 1e-6 * widest, widest)
        # A limit far beyond all that the sum can be says the same when moved nearer.
        dip = np.abs(self.slopes(middle, middle)) @ (upper - middle)
        least = self.terms(middle).sum(axis=1) - dip - self.scale
        most = np.maximum(self.terms(lower), self.terms(upper)).sum(axis=1) + self.scale
        self.limit: Array = np.clip([row.limit for row in rows], least, most) / self.scale
        self.linear /= self.scale[:, None]
        self.quadratic /= self.scale[self.squared, None]
        self.exp_amplitude /= self.scale[self.growing, None]
        self.hinge_slope /= self.scale[self.hinged, None]

    def terms(self, at: Array, unit: Any = ALL) -> Array:
        """Each row's term for the given units at the given outputs, shaped (rows, points)."""
        terms: Array = self.linear[:, unit] * at
        if self.squared.size:
            terms[self.squared] += self.quadratic[:, unit] * at**2
        if self.growing.size:
            terms[self.growing] += self.exp_amplitude[:, unit] * np.exp(self.exp_rate[:, unit] * at)
        if self.hinged.size:
            beyond = np.maximum(at - self.hinge_at[:, unit], 0.0)
            terms[self.hinged] += self.hinge_slope[:, unit] * beyond
        return terms

    def excess(self, outputs: Array) -> Array:
        sums = self.linear @ outputs if self.is_linear else self.terms(outputs).sum(axis=1)
        return sums - self.limit

    def slopes(self, at: Array, side: Array, unit: Any = ALL) -> Array:
        """The terms' derivatives, taken on the same side of each hinge as the output `side`."""
        slopes: Array = self.linear[:, unit]
        if self.is_linear:
            return slopes
        slopes = slopes.copy()
        if self.squared.size:
            slopes[self.squared] += 2 * self.quadratic[:, unit] * at
        if self.growing.size:
            rate = self.exp_rate[:, unit]
            slopes[self.growing] += self.exp_amplitude[:, unit] * rate * np.exp(rate * at)
        if self.hinged.size:
            slopes[self.hinged] += self.hinge_slope[:, unit] * (side > self.hinge_at[:, unit])
        return slopes

    def bend(self, at: Array, prices: Array, unit: Any = ALL) -> Array:
        """The curvature of the priced sum of the terms."""
        bend: Array = 2 * prices[self.squared] @ self.quadratic[:, unit]
        if self.growing.size:
            rate = self.exp_rate[:, unit]
            bend += prices[self.growing] @ (
                self.exp_amplitude[:, unit] * rate**2 * np.exp(rate * at)
            )
        return bend
