"""Repairing dispatches toward the coupling rows, which a random search seldom meets by chance."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array, Problem

_STEPS = 6
_SHARE_OF_TOLERANCE = 0.01


def repaired(problem: Problem, wanted: Array) -> Array:
    outputs, horizon = problem.repair(wanted), problem.horizon
    if horizon is None:
        return _toward_rows(problem, outputs)
    if not horizon.rows:
        return outputs
    schedules = outputs.reshape(len(outputs), *horizon.lower.shape)
    for period in range(len(horizon.demands)):
        schedules[:, period] = _toward_rows(horizon.period(period), schedules[:, period])
    return problem.repair(schedules.reshape(outputs.shape))


def _toward_rows(problem: Problem, outputs: Array) -> Array:
    """Take Newton steps onto each dispatch's most violated row, along the power balance."""
    if not problem.rows:
        return outputs
    outputs, pending = outputs.copy(), np.arange(len(outputs))
    tolerances = np.array([[row.tolerance] for row in problem.rows])
    widths = problem.upper - problem.lower
    for _ in range(_STEPS):
        excesses = np.array([row.excess(outputs[pending]) for row in problem.rows])
        violated = (excesses > _SHARE_OF_TOLERANCE * tolerances).any(axis=0)
        if not violated.any():
            break
        pending, excesses = pending[violated], excesses[:, violated]
        here, worst = outputs[pending], (excesses / tolerances).argmax(axis=0)
        slopes = np.empty_like(here)
        for row in np.unique(worst):
            slopes[worst == row] = problem.rows[row].terms.slope(here[worst == row])
        delivered = 1 - problem.losses.gradient(here)
        direction = _descent(slopes, delivered, widths)
        blocked = np.where(direction > 0, here >= problem.upper, here <= problem.lower)
        direction = _descent(slopes, delivered, widths * ~blocked)
        gain = -(direction * slopes).sum(axis=1)
        usable = gain > 1e-12 * (widths * slopes**2).sum(axis=1)
        length = np.divide(excesses[worst, np.arange(len(here))], gain, out=0 * gain, where=usable)
        outputs[pending] = problem.repair(here + length[:, None] * direction)
    return outputs


def _descent(slopes: Array, delivered: Array, weights: Array) -> Array:
    """The weighted steepest descent of a row, projected so that delivered·direction = 0."""
    norm = np.maximum((weights * delivered**2).sum(axis=1, keepdims=True), 1e-300)
    multiplier = (weights * delivered * slopes).sum(axis=1, keepdims=True) / norm
    direction: Array = weights * (multiplier * delivered - slopes)
    return direction
