"""A quadratic surrogate for a loss model whose every evaluation may be a power flow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dispatchkit import (
    Array,
    DispatchError,
    Losses,
    Problem,
    QuadraticForm,
    Solution,
    UnsupportedError,
)

from ..start import starting_point
from .evolution import Scored
from .rows import repaired

_ROUNDS = 3
_PROBE_SHARE = 0.02


def with_fitted_losses(problem: Problem, search: Callable[[Problem, float], Solution]) -> Solution:
    """Search on a quadratic fit of the losses, made exact at the best dispatch before each round.

    Only the winner of a round is balanced with the true model. `search` takes a problem and the
    evaluations that it may use.
    """
    if (problem.horizon or problem).losses.form is not None:
        return search(problem, problem.evaluations_left())
    if problem.horizon:
        raise UnsupportedError(
            "under a loss model with no quadratic form, it takes one period at a time, "
            "as `solve --rolling` and `sweep` do"
        )
    best = Scored.of(problem, problem.repair(starting_point(problem)[None]))
    matrix = _curvature(problem, best.outputs[0])
    rounds: list[Solution] = []
    centre = best.outputs[0]
    while len(rounds) < _ROUNDS and (not rounds or problem.time_left() > 0):
        linear = problem.losses.gradient(centre) - 2 * matrix @ centre
        constant = problem.losses.value(centre) - centre @ matrix @ centre - linear @ centre
        fitted = Losses.from_form(QuadraticForm(matrix, linear, constant))
        # One evaluation is kept for the winner.
        budget = max(np.floor(problem.evaluations_left() / (_ROUNDS - len(rounds))) - 1, 1)
        rounds.append(search(problem.replace(losses=fitted), budget))
        try:
            balanced = repaired(problem, rounds[-1].outputs[None])
        except DispatchError:
            continue  # The true model has no value there, as when a power flow diverges.
        best, centre = best.best_with(Scored.of(problem, balanced)), balanced[0]
    trace = [step for one in rounds for step in one.trace]
    return rounds[-1].replace(outputs=best.outputs[0], iterations=len(trace), trace=trace)


def _curvature(problem: Problem, centre: Array) -> Array:
    """Half the loss's Hessian, from one more gradient for each unit that can move."""
    gradient, widths = problem.losses.gradient(centre), problem.upper - problem.lower
    inward = np.where(centre > problem.lower + widths / 2, -_PROBE_SHARE, _PROBE_SHARE) * widths
    hessian = np.zeros((len(centre), len(centre)))
    for unit in np.flatnonzero(widths):
        if problem.time_left() <= 0:
            break
        probe = centre.copy()
        probe[unit] += inward[unit]
        hessian[unit] = (problem.losses.gradient(probe) - gradient) / inward[unit]
    return (hessian + hessian.T) / 4
