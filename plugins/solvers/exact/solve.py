"""From a Problem or a Horizon to a Solution: search, then prices or an explanation."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from dispatchkit import Array, Horizon, Problem, Solution

from .clock import Clock, StoppedError
from .model.formulation import Formulation
from .model.model import Model, Point
from .model.rows import Kind
from .prices import valid_multipliers
from .routes import search, search_tree
from .search.polish import polish
from .search.tree import Tree
from .tolerances import LOOSENING_MW, ROUNDING_MW

_INTERRUPT = "an interrupt"
_ALWAYS_EXACT_UP_TO = 300
"""Up to this many variables, Newton's method is cheap enough to finish every interior point."""


def solve(source: Problem | Horizon, max_nodes: int) -> Solution:
    clock = Clock(source, max_nodes)
    for room in (0.0, LOOSENING_MW):
        formulation = Formulation(source, room)
        model = formulation.model(formulation.whole)
        tree = search_tree(model, source.gap, clock)
        cause = _searched(formulation, tree)
        # A case that rounding has put just out of reach can still be met to the tolerance.
        if not tree.is_infeasible or tree.least_miss > LOOSENING_MW:
            break
    nodes = max(clock.nodes, 1)
    if tree.is_infeasible:
        from .infeasibility.explanation import explain

        message = explain(Formulation(source) if room else formulation, tree.blame, model.rows)
        return Solution(infeasible=True, iterations=nodes, message=message)

    clock.wind_up(interrupted=cause == _INTERRUPT)
    if tree.incumbent.point is None and isinstance(source, Problem):
        near = source.lower if tree.root is None else model.outputs(tree.root.point.x)[0]
        tree.incumbent.offer(model.point_at(source.repair(near)))
    multipliers = None
    with contextlib.suppress(StoppedError, KeyboardInterrupt):
        multipliers = _final_multipliers(model, tree)
    bound = tree.bound if math.isfinite(tree.bound) else None
    message = "" if tree.is_proven else f"stopped by {cause}"
    if (best := tree.incumbent.point) is None:
        message += " before it found a dispatch or a proof that there is none"
        return Solution(lower_bound=bound, iterations=nodes, message=message)

    # Without the rounding that sums of segments leave, a limit reads as itself.
    outputs = model.outputs(model.pieces.snapped(best.x, ROUNDING_MW / 100))
    costs = tree.incumbent.history if isinstance(source, Horizon) else []
    solution = Solution(
        np.minimum(np.maximum(outputs.reshape(source.lower.shape), source.lower), source.upper),
        lower_bound=bound,
        iterations=nodes,
        message=message,
        trace=[{"iteration": number, "cost": cost} for number, cost in enumerate(costs, 1)],
    )
    if multipliers is None:
        return solution
    return _with_prices(solution, formulation, model, multipliers)


def _searched(formulation: Formulation, tree: Tree) -> str:
    """Run the search, and name what ended it in case it has not closed the gap."""
    try:
        search(formulation, tree)
    except StoppedError as error:
        return str(error)
    except KeyboardInterrupt:
        return _INTERRUPT
    return "the limit of floating-point precision"


def _final_multipliers(model: Model, tree: Tree) -> Array | None:
    """The incumbent's prices. It is first moved to a stationary point, if it is not at one."""
    incumbent, clock = tree.incumbent, tree.clock

    def adopt(point: Point | None) -> bool:
        """An exact point is worth a trace of cost, as long as no proof is lost."""
        spare = incumbent.allowed_gap / 10
        if tree.is_proven:
            spare = min(spare, incumbent.allowed_gap - (incumbent.cost - tree.bound))
        return incumbent.offer(point, margin=-spare - math.ulp(incumbent.cost))

    def exact(point: Point | None) -> Point | None:
        from .newton import newton

        return point and newton(model, point, clock)

    if incumbent.point is None:
        return None
    if tree.relaxation.is_costly and model.size <= _ALWAYS_EXACT_UP_TO:
        adopt(exact(incumbent.point))
    found = valid_multipliers(model, incumbent.point, clock)
    if found is None and adopt(exact(incumbent.point)):
        found = valid_multipliers(model, incumbent.point, clock)
    if found is None:
        polished = polish(model, tree.relaxation, incumbent.point)
        if adopt(exact(polished)) or adopt(polished):
            found = valid_multipliers(model, incumbent.point, clock)
    return found


def _with_prices(
    solution: Solution, formulation: Formulation, model: Model, multipliers: Array
) -> Solution:
    """With each period's price, and the shadow prices of the problem's rows and states in it."""
    source, rows = formulation.source, model.rows
    own = slice(model.periods) if isinstance(source, Horizon) else 0
    if not formulation.has_limits:
        return solution.replace(
            price=multipliers[own], row_prices=np.zeros((model.periods, 0))[own]
        )
    count, is_limit = len(source.rows), rows.kind == Kind.LIMIT.value
    shadow = np.zeros((model.periods, count + (len(source.states.sides) if source.states else 0)))
    shadow[rows.period[is_limit], rows.source[is_limit]] = multipliers[is_limit]
    if formulation.limits is not None:
        shadow[:, :count] /= formulation.limits.scale
    return solution.replace(
        price=multipliers[own], row_prices=shadow[own, :count], state_prices=shadow[own, count:]
    )
