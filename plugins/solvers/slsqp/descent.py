"""Running SLSQP, and reading the prices off its answer."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from dispatchkit import TOLERANCE_MW, Array, Problem, Solution

from ..start import starting_point
from .model import Model

_BINDING = 1e-7
_STATIONARY = 1e-6
_LEAST_MOVE = 1e-7
_PATIENCE = 5
_RESTARTS = 4


class _Stop(Exception):
    """Raised through SciPy, whose older versions give a callback no other way to stop."""


class _Multipliers(NamedTuple):
    """Scaled multipliers, and the norm of the part of the gradient that they do not match."""

    price: float
    row_prices: Array
    residual: float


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
    return _is_feasible(model, point) and _multipliers(model, point).residual <= _STATIONARY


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
        """A balanced point that violates the rows least. z is the point and its largest excess."""
        model = self.model
        ones = np.ones((len(model.problem.rows), 1))
        balance = {
            "type": "eq",
            "fun": lambda z: model.balance(z[:-1]),
            "jac": lambda z: np.append(model.balance_gradient(z[:-1]), 0.0),
        }
        rows = {
            "type": "ineq",
            "fun": lambda z: model.slack(z[:-1]) + z[-1],
            "jac": lambda z: np.hstack([model.slack_gradient(z[:-1]), ones]),
        }
        last = np.append(np.zeros(len(start)), 1.0)
        extended = np.append(start, max(-model.slack(start).min(), 0.0))
        size = np.append(model.size, np.inf)
        return self._run(lambda z: z[-1], lambda _: last, extended, size, [balance, rows])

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
            idle = idle + 1 if np.abs(point - last).max() <= _LEAST_MOVE else 0
            last = point.copy()
            # At an optimum, SLSQP can mistake rounding error for progress and move away.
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


def _active_gradients(model: Model, point: Array, binding: Any) -> Array:
    """The gradients of the active constraints, as columns.

    Their order is: the balance, its negative, the binding rows, and the variables' bounds.
    """
    empty, full = model.at_ends(point)
    balance, axes = model.balance_gradient(point), np.eye(len(point))
    rows = model.slack_gradient(point)[binding]
    return np.vstack([balance, -balance, rows, axes[empty], -axes[full]]).T


def _fit(normals: Array, target: Array, binding: Any) -> _Multipliers:
    weights, residual = nnls(normals, target, maxiter=50 * normals.shape[1])
    row_weights = np.zeros(len(binding))
    row_weights[binding] = weights[2 : 2 + binding.sum()]
    return _Multipliers(weights[0] - weights[1], row_weights, residual)


def _multipliers(model: Model, point: Array) -> _Multipliers:
    """Fit the first-order conditions at a point by non-negative least squares."""
    binding = model.slack(point) <= _BINDING
    return _fit(_active_gradients(model, point, binding), model.cost_gradient(point), binding)


def _conflict(model: Model, point: Array, descent: _Descent) -> Solution:
    """The least infeasible point, with Farkas multipliers for the rows and the balance."""
    slack = model.slack(point)
    binding = slack <= slack.min() + _BINDING
    normals = _active_gradients(model, point, binding)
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
