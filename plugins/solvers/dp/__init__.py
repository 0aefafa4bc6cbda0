"""Conventional dynamic programming, on a grid of outputs."""

from __future__ import annotations

from dispatchkit import FEATURES, Option, Problem, Solution, Solver


def _solve(problem: Problem, *, step: float | None, max_iterations: int) -> Solution:
    from .passes import solve_on_grid

    return solve_on_grid(problem, step, max_iterations)


DP = Solver(
    "dp",
    _solve,
    description="Conventional dynamic programming on a MW grid, for any cost curve",
    supports=FEATURES.keys() - {"rows"},
    options=[
        Option(
            "step",
            None,
            "the grid in MW; by default 1, unless the fleet is very small or very large",
            kind=float,
            minimum=1e-6,
        ),
        Option("max_iterations", 12, "the most updates of the losses", minimum=1),
    ],
    priority=20,
)
