"""One period: the NumPy search where it applies, and convex relaxations where rows need them."""

from __future__ import annotations

import numpy as np

from dispatchkit import Problem, Solution

from . import MAX_NODES
from .single.solve import INTERRUPTED, solve_single

_NODES_WITHOUT_ROWS = 1000


def solve_period(problem: Problem, *, max_nodes: int = MAX_NODES) -> Solution:
    exponential = np.count_nonzero(problem.costs.exp_amplitude)
    if not (exponential or problem.rows):
        return solve_single(problem, max_nodes)
    if not exponential and (slack := _with_slack_rows(problem, max_nodes)):
        return slack
    from .coupled import solve_coupled

    return solve_coupled(problem, max_nodes=max_nodes)


def _with_slack_rows(problem: Problem, max_nodes: int) -> Solution | None:
    """The optimum without the rows, if it keeps them all: that search is far quicker."""
    found = solve_single(problem.replace(rows=()), min(max_nodes, _NODES_WITHOUT_ROWS))
    slack = found.outputs is not None and all(
        row.excess(found.outputs) < -row.tolerance for row in problem.rows
    )
    if slack and not found.message:
        return found.replace(row_prices=np.zeros(len(problem.rows)))
    if INTERRUPTED in found.message:
        kept = found.outputs if slack else None
        return Solution(kept, lower_bound=found.lower_bound, message=found.message)
    return None
