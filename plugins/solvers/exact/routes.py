"""The choice of search method by the model's structure.

Every method reports to one Tree, which holds the incumbent and the bound.
"""

from __future__ import annotations

import math

from dispatchkit import ExtendedModel

from .clock import Clock
from .model.formulation import Formulation
from .model.model import Model
from .search.period import try_without_limits
from .search.tree import Tree

_NODES_BEFORE_DEMAND_CHECK = 300
_PROPAGATION_PASSES = 30


def search_tree(model: Model, gap: float, clock: Clock) -> Tree:
    """The tree for a model. On a nonconvex horizon, propagation first narrows the ranges."""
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
    tree.grow(_NODES_BEFORE_DEMAND_CHECK)
    if tree.incumbent.point is None and not tree.is_done:
        from .infeasibility.totals import nearest_feasible_demands

        # To prove that zones put the demand out of reach, the tree would enumerate the regions.
        if nearest_feasible_demands(formulation, formulation.whole, tree.clock):
            tree.declare_infeasible(math.inf)
    tree.grow()
