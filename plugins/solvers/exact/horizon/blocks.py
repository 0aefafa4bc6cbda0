"""Lagrangian decomposition: price the ramps between blocks of periods, and search each alone.

    bound = Σ the blocks' bounds - Σ ramp price·ramp limit

One tree over all periods grows as the product of their trees, and separate blocks as the sum.
Blocks start as single periods. Two are joined when their optima violate a ramp between them, or
leave slack in one that has a price.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from ..model.formulation import Formulation, Window
from ..model.model import Point
from ..model.rows import Kind
from ..search.period import try_without_limits
from ..search.tree import Tree
from ..tolerances import BINDING_MW, FEASIBLE_MW, ROUNDING_MW

_MERIT_NODES_PER_GENERAL = 25
"""About so many nodes on the merit order take as long as one on the general relaxation."""
_FORWARD_PASS_NODES = 200


class Block(NamedTuple):
    window: Window
    tree: Tree

    @property
    def outputs(self) -> Array | None:
        best = self.tree.incumbent.point
        return None if best is None else self.tree.model.outputs(best.x)


class Blocks:
    """The decomposition of the tree `whole`. Block k runs from boundaries[k] to the next.

    A ramp price is positive where the ramp-up limit binds, and negative where ramp-down does.
    """

    def __init__(self, formulation: Formulation, whole: Tree) -> None:
        self.formulation, self.whole, self.steps = formulation, whole, formulation.steps
        self.window = Window(0, *map(whole.model.outputs, whole.model.pieces.ranges()))
        self.periods, self.bound = whole.model.periods, -math.inf
        self.boundaries = list(range(self.periods + 1))
        self.ramp_prices = np.zeros_like(self.window.lower[1:])
        self._blocks: dict[tuple[int, int], Block] = {}

    def reprice(self, point: Point) -> None:
        """Start again from single periods, at the ramp prices of a point."""
        rows, prices = self.whole.model.rows, np.zeros_like(self.ramp_prices)
        binds = (rows.kind == Kind.RAMP) & (rows.violations(point.x) > -20 * BINDING_MW)
        prices[rows.period[binds] - 1, rows.source[binds]] = point.multipliers[binds]
        # Keeping a price that has hardly changed keeps the work done on both sides of it.
        noise = 1e-8 * np.abs(point.multipliers[: self.periods]).mean()
        is_same = np.abs(prices - self.ramp_prices) <= noise
        self.ramp_prices = np.where(is_same, self.ramp_prices, prices)
        self.split_all()

    def split_all(self) -> None:
        """Go back to single periods. Blocks that form again keep their trees."""
        self.boundaries = list(range(self.periods + 1))

    def advance(self, nodes: int) -> bool:
        """Search each block for some nodes, and join those that disagree.

        Returns whether a further call could make progress.
        """
        whole, clock = self.whole, self.whole.clock
        while True:
            blocks: list[Block] = []
            try:
                for start, stop in pairwise(self.boundaries):
                    clock.check()
                    blocks.append(block := self._block(start, stop))
                    self._grow(block, nodes)
                    if block.tree.is_infeasible:
                        whole.proof_weights[start] += 1.0
                        whole.declare_infeasible(block.tree.least_violation)
                        return False
            finally:
                self._offer(blocks)
            between = self.ramp_prices[np.array(self.boundaries[1:-1], dtype=np.intp) - 1]
            self.bound = sum(block.tree.bound for block in blocks) - self._dual_constant(between)
            whole.raise_bound(self.bound)
            clock.note_gap(whole.incumbent.cost, whole.bound)
            if whole.incumbent.point is None and len(blocks) == self.periods:
                self._forward_pass(blocks)
            if whole.is_proven or clock.nodes >= clock.max_nodes:
                return False
            if not self._join(blocks):
                return not all(block.tree.is_done for block in blocks)

    def _dual_constant(self, prices: Array) -> float:
        return float((prices * np.where(prices > 0, self.steps.up, -self.steps.down)).sum())

    def _tolerance(self, periods: int) -> float:
        """The share of the allowed gap that some periods may use."""
        whole = self.whole
        size = min(abs(whole.incumbent.cost), abs(whole.bound))
        allowed = whole.gap * size if math.isfinite(size) else 0.0
        return allowed * periods / self.periods

    def _block(self, start: int, stop: int) -> Block:
        surcharge = np.zeros((stop - start, self.formulation.units))
        if start > 0:
            surcharge[0] += self.ramp_prices[start - 1]
        if stop < self.periods:
            surcharge[-1] -= self.ramp_prices[stop - 1]
        block = self._blocks.get((start, stop))
        if block is None or np.count_nonzero(block.window.surcharge != surcharge):
            block = self._new_block(self.window.cut(start, stop)._replace(surcharge=surcharge))
            self._blocks[start, stop] = block
        incumbent = block.tree.incumbent
        if tolerance := self._tolerance(stop - start):
            incumbent.allow(0.0, tolerance)
        if (best := self.whole.incumbent.point) is not None:
            # Among ties the incumbent's part comes first, since it agrees with its neighbours.
            part = block.tree.model.point_at(self.whole.model.outputs(best.x)[start:stop])
            incumbent.offer(part, checked=True, margin=-tolerance / 20)
        return block

    def _new_block(self, window: Window) -> Block:
        return Block(window, Tree(self.formulation.model(window), self.whole.gap, self.whole.clock))

    def _grow(self, block: Block, nodes: int) -> None:
        tree, clock = block.tree, self.whole.clock
        if tree.model.periods == 1 and not (tree.nodes or tree.is_done):
            try_without_limits(self.formulation, block.window, tree)
        wanted = nodes if tree.relaxation.is_costly else _MERIT_NODES_PER_GENERAL * nodes
        tree.grow(min(wanted, clock.max_nodes - clock.nodes - 2))

    def _offer(self, blocks: list[Block]) -> None:
        """Offer the cheapest schedule that takes each block from the incumbent or from its tree."""
        model, incumbent = self.whole.model, self.whole.incumbent
        found = [(one.window, own) for one in blocks if (own := one.outputs) is not None]
        if incumbent.point is None:
            if sum(len(own) for _, own in found) == self.periods:
                incumbent.offer(model.point_at(np.vstack([own for _, own in found])))
            return
        schedules = np.array([model.outputs(incumbent.point.x)] * 2)
        for window, own in found:
            schedules[1, window.first : window.stop] = own
        costs = [model.costs(model.point_at(own).x).reshape(self.periods, -1) for own in schedules]
        edges = list(pairwise(self.boundaries))
        block_costs = np.add.reduceat(np.sum(costs, axis=2), self.boundaries[:-1], 1)
        chosen = self._cheapest_mix(schedules, block_costs)
        mixed = np.vstack(
            [schedules[own, start:stop] for own, (start, stop) in zip(chosen, edges, strict=True)]
        )
        incumbent.offer(model.point_at(mixed), margin=self._tolerance(1) / 20)

    def _cheapest_mix(self, schedules: Array, costs: Array) -> list[int]:
        """Which of two schedules to follow in each block, by dynamic programming."""
        starts = np.array(self.boundaries[1:-1], dtype=np.intp)
        rises = schedules[:, None, starts] - schedules[None, :, starts - 1]
        penalties = np.where(self.steps.excess(rises).max(axis=-1) <= FEASIBLE_MW, 0.0, np.inf)
        totals, predecessors = costs[:, 0], []
        for block in range(1, costs.shape[1]):
            options = totals + penalties[:, :, block - 1]
            predecessors.append(options.argmin(axis=1))
            totals = options.min(axis=1) + costs[:, block]
        chosen = [int(totals.argmin())]
        for predecessor in reversed(predecessors):
            chosen.append(int(predecessor[chosen[-1]]))
        return chosen[::-1]

    def _forward_pass(self, blocks: list[Block]) -> None:
        """A first schedule: each period's optimum, or its best within reach of the one before."""
        schedule: list[Array] = []
        for block in blocks:
            self.whole.clock.check()
            outputs, window = block.outputs, block.window
            if outputs is None:
                return
            if schedule and self.steps.excess(outputs - schedule[-1]).max() > 0:
                lower = np.maximum(window.lower, schedule[-1] - self.steps.down)
                upper = np.minimum(window.upper, schedule[-1] + self.steps.up)
                least_allowed = self.formulation.unit_pieces.allowed_around(lower).above
                if (least_allowed > upper + ROUNDING_MW).any():
                    return
                block = self._new_block(window._replace(lower=lower, upper=upper))
                self._grow(block, _FORWARD_PASS_NODES // _MERIT_NODES_PER_GENERAL)
                if (outputs := block.outputs) is None:
                    return
            schedule.append(outputs)
        self.whole.incumbent.offer(self.whole.model.point_at(np.vstack(schedule)))

    def _join(self, blocks: list[Block]) -> bool:
        groups = [[blocks[0]]]
        for before, after in pairwise(blocks):
            # Joining in pairs keeps blocks small: the disagreement next door may then vanish.
            if len(groups[-1]) == 1 and self._disagree(before, after):
                groups[-1].append(after)
            else:
                groups.append([after])
        self.boundaries = [group[0].window.first for group in groups] + [self.periods]
        for group, (start, stop) in zip(groups, pairwise(self.boundaries), strict=True):
            if len(group) > 1:
                self.whole.clock.check()
                constant = self._dual_constant(self.ramp_prices[group[1].window.first - 1])
                separate_bound = sum(block.tree.bound for block in group) - constant
                self._block(start, stop).tree.raise_bound(separate_bound)
        return len(groups) < len(blocks)

    def _disagree(self, before: Block, after: Block) -> bool:
        """Whether two blocks violate a ramp between them, or leave slack in one with a price."""
        if (earlier := before.outputs) is None or (later := after.outputs) is None:
            return False
        rise, prices = later[0] - earlier[-1], self.ramp_prices[after.window.first - 1]
        unused = self._dual_constant(prices) - prices @ rise
        is_broken = self.steps.excess(rise).max() > FEASIBLE_MW
        return bool(is_broken or unused > self._tolerance(1) / 10)
