"""Many choices of region under linear rows, as a mixed-integer program for HiGHS.

Pieces fill in order, and a binary stands at each gap, jump or concave kink: the incremental
model of Markowitz and Manne, "On the solution of discrete programming problems" (1957). A
quadratic cost is replaced by tangents under it, and more are added until the true cost meets
HiGHS's bound. That bound, unlike the tree's own, rests on HiGHS's tolerances.
"""

from __future__ import annotations

import math

import numpy as np

from dispatchkit import Array

from ..backends.highs import LinearProgram
from ..model.curves import Indices
from ..model.model import Model, Point
from ..relaxation.sqp_step import money_scales
from ..tolerances import ROUNDING_MW, SEARCH_SHARE
from .polish import polish
from .tree import Tree

_WIDEST_MW = 1e7
_FIRST_TANGENTS = np.linspace(0.0, 1.0, 5)
_ROUNDS = 50


def suits_milp(tree: Tree) -> bool:
    """Whether the model has this structure, at a scale that suits HiGHS's tolerances."""
    model, pieces = tree.model, tree.model.pieces
    if not model.rows.is_linear or model.convex_cost is not None:
        return False
    if (
        not pieces.curve.is_convex_quadratic().all()
        or (pieces.high - pieces.low).max() > _WIDEST_MW
    ):
        return False
    return len(money_scales(model, pieces, model.middle().x)) == 1


def solve_milp(tree: Tree) -> None:
    model, incumbent, clock = tree.model, tree.incumbent, tree.clock
    milp = _Milp(model)
    for point in (tree.root and tree.root.point, incumbent.point):
        if point:
            milp.add_tangents(point.x)
    for _ in range(_ROUNDS):
        clock.check()
        clock.check_nodes()
        answer = milp.program.solve(
            clock.seconds_left(with_grace=False),
            mip_rel_gap=SEARCH_SHARE * tree.gap * (0.5 if milp.curved.size else 1.0),
            mip_abs_gap=0.0,
            mip_max_nodes=min(clock.max_nodes - clock.nodes, 2**31 - 1),
        )
        clock.nodes += answer.nodes
        if answer.values is not None:
            found = Point(
                model.pieces.nearest(answer.values[: model.size]), model.middle().multipliers
            )
            incumbent.offer(found)
            milp.add_tangents(found.x)
        # A bound that a known dispatch contradicts shows that HiGHS has lost its way.
        bound = answer.bound * milp.money
        if bound > incumbent.cost + incumbent.allowed_gap:
            return
        if bound == math.inf:
            tree.declare_infeasible()
            return
        tree.raise_bound(bound)
        if answer.was_interrupted:
            raise KeyboardInterrupt
        if answer.values is not None and not tree.is_proven:
            polished = polish(model, tree.relaxation, found)
            incumbent.offer(polished)
            milp.add_tangents((polished or found).x)
        if tree.is_proven or not milp.curved.size:
            break
    if not tree.is_proven:
        clock.check()
        clock.check_nodes()


class _Milp:
    """x = the first piece's low end + Σ fill + Σ gap·passed, at costs in units of `money`.

    A stretch is a run of pieces that are convex together. Its binary is 1 if x is on it or
    beyond, and then the stretch before it is full.
    """

    def __init__(self, model: Model) -> None:
        pieces, rows = model.pieces, model.rows
        self.pieces, self.money = pieces, money_scales(model, pieces, model.middle().x)[0]
        self.program = program = LinearProgram()
        x = program.columns(0.0, *pieces.ranges())
        program.put(program.rows(rows.lower, rows.upper)[rows.row], rows.variable, rows.coefficient)

        self.widths = widths = pieces.high - pieces.low
        self.fills = program.columns(pieces.curve.slope(pieces.low) / self.money, 0.0, widths)
        program.constant = float(pieces.curve.value(pieces.low)[pieces.firsts].sum()) / self.money
        joints = pieces.joints()
        is_break = joints.is_inner & ~(joints.is_convex & (joints.width <= ROUNDING_MW))
        passed = program.columns(joints.rise[is_break] / self.money, 0.0, 1.0, integer=True)
        sums = program.rows(pieces.low[pieces.firsts], pieces.low[pieces.firsts])
        program.put(sums, x, 1.0)
        program.put(sums[pieces.variable], self.fills, -1.0)
        owner = pieces.variable[1:][is_break]
        program.put(sums[owner], passed, -joints.width[is_break])

        # The binaries before and after each piece's stretch, or -1 where it has none.
        breaks = np.append(0, is_break.cumsum())
        owners, binaries = np.append(owner, -1), np.append(passed, -1)
        self.entered = np.where(owners[breaks - 1] == pieces.variable, binaries[breaks - 1], -1)
        left = np.where(owners[breaks] == pieces.variable, binaries[breaks], -1)
        for binary, sign in (self.entered, 1.0), (left, -1.0):
            (own,) = (binary >= 0).nonzero()
            limits = program.rows(-np.inf, np.zeros(len(own)))
            program.put(limits, self.fills[own], sign)
            program.put(limits, binary[own], -sign * widths[own])
        (own,) = ((self.entered >= 0) & (left >= 0) & (widths <= ROUNDING_MW)).nonzero()
        order = program.rows(-np.inf, np.zeros(len(own)))
        program.put(order, left[own], 1.0)
        program.put(order, self.entered[own], -1.0)

        (self.curved,) = (pieces.curve.quadratic * widths > 0).nonzero()
        self.squares = program.columns(np.ones(len(self.curved)), 0.0, np.inf)
        for share in _FIRST_TANGENTS[1:]:
            self._add_tangents(np.arange(len(self.curved)), share * widths[self.curved])

    def add_tangents(self, x: Array) -> None:
        fills = (self.pieces.spread(x) - self.pieces.low)[self.curved]
        (inside,) = ((fills > 0) & (fills < self.widths[self.curved])).nonzero()
        self._add_tangents(inside, fills[inside])

    def _add_tangents(self, chosen: Indices, at: Array) -> None:
        """square ≥ quadratic·(2·at·fill - at²·entered), the perspective of a tangent."""
        program, piece = self.program, self.curved[chosen]
        quadratic, entered = self.pieces.curve.quadratic[piece] / self.money, self.entered[piece]
        drop = quadratic * at * at
        cuts = program.rows(np.where(entered < 0, -drop, 0.0), np.inf)
        program.put(cuts, self.squares[chosen], 1.0)
        program.put(cuts, self.fills[piece], -2 * quadratic * at)
        program.put(cuts[entered >= 0], entered[entered >= 0], drop[entered >= 0])
