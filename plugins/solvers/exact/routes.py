"""Which parts search a model, chosen by its structure.

Every route reports to one Tree, which holds the incumbent and the bound.
"""

from __future__ import annotations

import math

from dispatchkit import ExtendedModel

from .clock import Clock
from .model.formulation import Formulation
from .model.model import Model
from .search.period import try_without_limits
from .search.tree import Tree

_NODES_BEFORE_ADDING_UP = 300
_PROPAGATION_PASSES = 30


def search_tree(model: Model, gap: float, clock: Clock) -> Tree:
    """The tree for a model. On a non-convex horizon, ramps first narrow the envelopes."""
    tree = Tree(model, gap, clock)
    if model.periods == 1 or tree.domains.is_convex:
        return tree
    from .search.propagation import Ranges, propagate

    ranges = propagate(model, Ranges(*model.pieces.ranges()), _PROPAGATION_PASSES, clock)
    if ranges is None:
        tree.declare_infeasible()
        return tree
    return Tree(model.within(*ranges), gap, clock)


def search(formulation: Formulation, tree: Tree) -> None:
    if tree.is_done:
        return
    if isinstance(formulation.source, ExtendedModel):
        from .extended_routes import search_extended

        search_extended(formulation, tree)
        return
    if tree.model.periods > 1:
        from .horizon.search import search_horizon

        search_horizon(formulation, tree)
        return
    try_without_limits(formulation, formulation.whole, tree)
    tree.grow(_NODES_BEFORE_ADDING_UP)
    if tree.incumbent.point is None and not tree.is_done:
        from .infeasibility.totals import gap_around_demand

        # The tree would try every combination of regions to find this out.
        if gap_around_demand(formulation, formulation.whole, tree.clock):
            tree.declare_infeasible(math.inf)
    tree.grow()
