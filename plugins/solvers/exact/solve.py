"""From a Problem or a Horizon to a Solution: search, then prices or an explanation."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from dispatchkit import Array, ExtendedModel, Problem, Solution

from .clock import Clock, StoppedError
from .model.formulation import Formulation
from .model.model import Model, Point, Source
from .model.rows import Kind
from .prices import valid_multipliers
from .routes import search, search_tree
from .search.polish import polish
from .search.tree import Tree
from .tolerances import LOOSENING_MW, ROUNDING_MW

_INTERRUPT = "an interrupt"
_ALWAYS_EXACT_UP_TO = 300
"""Up to this many variables, Newton's method is cheap enough to finish every interior point."""


def solve(source: Source, max_nodes: int) -> Solution:
    clock = Clock(source, max_nodes)
    for room in (0.0, LOOSENING_MW):
        formulation = _formulation(source, room)
        model = formulation.model(formulation.whole)
        tree = search_tree(model, source.gap, clock)
        cause = _searched(formulation, tree)
        # A case that rounding has put just out of reach can still be met to the tolerance.
        if not tree.is_infeasible or tree.least_miss > LOOSENING_MW:
            break
    nodes = max(clock.nodes, 1)
    if tree.is_infeasible:
        from .infeasibility.explanation import explain

        message = explain(
            _formulation(source, 0.0) if room else formulation, tree.blame, model.rows
        )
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
    if unbounded := _without_curvature_bound(source):
        bound, message = None, f"nothing is proven, since {unbounded}"
    if (best := tree.incumbent.point) is None:
        message = f"stopped by {cause} before it found a dispatch or a proof that there is none"
        return Solution(lower_bound=bound, iterations=nodes, message=message)

    # Without the rounding that sums of segments leave, a limit reads as itself.
    outputs = model.outputs(model.pieces.snapped(best.x, ROUNDING_MW / 100))
    costs = tree.incumbent.history if model.periods > 1 else []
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


def _formulation(source: Source, room: float) -> Formulation:
    if not isinstance(source, ExtendedModel):
        return Formulation(source, room)
    from .model.extended import ExtendedFormulation

    return ExtendedFormulation(source, room)


def _without_curvature_bound(source: Source) -> str | None:
    if isinstance(source, ExtendedModel):
        for column, curve in source.curves.items():
            if curve.max_curvature is None:
                return f"the cost curve of {source.names[column]} states no max_curvature"
    return None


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

        return point and newton(model.keeping_apart(point.x), point, clock)

    def multipliers() -> Array | None:
        assert incumbent.point is not None
        return valid_multipliers(model.keeping_apart(incumbent.point.x), incumbent.point, clock)

    if incumbent.point is None:
        return None
    if tree.relaxation.is_costly and model.size <= _ALWAYS_EXACT_UP_TO:
        adopt(exact(incumbent.point))
    found = multipliers()
    if found is None and adopt(exact(incumbent.point)):
        found = multipliers()
    if found is None:
        polished = polish(model, tree.relaxation, incumbent.point)
        if adopt(exact(polished)) or adopt(polished):
            found = multipliers()
    return found


def _with_prices(
    solution: Solution, formulation: Formulation, model: Model, multipliers: Array
) -> Solution:
    """With each period's price, and the shadow prices of the problem's rows and states in it."""
    source, rows = formulation.source, model.rows
    own = 0 if isinstance(source, Problem) else slice(model.periods)
    solution = solution.replace(
        price=multipliers[own], row_prices=np.zeros((model.periods, 0))[own]
    )
    if isinstance(source, ExtendedModel):
        solution = solution.replace(
            price=multipliers[rows.kind == Kind.BALANCE].reshape(-1, model.periods).T,
            constraint_prices=multipliers[rows.kind == Kind.STATED],
        )
    if not formulation.has_limits:
        return solution
    count, is_limit = len(source.rows), rows.kind == Kind.LIMIT.value
    shadow = np.zeros((model.periods, count + (len(source.states.lower) if source.states else 0)))
    shadow[rows.period[is_limit], rows.source[is_limit]] = multipliers[is_limit]
    if formulation.limits is not None:
        shadow[:, :count] /= formulation.limits.scale
    return solution.replace(row_prices=shadow[own, :count], state_prices=shadow[own, count:])
