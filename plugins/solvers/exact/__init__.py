"""`exact`: the global optimum with its proof, by branch and bound."""

from __future__ import annotations

from dispatchkit import Array, Horizon, Option, Problem, Solution, Solutions, Solver

MAX_NODES = 500_000


def _solve(problem: Problem, *, max_nodes: int) -> Solution:
    from .period import solve_period

    return solve_period(problem, max_nodes=max_nodes)


def _solve_horizon(horizon: Horizon, *, max_nodes: int) -> Solution:
    from .horizon import solve_horizon

    return solve_horizon(horizon, max_nodes=max_nodes)


def _solve_sweep(problem: Problem, demands: Array, *, max_nodes: int) -> Solutions:
    from .single.batch import solve_batch

    return solve_batch(problem, demands, max_nodes)


EXACT = Solver(
    "exact",
    _solve,
    description="Branch and bound to the proven global optimum",
    supports=(
        "losses",
        "zones",
        "valve-points",
        "fuels",
        "piecewise",
        "concave",
        "exponential",
        "rows",
    ),
    options=[
        Option("max_nodes", MAX_NODES, "stop with the best so far after this many", minimum=1)
    ],
    proves=True,
    priority=100,
    solve_horizon=_solve_horizon,
    solve_sweep=_solve_sweep,
)
