"""SCIP on a plain model, as an independent check on the other solvers."""

from __future__ import annotations

from dispatchkit import FEATURES, ExtendedModel, Horizon, Problem, Solution, Solver


def _solve(problem: Problem | Horizon | ExtendedModel) -> Solution:
    from .search import solve

    return solve(problem)


SCIP = Solver(
    "scip",
    _solve,
    description="The general global solver SCIP, on a plain mixed-integer model",
    supports=FEATURES.keys() - {"general-losses"},
    proves=True,
    priority=60,
    requires={"pyscipopt": "dispatchkit[scip]"},
    solve_horizon=_solve,
    solve_extended=_solve,
)
