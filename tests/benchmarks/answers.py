"""A timed answer from any solver, our own among them, and the comparison of two."""

import math
from typing import NamedTuple

from benchmarks.harness import best_time
from benchmarks.table import Measurement

import dispatchkit

GAP = 1e-6
TIME_LIMIT = 60.0
AGREEMENT = 3 * GAP
"""Each side may be a gap from the optimum, and has its tolerance on feasibility besides."""


class Answer(NamedTuple):
    solver: str
    seconds: float | None
    status: str
    """`optimal`, `infeasible`, or the solver's own word for an end without a proof."""
    cost: float = math.inf
    lower_bound: float = -math.inf
    result: dispatchkit.Result | None = None

    @property
    def finished(self):
        return self.status in ("optimal", "infeasible")


def time_exact(case, repeats, *, time_limit=None, fresh=False):
    """Our whole `solve`. With `fresh`, each call has its own copy of the case to cache on."""
    try:
        seconds, result = best_time(
            lambda own: dispatchkit.solve(own, gap=GAP, time_limit=time_limit),
            repeats,
            lambda: dispatchkit.Case.from_dict(case.to_dict()) if fresh else case,
        )
    except dispatchkit.DispatchError as error:
        return Answer("exact", None, f"refused: {error}")
    status = result.status
    if time_limit and seconds > time_limit:
        status = f"{status} after the time limit of {time_limit:g} s"
    elif status not in ("optimal", "infeasible"):
        status = f"{status}: {result.message}"
    elif result.solver != "exact":
        status = f"{status} by {result.solver}"
    cost = math.inf if result.cost is None else result.cost
    return Answer("exact", seconds, status, cost, result=result)


def fault_of(ours, peer):
    """Why our answer does not count, or nothing. A peer that stopped early still has bounds."""
    if not ours.finished:
        return " ".join(ours.status.split())
    if ours.status == "infeasible":
        feasible = math.isfinite(peer.cost)
        return f"infeasible, but {peer.solver} finds {peer.cost:.10g}" if feasible else ""
    if peer.status == "infeasible":
        return f"cost {ours.cost:.10g}, but {peer.solver} finds it infeasible"
    slack = AGREEMENT * abs(ours.cost)
    if ours.cost > peer.cost + slack:
        return f"cost {ours.cost:.10g}, but {peer.solver} finds {peer.cost:.10g}"
    if ours.cost < peer.lower_bound - slack:
        return f"cost {ours.cost:.10g}, but {peer.solver} proves {peer.lower_bound:.10g}"
    return ""


def compare(ours, peer, target_ratio=None):
    notes = () if peer.finished else (f"{peer.solver} proves nothing ({peer.status})",)
    if ours.status == peer.status == "infeasible":
        notes = ("both find it infeasible",)
    fault = fault_of(ours, peer)
    return Measurement(
        peer.solver, ours.seconds, peer.seconds, target_ratio, notes, fault, peer.finished
    )
