"""One period: the NumPy search where it applies, and convex relaxations where rows need them."""

from __future__ import annotations

import numpy as np

from dispatchkit import Problem, Solution

from . import MAX_NODES
from .single.solve import solve_single


def needs_rows_method(problem: Problem) -> bool:
    return bool(problem.rows) or np.count_nonzero(problem.costs.exp_amplitude) > 0


def solve_period(problem: Problem, *, max_nodes: int = MAX_NODES) -> Solution:
    if needs_rows_method(problem):
        from .coupled import solve_coupled

        return solve_coupled(problem, max_nodes=max_nodes)
    return solve_single(problem, max_nodes)
