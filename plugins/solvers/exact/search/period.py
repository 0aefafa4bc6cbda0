"""A shortcut for one period whose rows may not bind."""

from __future__ import annotations

from ..model.formulation import Formulation, Window
from .tree import Tree

_NODES = 1000


def try_without_limits(formulation: Formulation, window: Window, tree: Tree) -> None:
    """Search under the balance alone, which is far quicker, while the rows look slack.

    That is a relaxation, so its bound holds. If its optimum meets the rows, the search is over.
    """
    model, clock = tree.model, tree.clock
    if not formulation.has_limits or len(model.rows) == 1 or model.convex_cost is not None:
        return
    plain = Tree(formulation.model(window, with_limits=False), tree.gap, clock)
    counted = clock.nodes
    plain.incumbent.allow(tree.incumbent.gap, tree.incumbent.tolerance)
    try:
        plain.grow(1)
        if plain.root is None or model.meets_rows(model.point_at(plain.root.point.x).x):
            plain.grow(min(_NODES, clock.max_nodes - clock.nodes - 2))
    finally:
        if plain.is_infeasible:
            tree.declare_infeasible(plain.least_violation)
        tree.raise_bound(plain.bound)
        if plain.incumbent.point is not None:
            tree.incumbent.offer(model.point_at(plain.incumbent.point.x))
    if not tree.is_done:
        clock.nodes = counted
