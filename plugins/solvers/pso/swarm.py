"""The swarm of Balamurugan and Subramanian's Appendix 2, with its equation numbers."""

from __future__ import annotations

import numpy as np

from dispatchkit import Problem, Solution

from ..population.evolution import Evolution


def run_swarm(
    problem: Problem,
    evaluations: float,
    *,
    inertia_start: float,
    inertia_end: float,
    cognitive: float,
    social: float,
    max_speed: float,
    **size: int,
) -> Solution:
    run, rng = Evolution(problem, evaluations, **size), problem.rng
    personal_best = run.score(problem.sample(run.size))
    position = personal_best.outputs
    limit = max_speed * (problem.upper - problem.lower)
    velocity = rng.uniform(-limit, limit, position.shape)
    for done in run.generations():
        inertia = inertia_start - (inertia_start - inertia_end) * done  # Equation 30.
        velocity = (  # Equation 28.
            inertia * velocity
            + cognitive * rng.random(position.shape) * (personal_best.outputs - position)
            + social * rng.random(position.shape) * (run.best.outputs - position)
        )
        velocity = np.clip(velocity, -limit, limit)
        moved = run.score(position + velocity)  # Equation 29, then the repair.
        position, personal_best = moved.outputs, personal_best.best_with(moved)
    return run.solution()
