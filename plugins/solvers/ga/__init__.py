"""A binary genetic algorithm."""

from __future__ import annotations

from functools import partial
from typing import Any

from dispatchkit import FEATURES, Option, Problem, Solution, Solver

from ..population import SIZE_OPTIONS


def _solve(problem: Problem, **options: Any) -> Solution:
    from ..population.losses import with_fitted_losses
    from .breeding import evolve

    return with_fitted_losses(problem, partial(evolve, **options))


GA = Solver(
    "ga",
    _solve,
    description="A binary genetic algorithm, with tournament selection",
    supports=FEATURES,
    options=[
        *SIZE_OPTIONS,
        Option("bits", 16, "the bits for each unit's output", minimum=2, maximum=48),
        Option(
            "crossover",
            "two-point",
            "how parents exchange bits",
            choices=("one-point", "two-point", "uniform"),
        ),
        Option(
            "crossover_rate",
            0.8,
            "the share of the population that offspring replace",
            minimum=0,
            maximum=1,
        ),
        Option("mutation_rate", 0.01, "the chance that a bit flips", minimum=0, maximum=1),
    ],
    stochastic=True,
    priority=5,
)
