"""Balamurugan and Subramanian's improved dynamic programming."""

from __future__ import annotations

from dispatchkit import TOLERANCE_MW, Option, Problem, Solution, Solver


def _solve(problem: Problem, *, tolerance: float, max_iterations: int) -> Solution:
    from .recursion import improved_dynamic_programming

    return improved_dynamic_programming(problem, tolerance, max_iterations)


IDP = Solver(
    "idp",
    _solve,
    description="Improved dynamic programming: a closed-form recursion, with priced losses",
    supports=("losses",),
    options=[
        Option(
            "tolerance",
            TOLERANCE_MW,
            "the balance error in MW at which to stop",
            minimum=1e-10,
            maximum=TOLERANCE_MW,
        ),
        Option("max_iterations", 300, "the most updates of the loss", minimum=1),
    ],
    priority=30,
)
