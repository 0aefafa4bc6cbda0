"""The swarm of Balamurugan and Subramanian's Appendix 2, with its equation numbers."""

from __future__ import annotations

import numpy as np

from dispatchkit import Problem, Solution

from ..population.contest import Contest


def fly(
    problem: Problem,
    *,
    inertia_start: float,
    inertia_end: float,
    cognitive: float,
    social: float,
    max_speed: float,
    **size: int,
) -> Solution:
    contest, rng = Contest(problem, **size), problem.rng
    own_best = contest.score(problem.sample(contest.size))
    position = own_best.outputs
    limit = max_speed * (problem.upper - problem.lower)
    velocity = rng.uniform(-limit, limit, position.shape)
    for done in contest.generations():
        inertia = inertia_start - (inertia_start - inertia_end) * done  # Equation 30.
        velocity = (  # Equation 28.
            inertia * velocity
            + cognitive * rng.random(position.shape) * (own_best.outputs - position)
            + social * rng.random(position.shape) * (contest.leader.outputs - position)
        )
        velocity = np.clip(velocity, -limit, limit)
        moved = contest.score(position + velocity)  # Equation 29, then the repair.
        position, own_best = moved.outputs, own_best.best_with(moved)
    return contest.solution()
