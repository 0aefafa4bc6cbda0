"""Lambda iteration, as in Wood and Wollenberg's Power Generation, Operation, and Control.

Each unit that is off its limits meets the coordination equation

    dC/dP · PF = λ,    with the penalty factor PF = 1 / (1 - ∂loss/∂P).

The search finds the λ that meets the demand, updates the penalty factors, and repeats.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Costs, Problem, Solution

from ..steps import step_record

_LEAST_DELIVERED = 1e-6
_PATIENCE = 12
_FAST_ENOUGH = 0.6
"""While each update leaves at most this share of the error, the plain iteration goes on."""


def iterate(problem: Problem, max_iterations: int) -> Solution:
    pieces, losses = problem.pieces(), problem.losses
    # A loss that comes from a power flow is itself only known to some digits.
    precision, balance_mw = (1e-6, TOLERANCE_MW / 10) if losses.form is None else (1e-11, 1e-8)
    outputs, price = (problem.lower + problem.upper) / 2, None
    delivered, damping, updates = np.ones_like(outputs), _Damping(), 0
    has_factors = losses.form is None or losses.form.matrix is not None or losses.form.linear.any()
    trace: list[dict[str, Any]] = []

    def record(tried: Array, at_price: float | None, loss: float = 0.0) -> None:
        factors = {"penalty_factors": 1 / delivered} if has_factors else {}
        trace.append(step_record(problem, tried, at_price, loss, **factors))

    if has_factors:
        outputs, price = _find_lambda(
            problem, pieces, outputs, delivered, problem.demand, 0.0, record
        )
    surplus = float(problem.surplus(outputs))
    loss = float(outputs.sum()) - problem.demand - surplus
    if has_factors:
        record(outputs, price, loss)
        delivered = _delivered(problem, outputs)
    while True:
        needed = float(delivered @ outputs) - surplus
        # Only the first search for λ is shown, since the later ones end close to it.
        on_trial = None if trace else partial(record, loss=loss)
        moved, price = _find_lambda(
            problem, pieces, outputs, delivered, needed, damping.weight, on_trial
        )
        step, now_delivered = moved - outputs, _delivered(problem, moved)
        surplus = float(problem.surplus(moved))
        # How far the incremental costs just equalised are from the true ones at the new outputs.
        slope_error = (price or 0.0) * (delivered - now_delivered)
        if pieces.exp_amplitude.any():
            slope_error += _exponential_error(pieces, outputs, moved)
        scale = float(np.abs(problem.costs.slope(moved)).max()) or 1.0
        error = float(np.abs(slope_error - damping.weight * step).max()) / scale
        record(moved, price, float(moved.sum()) - problem.demand - surplus)
        outputs, delivered, updates = moved, now_delivered, updates + 1
        shown = trace[-max_iterations:]
        if error <= precision and (abs(surplus) <= balance_mw or not step.any()):
            return Solution(outputs, price=price, iterations=len(shown), trace=shown)
        if updates >= max_iterations or problem.time_left() <= 0:
            cause = "max_iterations" if updates >= max_iterations else "the time limit"
            return Solution(
                problem.repair(outputs),
                price=price,
                iterations=len(shown),
                trace=shown,
                message=f"Stopped at {cause}, before the penalty factors settled.",
            )
        damping.update(step, slope_error, error)


class _Damping:
    """A proximal term, weight·(P - previous P)²/2, that stands in for the losses' curvature.

    Without it a unit with a linear cost jumps between its limits as its penalty factor changes.
    It vanishes with the step, so it does not shift the answer.
    """

    def __init__(self) -> None:
        self.weight = 0.0
        self._factor, self._least_error, self._stalled = 1.0, math.inf, 0

    def update(self, step: Array, slope_error: Array, error: float) -> None:
        if not self.weight and error <= _FAST_ENOUGH * self._least_error:
            self._least_error = error
            return
        self._stalled = 0 if error < 0.99 * self._least_error else self._stalled + 1
        self._least_error = min(error, self._least_error)
        if self._stalled >= _PATIENCE:
            self._factor = 1.0 if self._factor > 4 else 2 * self._factor
            self._least_error, self._stalled = math.inf, 0
        if (moving := step != 0).any():
            curvature = np.linalg.norm(slope_error[moving]) / np.linalg.norm(step)
            # One low estimate may be only a power flow's rounding, so the weight falls slowly.
            self.weight = max(self._factor * float(curvature), self.weight / 4)


def _delivered(problem: Problem, outputs: Array) -> Array:
    """The share of each unit's next MW that reaches the load: one over its penalty factor."""
    return np.maximum(1 - problem.losses.gradient(outputs), _LEAST_DELIVERED)


def _find_lambda(
    problem: Problem,
    pieces: Costs,
    around: Array,
    delivered: Array,
    needed: float,
    damping: float,
    on_trial: Callable[[Array, float], None] | None,
) -> tuple[Array, float | None]:
    """The outputs and price at which `delivered @ outputs` is `needed`, or else comes nearest.

    Supply is linear between the prices at which a piece starts or stops rising. So bisect over
    those prices, each taken without and then with the flat pieces that tie at it, and
    interpolate between the last two. `on_trial` is told the outputs at each price that is tried.
    """
    width = pieces.high - pieces.low
    if not width.any():
        return problem.lower.copy(), None
    share, centre = delivered[pieces.unit], around[pieces.unit]
    exp_slope = pieces.exp_amplitude * pieces.exp_rate * np.exp(pieces.exp_rate * centre)
    curvature = exp_slope * pieces.exp_rate + damping
    start, stop = (
        (2 * pieces.quadratic * end + pieces.linear + exp_slope + curvature * (end - centre))
        / share
        for end in (pieces.low, pieces.high)
    )
    prices = np.unique(np.concatenate([start[width > 0], stop[width > 0]]))
    sloped = stop > start
    span = np.where(sloped, stop - start, 1.0)

    def filled(position: int) -> Array:
        price = prices[position // 2]
        flat = price >= start if position % 2 else price > start
        fill: Array = width * np.where(sloped, np.clip((price - start) / span, 0, 1), flat)
        return fill

    wanted, tried = needed - float(delivered @ problem.lower), set[bytes]()

    def supplied(position: int) -> float:
        fill = filled(position)
        if on_trial is not None and (key := fill.tobytes()) not in tried:
            tried.add(key)
            outputs = problem.lower + np.bincount(pieces.unit, fill, len(around))
            on_trial(outputs, prices.item(position // 2))
        return float(share @ fill)

    positions = range(2 * len(prices))
    position = bisect.bisect_left(positions, wanted, 1, len(positions) - 1, key=supplied)
    below, above = filled(position - 1), filled(position)
    rise = float(share @ (above - below))
    part = min(max((wanted - float(share @ below)) / rise, 0.0), 1.0) if rise > 0 else 0.0
    added = np.bincount(pieces.unit, below + part * (above - below), len(around))
    low_price, high_price = prices[(position - 1) // 2], prices[position // 2]
    price = float(low_price + part * (high_price - low_price))
    return np.minimum(problem.lower + added, problem.upper), price


def _exponential_error(pieces: Costs, old: Array, new: Array) -> Array:
    """What the tangent at `old` misses of each unit's exponential incremental cost at `new`."""
    first = np.searchsorted(pieces.unit, np.arange(len(old)))
    rate = pieces.exp_rate[first]
    exp_slope = pieces.exp_amplitude[first] * rate * np.exp(rate * old)
    error: Array = exp_slope * (np.expm1(rate * (new - old)) - rate * (new - old))
    return error
