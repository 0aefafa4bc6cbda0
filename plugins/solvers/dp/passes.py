"""Repeating the recursion while the losses settle, and meeting a demand that is off the grid."""

from __future__ import annotations

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, DispatchError, Problem, Solution

from ..start import starting_point
from .grid import Choices, choices_of, choose_step
from .stages import cheapest_choices

_DELIVERED_RANGE = (0.01, 2.0)
_FINALISTS = 3


def solve_on_grid(problem: Problem, step: float | None, max_iterations: int) -> Solution:
    step = choose_step(problem, step)
    choices, form = choices_of(problem, step), problem.losses.form
    anchor = problem.repair(starting_point(problem))
    best, best_rank = anchor, _rank(problem, anchor)
    trace: list[dict[str, float]] = []
    message = f"The grid is {step:g} MW."
    while len(trace) < max_iterations:
        candidates = _one_pass(problem, choices, step, anchor)
        if candidates is None:
            message += f" Stopped at the time limit, after {len(trace)} passes."
            break
        try:
            finalists = problem.repair(_finalists(problem, candidates, anchor))
        except DispatchError as error:
            message += f" Stopped after {len(trace)} passes, since in the next {error}."
            break
        ranks = [_rank(problem, outputs) for outputs in finalists]
        rank = min(ranks)
        winner = finalists[ranks.index(rank)]
        trace.append({"cost": rank[1], "loss": float(problem.losses.value(winner))})
        if rank < best_rank:
            best, best_rank = winner, rank
        if (form is not None and form.matrix is None) or np.abs(winner - anchor).max() <= step:
            break
        # Ever shorter moves stop two dispatches from taking turns.
        anchor = anchor + (winner - anchor) * min(1.0, 2 / len(trace))
    return Solution(best, iterations=len(trace), trace=trace, message=message)


def _rank(problem: Problem, outputs: Array) -> tuple[float, float]:
    violation = float(problem.violation(outputs))
    return 0.0 if violation <= TOLERANCE_MW / 10 else violation, float(problem.cost(outputs))


def _delivery(problem: Problem, anchor: Array) -> tuple[Array, float]:
    """The balance as `delivered @ outputs == needed`, with the losses linear about `anchor`."""
    delivered = np.clip(1 - problem.losses.gradient(anchor), *_DELIVERED_RANGE)
    return delivered, float(delivered @ anchor - problem.surplus(anchor))


def _one_pass(problem: Problem, choices: list[Choices], step: float, anchor: Array) -> Array | None:
    """Dispatches on the grid that nearly balance, a row each."""
    delivered, needed = _delivery(problem, anchor)
    form = problem.losses.form
    # A unit's own share of the loss's curvature is separable, so it need not be linearised.
    bend = np.zeros(len(anchor)) if form is None or form.matrix is None else np.diag(form.matrix)
    powers = [
        delivered[unit] * own.outputs - bend[unit] * (own.outputs - anchor[unit]) ** 2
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


def _finalists(problem: Problem, candidates: Array, anchor: Array) -> Array:
    """Let the unit that does so most cheaply close each balance, and keep the cheapest few."""
    delivered, needed = _delivery(problem, anchor)
    short = needed - candidates @ delivered
    if problem.losses.form is not None:
        short = -problem.surplus(candidates)
    moved = candidates + short[:, None] / delivered
    allowed = (moved >= problem.lower) & (moved <= problem.upper)
    for unit, gaps in problem.gaps.items():
        for low, high in gaps:
            allowed[:, unit] &= (moved[:, unit] <= low) | (moved[:, unit] >= high)
    costs = problem.costs.value(candidates)
    extra = problem.costs.value(np.where(allowed, moved, candidates)) - costs
    extra = np.where(allowed, extra, np.inf)
    rows, closers = np.arange(len(candidates)), extra.argmin(axis=1)
    closed = candidates.copy()
    closed[rows, closers] = np.where(allowed, moved, candidates)[rows, closers]
    cheapest = np.argsort(costs.sum(axis=1) + extra[rows, closers])[:_FINALISTS]
    # Where no one unit can close the balance, the nearest miss may be the only way to it.
    return np.vstack([closed[cheapest], candidates[np.abs(short).argmin()]])
