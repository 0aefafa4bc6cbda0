"""Particle swarm optimisation."""

from __future__ import annotations

from functools import partial
from typing import Any

from dispatchkit import FEATURES, Option, Problem, Solution, Solver

from ..population import SIZE_OPTIONS


def _solve(problem: Problem, **options: Any) -> Solution:
    from ..population.losses import with_fitted_losses
    from .swarm import run_swarm

    return with_fitted_losses(problem, partial(run_swarm, **options))


PSO = Solver(
    "pso",
    _solve,
    description="Particle swarm optimisation, with a falling inertia weight",
    supports=FEATURES,
    options=[
        *SIZE_OPTIONS,
        Option("inertia_start", 0.9, "the first inertia weight", minimum=0),
        Option("inertia_end", 0.4, "the last inertia weight", minimum=0),
        Option("cognitive", 2.0, "the pull toward a particle's own best", minimum=0),
        Option("social", 2.0, "the pull toward the swarm's best", minimum=0),
        Option("max_speed", 0.5, "the longest step, as a share of a range", minimum=0, maximum=1),
    ],
    stochastic=True,
    priority=10,
)
