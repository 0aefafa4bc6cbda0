"""Running the search on one demand, and saying what it found."""

from __future__ import annotations

import math

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem, Solution

from .tree import Search

INTERRUPTED = "an interrupt"
_NODES_BEFORE_ADDING_UP = 300
_NAMES_SHOWN = 6


def solve_single(problem: Problem, max_nodes: int) -> Solution:
    search = Search(problem)
    try:
        search.start()
        search.run(min(max_nodes, _NODES_BEFORE_ADDING_UP))
        if search.stopped_by and search.best is None:
            from .totals import gap_around_demand

            if nearest := gap_around_demand(problem):
                return _infeasible(problem, *nearest, search.nodes)
        if search.stopped_by:
            search.run(max_nodes)
    except KeyboardInterrupt:
        search.stopped_by = INTERRUPTED
    bound = search.bound
    if bound == math.inf:
        return _infeasible(problem, search.nearest[0], search.nearest[1], search.nodes)
    if search.best is None:
        guess = search.open[0].guess.outputs if search.open else problem.lower
        if problem.violation(repaired := problem.repair(guess)) <= TOLERANCE_MW / 100:
            search.offer(repaired)
    message = f"stopped by {search.stopped_by}" if search.stopped_by else ""
    if search.best is None:
        message = f"{message or 'stopped'} before it found a dispatch or a proof that there is none"
        return Solution(lower_bound=bound, iterations=search.nodes, message=message)
    outputs = tidied(problem, search.best)
    return Solution(
        outputs,
        lower_bound=bound,
        price=_price(problem, outputs, search),
        iterations=search.nodes,
        message=message,
    )


def tidied(problem: Problem, outputs: Array) -> Array:
    """Without the rounding that summing segments leaves, so that a limit reads as itself."""
    return np.minimum(np.maximum(outputs.round(11), problem.lower), problem.upper)


def _price(problem: Problem, outputs: Array, search: Search) -> float | None:
    # Where the envelope is the curve itself, the relaxation's price is the true one.
    on_curves = not problem.costs.valve_amplitude.any() and problem.costs.quadratic.min() >= 0
    if search.best_price is not None and on_curves and not search.stopped_by:
        return search.best_price
    from .price import local_price

    return local_price(problem, outputs)


def _infeasible(problem: Problem, below: float, above: float, nodes: int) -> Solution:
    message = f"the demand of {problem.demand:.10g} MW cannot be met"
    if names := [problem.unit_names[unit] for unit in sorted(problem.gaps)]:
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        message += f" outside the zones of {', '.join(names[:_NAMES_SHOWN])}{more}"
    nearest = [f"{demand:.10g}" for demand in (below, above) if math.isfinite(demand)]
    if nearest:
        subject = "demands that can be met are" if len(nearest) > 1 else "demand that can be met is"
        message += f": the nearest {subject} {' and '.join(nearest)} MW"
    else:
        message += ": no outputs within the limits deliver it after losses"
    return Solution(infeasible=True, iterations=nodes, message=message)
