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
_ALWAYS_NEWTON_UP_TO = 300
"""Up to this many variables, Newton's method is cheap enough to finish every interior point."""


def solve(source: Source, max_nodes: int) -> Solution:
    clock = Clock(source, max_nodes)
    for loosening in (0.0, LOOSENING_MW):
        formulation = _formulation(source, loosening)
        model = formulation.model(formulation.whole)
        tree = search_tree(model, source.gap, clock)
        cause = _run_search(formulation, tree)
        # A case that is infeasible by less than the verifier's tolerance gets a second try.
        if not tree.is_infeasible or tree.least_violation > LOOSENING_MW:
            break
    nodes = max(clock.nodes, 1)
    if tree.is_infeasible:
        from .infeasibility.explanation import explain

        message = explain(
            _formulation(source, 0.0) if loosening else formulation, tree.proof_weights, model.rows
        )
        return Solution(infeasible=True, iterations=nodes, message=message)

    clock.end_search(interrupted=cause == _INTERRUPT)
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

    # Summing segments leaves rounding error, and a unit at its limit should show that limit.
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


def _formulation(source: Source, loosening: float) -> Formulation:
    if not isinstance(source, ExtendedModel):
        return Formulation(source, loosening)
    from .model.extended import ExtendedFormulation

    return ExtendedFormulation(source, loosening)


def _without_curvature_bound(source: Source) -> str | None:
    """Why no bound is valid, if a plugin's curve leaves its curvature to be estimated."""
    if isinstance(source, ExtendedModel):
        for column, curve in source.curves.items():
            if curve.max_curvature is None:
                return f"the cost curve of {source.names[column]} states no max_curvature"
    return None


def _run_search(formulation: Formulation, tree: Tree) -> str:
    """Run the search, and return the cause to report if the gap is still open."""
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
        """Accept a point even at a slightly higher cost, as long as the gap stays closed."""
        allowed_rise = incumbent.allowed_gap / 10
        if tree.is_proven:
            allowed_rise = min(allowed_rise, incumbent.allowed_gap - (incumbent.cost - tree.bound))
        return incumbent.offer(point, margin=-allowed_rise - math.ulp(incumbent.cost))

    def stationary(point: Point | None) -> Point | None:
        from .newton import newton

        return point and newton(model.with_exclusions_fixed(point.x), point, clock)

    def multipliers() -> Array | None:
        assert incumbent.point is not None
        fixed = model.with_exclusions_fixed(incumbent.point.x)
        return valid_multipliers(fixed, incumbent.point, clock)

    if incumbent.point is None:
        return None
    if tree.relaxation.is_costly and model.size <= _ALWAYS_NEWTON_UP_TO:
        adopt(stationary(incumbent.point))
    found = multipliers()
    if found is None and adopt(stationary(incumbent.point)):
        found = multipliers()
    if found is None:
        polished = polish(model, tree.relaxation, incumbent.point)
        if adopt(stationary(polished)) or adopt(polished):
            found = multipliers()
    return found


def _with_prices(
    solution: Solution, formulation: Formulation, model: Model, multipliers: Array
) -> Solution:
    """Add each period's price, and the shadow prices of the problem's rows and states."""
    source, rows = formulation.source, model.rows
    periods = 0 if isinstance(source, Problem) else slice(model.periods)
    solution = solution.replace(
        price=multipliers[periods], row_prices=np.zeros((model.periods, 0))[periods]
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
    return solution.replace(
        row_prices=shadow[periods, :count], state_prices=shadow[periods, count:]
    )
