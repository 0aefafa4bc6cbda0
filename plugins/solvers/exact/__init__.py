"""`exact`: the global optimum with its proof. docs/architecture.md walks through it."""

from __future__ import annotations

from dispatchkit import (
    FEATURES,
    Array,
    ExtendedModel,
    Horizon,
    Option,
    Problem,
    Solution,
    Solutions,
    Solver,
)


def _solve(problem: Problem | Horizon | ExtendedModel, *, max_nodes: int) -> Solution:
    from .solve import solve

    return solve(problem, max_nodes)


def _solve_sweep(problem: Problem, demands: Array, *, max_nodes: int) -> Solutions:
    from .sweep import solve_sweep

    return solve_sweep(problem, demands, max_nodes)


EXACT = Solver(
    "exact",
    _solve,
    description="Branch and bound to the proven global optimum",
    supports=FEATURES.keys() - {"general-losses"},
    options=[Option("max_nodes", 500_000, "the most nodes of the search tree", minimum=1)],
    proves=True,
    priority=100,
    solve_horizon=_solve,
    solve_sweep=_solve_sweep,
    solve_extended=_solve,
    takes_states=True,
)
