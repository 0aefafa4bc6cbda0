"""The choice among the tree, HiGHS and local search for an extended model."""

from __future__ import annotations

from .model.extended import ExtendedFormulation
from .model.formulation import Formulation
from .search.period import try_without_limits
from .search.tree import Tree

_NODES_TIMES_VARIABLES = 60_000
"""The work that the tree may do before HiGHS is tried, whose bound is less rigorous."""
_FEWEST_NODES, _MOST_NODES = 5, 1000
_MOST_INTEGERS_FOR_THE_TREE = 40
_LOCAL_SEARCH_ROUNDS = 12


def search_extended(formulation: Formulation, tree: Tree) -> None:
    assert isinstance(formulation, ExtendedFormulation)
    model, source = tree.model, formulation.source
    # The tree branches on a few integers as well as on zones, but is slow on unit commitment.
    starts_with_highs = bool(source.switches) or len(source.integer) > _MOST_INTEGERS_FOR_THE_TREE
    if model.periods > 1 and not (starts_with_highs or formulation.spans_periods):
        from .horizon.search import search_horizon

        search_horizon(formulation, tree)
        return
    if not starts_with_highs:
        if model.periods == 1:
            try_without_limits(formulation, formulation.whole, tree)
        tree.grow(1)
        if tree.is_done:
            return
    tree.clock.ensure_limit()
    if not starts_with_highs:
        _short_search(formulation, tree)
    from .milp.rounds import solve_milp, suits_milp

    if not tree.is_done and suits_milp(model):
        solve_milp(tree)
    if not tree.is_settled:
        tree.grow()


def _short_search(formulation: Formulation, tree: Tree) -> None:
    """A few nodes of the tree, then local search if it is a horizon with nonconvex costs."""
    from .horizon.local_search import LocalSearch
    from .horizon.search import first_schedule

    model = tree.model
    if model.periods > 1:
        first_schedule(formulation, tree)
    if (nodes := min(_NODES_TIMES_VARIABLES // model.size, _MOST_NODES)) >= _FEWEST_NODES:
        tree.grow(nodes)
    if model.periods == 1 or model.pieces.curve.is_convex_quadratic().all():
        return
    search = LocalSearch(formulation, tree)
    for _ in range(_LOCAL_SEARCH_ROUNDS if search.is_short else 0):
        if tree.incumbent.point is not None and not tree.is_done:
            search.advance(search.fewest_moves)
