"""Running SLSQP, and reading the prices off its answer."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from dispatchkit import TOLERANCE_MW, Array, Problem, Solution

from ..start import starting_point
from .model import Model

_BINDING = 1e-7
_STATIONARY = 1e-6
_STILL = 1e-7
_PATIENCE = 5
_RESTARTS = 4


class _Stop(Exception):
    """Raised through SciPy, whose older versions give a callback no other way to stop."""


def descend(problem: Problem, max_iterations: int) -> Solution:
    if not (problem.upper > problem.lower).any():
        return Solution(problem.lower, iterations=0)
    model = Model(problem)
    descent = _Descent(model, max_iterations)
    point = model.point(starting_point(problem))
    for _ in range(_RESTARTS):
        point = descent.cheapest(point)
        if problem.rows and not _is_feasible(model, point) and not descent.stopped:
            point = descent.least_excess(point)
            if (model.slack(point) < -_BINDING).any():
                return _conflict(model, point, descent)
            continue
        if descent.stopped or _is_optimal(model, point):
            break
        point = _balanced(model, point)
    point = _balanced(model, point)
    price, row_prices, _ = _multipliers(model, point)
    return Solution(
        model.outputs(point),
        price=price * model.cost_scale / model.power_scale,
        row_prices=row_prices * model.cost_scale / model.row_scales,
        iterations=len(descent.trace),
        trace=descent.trace,
        message=f"Stopped at {descent.stopped}." if descent.stopped else "",
    )


def _balanced(model: Model, point: Array) -> Array:
    if abs(model.balance(point)) * model.power_scale <= TOLERANCE_MW / 10:
        return point
    return model.point(model.problem.repair(model.outputs(point)))


def _is_optimal(model: Model, point: Array) -> bool:
    """SLSQP's own verdict is unreliable both ways, so test the first-order conditions."""
    return _is_feasible(model, point) and _multipliers(model, point)[2] <= _STATIONARY


def _is_feasible(model: Model, point: Array) -> bool:
    allowed = np.array([row.tolerance for row in model.problem.rows]) / model.row_scales
    balanced = abs(model.balance(point)) * model.power_scale <= TOLERANCE_MW / 10
    return balanced and bool((model.slack(point) >= -allowed / 10).all())


class _Descent:
    """The runs of SLSQP in one solve, which share a trace and a budget of iterations."""

    def __init__(self, model: Model, max_iterations: int) -> None:
        self.model, self.max_iterations = model, max_iterations
        self.trace: list[dict[str, float]] = []
        self.stopped = ""

    def cheapest(self, start: Array) -> Array:
        model = self.model
        constraints = [{"type": "eq", "fun": model.balance, "jac": model.balance_gradient}]
        if model.problem.rows:
            constraints.append({"type": "ineq", "fun": model.slack, "jac": model.slack_gradient})
        return self._run(model.cost, model.cost_gradient, start, model.size, constraints)

    def least_excess(self, start: Array) -> Array:
        """A balanced point that breaks the rows least. The last variable is the largest excess."""
        model = self.model
        ones = np.ones((len(model.problem.rows), 1))
        balance = {
            "type": "eq",
            "fun": lambda both: model.balance(both[:-1]),
            "jac": lambda both: np.append(model.balance_gradient(both[:-1]), 0.0),
        }
        rows = {
            "type": "ineq",
            "fun": lambda both: model.slack(both[:-1]) + both[-1],
            "jac": lambda both: np.hstack([model.slack_gradient(both[:-1]), ones]),
        }
        last = np.append(np.zeros(len(start)), 1.0)
        extended = np.append(start, max(-model.slack(start).min(), 0.0))
        size = np.append(model.size, np.inf)
        return self._run(lambda both: both[-1], lambda _: last, extended, size, [balance, rows])

    def _run(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        start: Array,
        size: Array,
        constraints: list[Any],
    ) -> Array:
        problem, count = self.model.problem, len(self.model.size)

        last, idle = start, 0

        def watch(point: Array) -> None:
            nonlocal last, idle
            self._record(point[:count])
            idle = idle + 1 if np.abs(point - last).max() <= _STILL else 0
            last = point.copy()
            # Left at an answer, SLSQP can take rounding for progress and wander off.
            if idle >= _PATIENCE or (idle and _is_optimal(self.model, point[:count])):
                raise _Stop(point)
            if len(self.trace) >= self.max_iterations or problem.time_left() <= 0:
                self.stopped = "the time limit" if problem.time_left() <= 0 else "max_iterations"
                raise _Stop(point)

        # A loss that comes from a power flow is itself only known to some digits.
        precision = 1e-10 if problem.losses.form is None else 1e-13
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                end = minimize(
                    value,
                    start,
                    jac=gradient,
                    method="SLSQP",
                    bounds=Bounds(np.zeros(len(size)), size),
                    constraints=constraints,
                    callback=watch,
                    options={"ftol": precision, "maxiter": self.max_iterations + 1},
                ).x
        except _Stop as stop:
            end = stop.args[0]
        point: Array = np.clip(end if np.isfinite(end).all() else start, 0.0, size)[:count]
        return point

    def _record(self, point: Array) -> None:
        model = self.model
        cost = float(model.problem.cost(model.outputs(point)))
        self.trace.append({"cost": cost, "surplus": model.balance(point) * model.power_scale})


def _normals(model: Model, point: Array, binding: Any) -> Array:
    """The gradients of all that holds at a point, a column each: balance both ways, rows, ends."""
    empty, full = model.at_ends(point)
    balance, axes = model.balance_gradient(point), np.eye(len(point))
    rows = model.slack_gradient(point)[binding]
    return np.vstack([balance, -balance, rows, axes[empty], -axes[full]]).T


def _fit(normals: Array, target: Array, binding: Any) -> tuple[float, Array, float]:
    weights, misfit = nnls(normals, target, maxiter=50 * normals.shape[1])
    row_weights = np.zeros(len(binding))
    row_weights[binding] = weights[2 : 2 + binding.sum()]
    return weights[0] - weights[1], row_weights, misfit


def _multipliers(model: Model, point: Array) -> tuple[float, Array, float]:
    """The scaled prices of balance and rows that best explain a point, and what they leave."""
    binding = model.slack(point) <= _BINDING
    return _fit(_normals(model, point, binding), model.cost_gradient(point), binding)


def _conflict(model: Model, point: Array, descent: _Descent) -> Solution:
    """The nearest miss, with the prices at which the rows and the balance contradict each other."""
    slack = model.slack(point)
    binding = slack <= slack.min() + _BINDING
    normals = _normals(model, point, binding)
    row_total = np.zeros(normals.shape[1])
    row_total[2 : 2 + binding.sum()] = 1.0
    target = np.append(np.zeros(len(point)), 1.0)
    price, row_prices, _ = _fit(np.vstack([normals, row_total]), target, binding)
    return Solution(
        model.outputs(point),
        price=price / model.power_scale,
        row_prices=row_prices / model.row_scales,
        iterations=len(descent.trace),
        trace=descent.trace,
        message="This is the nearest that it came to meeting every limit.",
    )
