"""The problem as smooth, well-scaled functions of variables that run up from zero."""

from __future__ import annotations

import functools
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, DispatchError, Problem, UnsupportedError

_MOST_VARIABLES = 1000
_LEAST_CURVATURE = 1e-2
_ASSUMED_LOSS_CURVATURE = 0.02


class Model:
    """A variable is how far a segment of a unit's range is filled.

    Ranges are cut at every kink of a cost or a row. All kinks are convex, so filling segments
    out of order can only overstate the cost and the rows, and the optimum is unchanged.

    SLSQP starts by assuming unit curvature and has only absolute tolerances. So each variable is
    scaled by its curvature, and every function by what a typical unit adds to it.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._unit, self._low, self._width, self._linear = _segments(problem)
        costs, lower, upper = problem.costs, problem.lower, problem.upper
        first = np.searchsorted(costs.unit, np.arange(len(lower)))
        self._quadratic = costs.quadratic[first]
        self._amplitude, self._rate = costs.exp_amplitude[first], costs.exp_rate[first]

        movable = upper > lower
        slopes = np.abs(costs.slope(np.array([lower, upper]))).mean(axis=0)[movable]
        self.power_scale = float((upper - lower)[movable].mean())
        typical_price = float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
        self.cost_scale = typical_price * self.power_scale
        self._step = np.sqrt(self.cost_scale / self._curvature(typical_price))[self._unit]
        self.size = self._width / self._step

        def stacked(field: str) -> Array:
            rows = [getattr(row.terms, field) for row in problem.rows]
            return np.array(rows).reshape(-1, len(lower))

        self._row_terms = [stacked(f) for f in ("linear", "quadratic", "exp_amplitude", "exp_rate")]
        hinge_slope, hinge_at = stacked("hinge_slope"), stacked("hinge_at")
        self._hinges = hinge_slope[:, self._unit] * (self._low >= hinge_at[:, self._unit])
        self._limits = np.array([row.limit for row in problem.rows])
        self._limits -= (hinge_slope * np.maximum(lower - hinge_at, 0.0)).sum(axis=1)
        steepest = np.abs(self._row_slopes(self.size / 2)).max(axis=1)
        self.row_scales: Array = np.where(steepest > 0, steepest, 1.0) * self.power_scale

        self._surplus = _cached(problem.surplus)
        self._loss_gradient = _cached(problem.losses.gradient)

    def _curvature(self, price: float) -> Array:
        problem, form = self.problem, self.problem.losses.form
        middle = (problem.lower + problem.upper) / 2
        curvature: Array = 2 * self._quadratic
        curvature += self._amplitude * self._rate**2 * np.exp(self._rate * middle)
        if form is None:
            curvature += _ASSUMED_LOSS_CURVATURE * price / self.power_scale
        elif form.matrix is not None:
            curvature += 2 * price * np.abs(np.diag(form.matrix))
        return np.maximum(curvature, _LEAST_CURVATURE * price / self.power_scale)

    def outputs(self, point: Array) -> Array:
        lower, upper = self.problem.lower, self.problem.upper
        added = np.bincount(self._unit, point * self._step, len(lower))
        return np.clip(lower + added, lower, upper)

    def point(self, outputs: Array) -> Array:
        point: Array = np.clip(outputs[self._unit] - self._low, 0.0, self._width) / self._step
        return point

    def cost(self, point: Array) -> float:
        """The cost above that at the lower limits, so that constant terms lose no precision."""
        lower, outputs = self.problem.lower, self.outputs(point)
        rise = outputs - lower
        curved = self._quadratic * (outputs + lower) * rise
        curved += self._amplitude * np.exp(self._rate * lower) * np.expm1(self._rate * rise)
        return float(curved.sum() + self._linear @ (point * self._step)) / self.cost_scale

    def cost_gradient(self, point: Array) -> Array:
        outputs = self.outputs(point)
        curved = 2 * self._quadratic * outputs
        curved += self._amplitude * self._rate * np.exp(self._rate * outputs)
        gradient: Array = (curved[self._unit] + self._linear) * self._step / self.cost_scale
        return gradient

    def balance(self, point: Array) -> float:
        try:
            return float(self._surplus(self.outputs(point))) / self.power_scale
        except DispatchError:
            # A power flow has no solution here. A large shortfall makes the line search back off.
            return -float(len(point))

    def balance_gradient(self, point: Array) -> Array:
        delivered = 1 - self._loss_gradient(self.outputs(point))
        gradient: Array = delivered[self._unit] * self._step / self.power_scale
        return gradient

    def slack(self, point: Array) -> Array:
        linear, quadratic, amplitude, rate = self._row_terms
        outputs = self.outputs(point)
        used = linear @ outputs + quadratic @ outputs**2 + self._hinges @ (point * self._step)
        used += (amplitude * np.exp(rate * outputs)).sum(axis=1)
        slack: Array = (self._limits - used) / self.row_scales
        return slack

    def slack_gradient(self, point: Array) -> Array:
        gradient: Array = -self._row_slopes(point) * self._step / self.row_scales[:, None]
        return gradient

    def _row_slopes(self, point: Array) -> Array:
        linear, quadratic, amplitude, rate = self._row_terms
        outputs = self.outputs(point)
        smooth = linear + 2 * quadratic * outputs + amplitude * rate * np.exp(rate * outputs)
        slopes: Array = smooth[:, self._unit] + self._hinges
        return slopes

    def at_ends(self, point: Array) -> tuple[Any, Any]:
        """Which segments are empty, and which are full."""
        margin = TOLERANCE_MW / self._step
        return point <= margin, point >= self.size - margin


def _segments(problem: Problem) -> tuple[Any, Array, Array, Array]:
    """Each segment's unit, start, width and linear cost."""
    pieces, segments = problem.pieces(), []
    hinged = [row.terms for row in problem.rows if row.terms.hinge_slope.any()]
    for unit, low, high, linear in zip(
        pieces.unit, pieces.low, pieces.high, pieces.linear, strict=True
    ):
        kinks = {terms.hinge_at[unit] for terms in hinged if terms.hinge_slope[unit]}
        ends = sorted({low, high, *[kink for kink in kinks if low < kink < high]})
        segments += [(unit, start, end - start, linear) for start, end in pairwise(ends)]
        if len(segments) > _MOST_VARIABLES:
            raise UnsupportedError(
                f"it works on dense matrices, and takes at most {_MOST_VARIABLES} units or segments"
            )
    units, starts, widths, slopes = zip(*segments, strict=True)
    return np.array(units), np.array(starts), np.array(widths), np.array(slopes)


def _cached(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """SciPy asks for one point several times, and a loss may cost a whole power flow."""
    cached = functools.lru_cache(4)(lambda key: function(np.frombuffer(key)))
    return lambda outputs: cached(outputs.tobytes())
