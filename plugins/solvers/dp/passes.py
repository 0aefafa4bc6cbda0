"""Repeating the recursion until the losses converge, and meeting a demand that is off the grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, DispatchError, Problem, Solution

from ..start import starting_point
from .grid import Choices, choices_of, choose_step
from .stages import cheapest_choices

_DELIVERED_RANGE = (0.01, 2.0)
_CANDIDATES_KEPT = 3


class _Rank(NamedTuple):
    violation: float
    cost: float


def solve_on_grid(problem: Problem, step: float | None, max_iterations: int) -> Solution:
    step = choose_step(problem, step)
    choices, form = choices_of(problem, step), problem.losses.form
    centre = problem.repair(starting_point(problem))
    best, best_rank = centre, _rank(problem, centre)
    trace: list[dict[str, float]] = []
    message = f"The grid is {step:g} MW."
    while len(trace) < max_iterations:
        candidates = _one_pass(problem, choices, step, centre)
        if candidates is None:
            message += f" Stopped at the time limit, after {len(trace)} passes."
            break
        try:
            balanced = problem.repair(_cheapest_balanced(problem, candidates, centre))
        except DispatchError as error:
            message += f" Stopped after {len(trace)} passes, since in the next {error}."
            break
        ranks = [_rank(problem, outputs) for outputs in balanced]
        rank = min(ranks)
        winner = balanced[ranks.index(rank)]
        trace.append({"cost": rank.cost, "loss": float(problem.losses.value(winner))})
        if rank < best_rank:
            best, best_rank = winner, rank
        if (form is not None and form.matrix is None) or np.abs(winner - centre).max() <= step:
            break
        # A shrinking step stops the iteration from cycling between two dispatches.
        centre = centre + (winner - centre) * min(1.0, 2 / len(trace))
    return Solution(best, iterations=len(trace), trace=trace, message=message)


def _rank(problem: Problem, outputs: Array) -> _Rank:
    violation = float(problem.violation(outputs))
    return _Rank(0.0 if violation <= TOLERANCE_MW / 10 else violation, float(problem.cost(outputs)))


def _linear_balance(problem: Problem, centre: Array) -> tuple[Array, float]:
    """The balance as `delivered @ outputs == needed`, with the losses linear about `centre`."""
    delivered = np.clip(1 - problem.losses.gradient(centre), *_DELIVERED_RANGE)
    return delivered, float(delivered @ centre - problem.surplus(centre))


def _one_pass(problem: Problem, choices: list[Choices], step: float, centre: Array) -> Array | None:
    """Dispatches on the grid that nearly balance, of shape (count, units). None if out of time."""
    delivered, needed = _linear_balance(problem, centre)
    form = problem.losses.form
    # The loss's diagonal terms are separable, so they need not be linearised.
    matrix = None if form is None else form.matrix
    diagonal_loss = np.zeros(len(centre)) if matrix is None else np.diag(matrix)
    powers = [
        delivered[unit] * own.outputs - diagonal_loss[unit] * (own.outputs - centre[unit]) ** 2
        for unit, own in enumerate(choices)
    ]
    picks = cheapest_choices(
        [(power - power.min()) / step for power in powers],
        [own.costs for own in choices],
        (needed - sum(power.min() for power in powers)) / step,
        lambda: problem.time_left() > 0,
    )
    if picks is None:
        return None
    return np.array([own.outputs[pick] for own, pick in zip(choices, picks, strict=True)]).T


def _cheapest_balanced(problem: Problem, candidates: Array, centre: Array) -> Array:
    """Balance each candidate on its cheapest slack unit, and keep the cheapest few."""
    delivered, needed = _linear_balance(problem, centre)
    shortfall = needed - candidates @ delivered
    if problem.losses.form is not None:
        shortfall = -problem.surplus(candidates)
    moved = candidates + shortfall[:, None] / delivered
    allowed = (moved >= problem.lower) & (moved <= problem.upper)
    for unit, zones in problem.gaps.items():
        for low, high in zones:
            allowed[:, unit] &= (moved[:, unit] <= low) | (moved[:, unit] >= high)
    costs = problem.costs.value(candidates)
    extra = problem.costs.value(np.where(allowed, moved, candidates)) - costs
    extra = np.where(allowed, extra, np.inf)
    rows, slack_units = np.arange(len(candidates)), extra.argmin(axis=1)
    closed = candidates.copy()
    closed[rows, slack_units] = np.where(allowed, moved, candidates)[rows, slack_units]
    cheapest = np.argsort(costs.sum(axis=1) + extra[rows, slack_units])[:_CANDIDATES_KEPT]
    # If no one unit can close the balance, repair may still do so from the nearest candidate.
    return np.vstack([closed[cheapest], candidates[np.abs(shortfall).argmin()]])
