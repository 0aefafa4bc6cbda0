"""Rounds of HiGHS on an outer approximation, until the true cost meets its bound.

This bound, unlike the tree's own, depends on HiGHS's tolerances.
"""

from __future__ import annotations

import math

from ..backends.highs import LinearAnswer, LinearProgram
from ..clock import Clock
from ..model.model import Model
from ..relaxation.sqp_step import price_scales
from ..search.polish import polish
from ..search.tree import Tree
from ..tolerances import SEARCH_SHARE
from .counting import Counted
from .outer import OuterApproximation

_WIDEST_MW = 1e7
_MOST_NODES = 2**31 - 1
_FIRST_GAP = 1e-3
_GAP_FOR_HIGHS = 0.8
"""The share of the gap that HiGHS may leave. The rest is for the approximation."""
_TIME_FOR_HIGHS = 0.95
"""The share of the time left that a round may take, so that its answer can still be polished."""


def suits_milp(model: Model) -> bool:
    """Whether the model's scale suits HiGHS's tolerances."""
    is_one_scale = len(price_scales(model, model.pieces, model.middle().x)) == 1
    lower, upper = model.pieces.ranges()
    return is_one_scale and model.outputs(upper - lower).max() <= _WIDEST_MW


def solve_milp(tree: Tree) -> None:
    """Search until the gap is closed, infeasibility is proven, or a round makes no progress."""
    model, incumbent, clock = tree.model, tree.incumbent, tree.clock
    outer = OuterApproximation(model, price_scales(model, model.pieces, model.middle().x)[0])
    for known in tree.root and tree.root.point, incumbent.point:
        if known is not None:
            outer.refine(known.x, 0.0)
    final_gap = SEARCH_SHARE * tree.gap * (1 if outer.is_exact else _GAP_FOR_HIGHS)
    gap, may_count = final_gap if outer.is_exact else max(_FIRST_GAP, final_gap), True
    while True:
        program = outer.program()
        counted = Counted.of(program) if may_count else None
        answer = _solved(tree, outer, counted.program if counted else program, gap)
        if counted and answer.values is not None:
            answer = _disaggregated(tree, counted, answer, gap)
        error = 0.0 if answer.values is None else outer.relative_error(answer.values[: model.size])
        has_changed = answer.values is not None and _offer_and_refine(tree, outer, answer)
        if answer.was_interrupted:
            raise KeyboardInterrupt
        if tree.is_settled:
            return
        if answer.timed_out:
            clock.expire()
        clock.check_nodes()
        clock.note_gap(incumbent.cost, tree.bound)
        clock.check()
        if not has_changed and gap == final_gap:
            if counted is None:
                return
            # The aggregated program is a relaxation, and here a strict one.
            may_count = False
        # It does not pay to solve a round far more closely than the approximation holds.
        gap = max(min(error / 5, gap / 2) * has_changed, final_gap)


def _solved(
    tree: Tree, outer: OuterApproximation, program: LinearProgram, gap: float
) -> LinearAnswer:
    """Solve one round's program, and give its bound to the tree."""
    incumbent, clock = tree.incumbent, tree.clock
    answer = _run(program, gap, clock, _TIME_FOR_HIGHS * clock.seconds_left(with_grace=False))
    # A bound that a known dispatch contradicts is a numerical failure of HiGHS.
    if (bound := answer.bound * outer.price_scale) == math.inf == incumbent.cost:
        tree.declare_infeasible()
    elif bound <= incumbent.cost + incumbent.allowed_gap:
        tree.raise_bound(bound)
    return answer


def _run(program: LinearProgram, gap: float, clock: Clock, seconds: float) -> LinearAnswer:
    answer = program.solve(
        seconds,
        mip_rel_gap=gap,
        mip_abs_gap=0.0,
        # These two only slow these models down.
        mip_heuristic_run_feasibility_jump=False,
        mip_heuristic_run_root_reduced_cost=False,
        mip_max_nodes=min(max(clock.max_nodes - clock.nodes, 1), _MOST_NODES),
    )
    clock.nodes += answer.nodes
    return answer


def _disaggregated(tree: Tree, counted: Counted, answer: LinearAnswer, gap: float) -> LinearAnswer:
    """The answer with values for each unit, or with none if no solution has its counts."""
    assert answer.values is not None
    own = _run(counted.with_counts(answer.values), gap / 10, tree.clock, tree.clock.seconds_left())
    return answer._replace(
        values=own.values, was_interrupted=answer.was_interrupted or own.was_interrupted
    )


def _offer_and_refine(tree: Tree, outer: OuterApproximation, answer: LinearAnswer) -> bool:
    """Offer HiGHS's point and its polished form, and refine at both. False if nothing changes."""
    assert answer.values is not None
    model, incumbent = tree.model, tree.incumbent
    x = model.pieces.nearest(answer.values[: model.size])
    point = model.point_at(model.outputs(x))
    incumbent.offer(point)
    if tree.is_proven or answer.was_interrupted:
        return False
    polished = polish(model, tree.relaxation, point)
    incumbent.offer(polished)
    allowed = incumbent.allowed_gap / 10
    changes = [outer.refine(one.x, allowed) for one in (point, polished) if one is not None]
    return any(changes)
