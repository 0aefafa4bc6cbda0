"""SciPy's sequential least-squares programming."""

from __future__ import annotations

from dispatchkit import Option, Problem, Solution, Solver


def _solve(problem: Problem, *, max_iterations: int) -> Solution:
    from .descent import descend

    return descend(problem, max_iterations)


SLSQP = Solver(
    "slsqp",
    _solve,
    description="SciPy's SLSQP, scaled and with analytic gradients",
    supports=("losses", "general-losses", "rows", "exponential", "piecewise"),
    options=[Option("max_iterations", 500, "the most iterations of SLSQP", minimum=1)],
    priority=50,
)
