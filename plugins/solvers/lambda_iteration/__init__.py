"""Lambda iteration with penalty factors."""

from __future__ import annotations

from dispatchkit import Option, Problem, Solution, Solver


def _solve(problem: Problem, *, max_iterations: int) -> Solution:
    from .iteration import iterate

    return iterate(problem, max_iterations)


LAMBDA = Solver(
    "lambda",
    _solve,
    description="Lambda iteration: equal incremental costs, with penalty factors for losses",
    supports=("losses", "general-losses", "exponential", "piecewise"),
    options=[Option("max_iterations", 500, "the most updates of the penalty factors", minimum=1)],
    priority=40,
)
