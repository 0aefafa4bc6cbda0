"""Running SCIP, and turning what it finds into a Solution."""

from __future__ import annotations

import math

from dispatchkit import ExtendedModel, Problem, Solution

from .conflicts import explain
from .model import Program, cost_scale
from .periods import Source
from .polish import Point, polished

# SCIP's default comes first, being the fastest. Its bound can stall short of a very fine gap.
_FEASIBILITY_TOLERANCES = (1e-6, 1e-7, 1e-8)
_FIRST_GAP = 1e-6
_CAUTIOUS_PRESOLVING = {
    "presolving/donotmultaggr": True,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
}
"""These settings switch off the reductions by which SCIP calls some feasible cases infeasible.
Switching presolving off altogether can crash it."""


def solve(problem: Source) -> Solution:
    found = _search(problem, {})
    if found.infeasible:
        found = _search(problem, _CAUTIOUS_PRESOLVING)
    return found.replace(message=explain(problem)) if found.infeasible else found


def _search(problem: Source, settings: dict[str, bool]) -> Solution:
    best: Point | None = None
    bound, nodes, status = -math.inf, 0, ""
    gaps = dict.fromkeys((max(problem.gap, _FIRST_GAP), problem.gap, problem.gap / 2, 0.0))
    for tolerance in _FEASIBILITY_TOLERANCES:
        program = Program(problem)
        program.add_constraints()
        program.minimise_cost()
        model = program.model
        model.setParams(settings)
        model.setParam("numerics/feastol", tolerance)
        # Later calls resume the search for the last digits, and give up if that stalls.
        for gap in gaps:
            model.setParam("limits/gap", gap)
            status = program.optimise()
            if status in ("infeasible", "inforunbd"):
                break
            if not model.isInfinity(abs(model.getDualbound())):
                bound = max(bound, model.getDualbound() / cost_scale(problem))
            point = polished(program) if model.getNSols() else None
            if point is not None and (best is None or point.cost < best.cost):
                best = point
            if status != "gaplimit" or best is None or _is_proven(problem, best, bound):
                break
            model.setParam("limits/totalnodes", 2 * model.getNTotalNodes() + 2000)
        nodes += model.getNTotalNodes()
        is_imprecise = status in ("optimal", "gaplimit", "totalnodelimit")
        if not is_imprecise or (best and _is_proven(problem, best, bound)):
            break
    if best is None and status in ("infeasible", "inforunbd"):
        return Solution(infeasible=True, iterations=nodes)
    return _solution(problem, best, bound, status).replace(iterations=nodes)


def _is_proven(problem: Source, point: Point, bound: float) -> bool:
    return point.cost - bound <= problem.gap * abs(point.cost)


def _solution(problem: Source, best: Point | None, bound: float, status: str) -> Solution:
    cause = {
        "timelimit": "SCIP stopped at the time limit",
        "userinterrupt": "SCIP was stopped by an interrupt",
        "memlimit": "SCIP ran out of memory",
    }.get(status, "SCIP reached the limit of its precision")
    if best is None:
        return Solution(lower_bound=bound, message=f"{cause} before it found a dispatch")
    periods = 0 if isinstance(problem, Problem) else slice(None)
    balances = slice(None) if isinstance(problem, ExtendedModel) else 0
    return Solution(
        best.outputs[periods],
        lower_bound=bound,
        price=None if best.prices is None else best.prices[periods, balances],
        row_prices=None if best.row_prices is None else best.row_prices[periods],
        constraint_prices=best.constraint_prices,
        message="" if _is_proven(problem, best, bound) else cause,
    )
