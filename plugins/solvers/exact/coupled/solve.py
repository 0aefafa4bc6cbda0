"""Running the search, and turning its record into a Solution."""

from __future__ import annotations

import math

import attrs

from dispatchkit import Problem, Solution

from ..single.solve import tidied
from .local import marginal_prices
from .record import Record
from .search import search

_NODES_A_REPORT = 20


def solve_coupled(problem: Problem, *, max_nodes: int) -> Solution:
    def report(record: Record, bound: float) -> None:
        if record.nodes % _NODES_A_REPORT == 1:
            problem.report(*_progress(record, min(bound, record.bound), max_nodes))

    record = search(problem, problem.gap, max_nodes, report)
    if record.infeasible and problem.rows:
        # A limit that is out of reach only by its own rounding can still be met to its tolerance.
        rows = [attrs.evolve(row, limit=row.limit + 0.9 * row.tolerance) for row in problem.rows]
        loosened = search(problem.replace(rows=tuple(rows)), problem.gap, max_nodes, report)
        if loosened.best is not None:
            record = loosened
    if record.infeasible:
        from .conflicts import explain

        message = explain(problem, record.blamed, max_nodes)
        return Solution(infeasible=True, iterations=record.nodes, message=message)
    model, cause = record.model, record.stopped_by
    bound = record.bound * model.cells.scale
    if not cause and record.bound < record.cost - 2 * record.allowance(record.cost):
        cause = "the limit of floating-point precision"
    if record.best is None:
        message = (
            f"stopped by {cause or 'the limit of floating-point precision'} "
            "before it found a dispatch or a proof that there is none"
        )
        return Solution(lower_bound=bound, iterations=record.nodes, message=message)
    prices = marginal_prices(model, record.best)
    return Solution(
        tidied(problem, record.best.outputs),
        lower_bound=bound,
        price=prices.price * model.cells.scale if (problem.upper > problem.lower).any() else None,
        row_prices=prices.row_prices * model.cells.scale / model.rows.scale,
        iterations=record.nodes,
        message=f"stopped by {cause}" if cause else "",
    )


def _progress(record: Record, bound: float, max_nodes: int) -> tuple[float, str]:
    """The share done is that of the gap's digits, or of the node cap if that is further."""
    done = record.nodes / max_nodes
    if record.best is None or not math.isfinite(bound):
        return done, f"{record.nodes} nodes, no dispatch yet"
    gap = (record.cost - bound) / (abs(record.cost) or 1.0)
    digits = math.log(max(gap, 1e-16)) / math.log(min(max(record.gap, 1e-12), 0.5))
    return min(max(done, digits), 1.0), f"{record.nodes} nodes, gap {gap:.2g}"
