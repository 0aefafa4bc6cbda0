"""The search over several periods: the root if it is convex, else HiGHS or decomposition."""

from __future__ import annotations

import math

from ..model.formulation import Formulation
from ..model.model import Model
from ..search.polish import polish
from ..search.tree import Tree
from .blocks import Blocks
from .rounding import round_out_of_zones

_MOST_JOINT_OUTPUTS = 20_000
"""Past this many outputs, zones are quicker to settle period by period than all at once."""
_MOST_OUTPUTS_BEFORE_HIGHS = 100
"""Up to this many, the tree goes first, since its bound does not depend on HiGHS's tolerances."""
_MOST_OUTPUTS_WITHOUT_A_START = 2500
"""Past this many, HiGHS may find no schedule in time, so one is found first."""
_FEWEST_NODES, _MOST_NODES = 8, 256


def search_horizon(formulation: Formulation, tree: Tree) -> None:
    model, incumbent = tree.model, tree.incumbent
    if tree.domains.is_convex:
        tree.grow(1)
        if tree.is_done or tree.is_proven:
            return
    from ..infeasibility.checks import refuted_by_ramp_cuts
    from ..milp.rounds import solve_milp, suits_milp

    tree.clock.ensure_limit()
    blocks, outputs = Blocks(formulation, tree), model.periods * model.units
    has_convex_pieces = bool(model.pieces.curve.is_convex_quadratic().all())
    if has_convex_pieces and outputs > _MOST_JOINT_OUTPUTS and not formulation.has_limits:
        blocks.advance(_FEWEST_NODES)
    elif _is_linear(model) and suits_milp(model):
        if outputs <= _MOST_OUTPUTS_BEFORE_HIGHS:
            tree.grow(outputs)
        elif outputs > _MOST_OUTPUTS_WITHOUT_A_START:
            first_schedule(formulation, tree)
        if not tree.is_done:
            solve_milp(tree)
    if incumbent.point is None and not tree.nodes:
        tree.grow(1)
    if tree.is_settled:
        return
    has_point = incumbent.point is not None or (tree.root is not None and tree.root.meets_rows)
    if not has_point and (proof := refuted_by_ramp_cuts(formulation, model, tree.clock)):
        tree.proof_weights += proof.proof_weights[: len(tree.proof_weights)]
        tree.declare_infeasible(proof.least_violation / 2)
        return
    first_schedule(formulation, tree)
    _alternate(formulation, tree, blocks, has_convex_pieces and outputs <= _MOST_JOINT_OUTPUTS)


def _is_linear(model: Model) -> bool:
    """Whether all costs and rows are linear. On quadratic costs, Blocks is quicker than HiGHS."""
    curve = model.pieces.curve
    return model.rows.is_linear and not (model.convex_cost or curve.terms or curve.quadratic.any())


def first_schedule(formulation: Formulation, tree: Tree) -> None:
    if tree.incumbent.point is None and not tree.nodes:
        tree.grow(1)
    if tree.incumbent.point is None and tree.root is not None and tree.root.meets_rows:
        tree.incumbent.offer(round_out_of_zones(tree, tree.root.point, formulation.steps))


def _alternate(formulation: Formulation, tree: Tree, blocks: Blocks, reprices: bool) -> None:
    """Alternate between the blocks and local search, with more effort for whichever gains.

    Effort is counted in nodes and moves, not in seconds, so a run repeats under its seed. With
    `reprices`, the blocks take their ramp prices from each better schedule. Otherwise they use the
    relaxation's, which give a better bound where valve ripples distort a schedule's prices.
    """
    from .local_search import LocalSearch

    incumbent, search = tree.incumbent, LocalSearch(formulation, tree)
    fewest_moves, most_moves = search.fewest_moves, 10 * search.fewest_moves
    if not reprices and tree.root is not None and tree.root.meets_rows:
        blocks.reprice(tree.root.point)
        # A pass over a long horizon's blocks may outlast the limit, so its schedule comes first.
        if incumbent.point is not None and not search.is_short:
            search.advance(fewest_moves)
    nodes, moves, priced_at, gap = _FEWEST_NODES, fewest_moves, math.inf, math.inf
    while not tree.is_settled:
        if reprices and incumbent.point and incumbent.cost < priced_at - incumbent.allowed_gap:
            if polished := polish(tree.model, tree.relaxation, incumbent.point):
                incumbent.offer(polished, margin=-incumbent.allowed_gap / 20)
                blocks.reprice(polished)
            priced_at = incumbent.cost
        cost, gap_before = incumbent.cost, incumbent.cost - tree.bound
        can_go_on = blocks.advance(nodes)
        is_near_proof = can_go_on and incumbent.cost - tree.bound < gap_before / 5
        if incumbent.point is not None and not (tree.is_proven or is_near_proof):
            search.advance(moves)
        is_improving = incumbent.cost < cost - search.least_saving
        if is_improving and search.is_short:
            # Blocks that disagreed around a poorer schedule may agree around this one.
            blocks.split_all()
        if not (can_go_on or is_improving):
            tree.clock.check_nodes()
            return
        is_closing, gap = cost - blocks.bound < 0.9 * gap, cost - blocks.bound
        nodes = min(2 * nodes, _MOST_NODES) if is_closing or not is_improving else _FEWEST_NODES
        moves = min(2 * moves, most_moves) if is_improving or not is_closing else fewest_moves
