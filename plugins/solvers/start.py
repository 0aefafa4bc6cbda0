"""A starting dispatch at which the losses can be evaluated."""

from __future__ import annotations

import contextlib

import numpy as np

from dispatchkit import Array, DispatchError, Problem

_HALVINGS = 40
_LOSS_UPDATES = 4


def starting_point(problem: Problem) -> Array:
    """A dispatch near the balance, which has every unit at the same share of its range.

    For losses with no quadratic form, the merit order is tried first. A power flow has no
    solution for some dispatches, and is likeliest to have one near the economic dispatch.
    """
    if problem.losses.form is None:
        with contextlib.suppress(DispatchError):
            outputs = _merit_order(problem, problem.demand)
            for _ in range(_LOSS_UPDATES):
                loss = float(problem.losses.value(outputs))
                outputs = _merit_order(problem, problem.demand + loss)
            return outputs
    lower, width = problem.lower, problem.upper - problem.lower
    share = np.clip((problem.demand - lower.sum()) / (width.sum() or 1), 0, 1)
    even: Array = lower + width * share
    return even


def _merit_order(problem: Problem, total: float) -> Array:
    lower, width = problem.lower, problem.upper - problem.lower
    first, last = np.sort(problem.costs.slope(np.array([lower, problem.upper])), axis=0)
    # A little slope lets units of equal, linear cost share the load.
    last = last + 1e-6 * (float(np.abs([first, last]).max()) or 1.0)
    low, high = first.min(), last.max()
    for _ in range(_HALVINGS):
        price = (low + high) / 2
        outputs: Array = lower + width * np.clip((price - first) / (last - first), 0, 1)
        low, high = (price, high) if outputs.sum() < total else (low, price)
    return outputs
