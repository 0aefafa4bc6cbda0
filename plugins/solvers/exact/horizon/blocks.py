"""Proof by parts: price the ramps between blocks of periods, and solve each block by itself.

Searching all periods in one tree would multiply their choices, where blocks only add them.
Blocks start as single periods. Two are joined when their own optima disagree about a ramp.
"""

from __future__ import annotations

from itertools import pairwise

import attrs
import numpy as np

from dispatchkit import Array, Problem

from ..period import solve_period
from .dual import ramp_rent
from .record import Record
from .segments import Envelopes
from .span import ACCEPTED_MISS_MW, BINDING_MW, Point, Span
from .tree import Tree

_PERIOD_NODES = 200


class ImpossibleError(Exception):
    """No schedule exists for the periods from `start` up to `stop`."""

    def __init__(self, start: int, stop: int) -> None:
        self.start, self.stop = start, stop


class Blocks:
    def __init__(self, record: Record, envelopes: Envelopes, max_nodes: int) -> None:
        self.record, self.span, self.envelopes = record, record.span, envelopes
        self.max_nodes, self.bound = max_nodes, -np.inf
        self.cuts = list(range(len(self.span) + 1))
        self.ramp_prices = np.zeros_like(self.span.lower[1:])
        self._trees: dict[tuple[int, int], Tree] = {}
        self._period_caps: dict[Tree, int] = {}
        self._waiting: set[Tree] = set()

    def reprice(self, point: Point) -> None:
        """Start again from single periods, at the ramp prices of a point."""
        binds = self.span.ramp_excess(np.diff(point.outputs, axis=0)) > -BINDING_MW
        prices = point.ramp_prices * binds
        # Keeping a price that has hardly changed keeps the work done on both sides of it.
        noise = 1e-8 * np.abs(np.nan_to_num(point.prices)).mean()
        same = np.abs(prices - self.ramp_prices) <= noise
        self.ramp_prices = np.where(same, self.ramp_prices, prices)
        self.cuts = list(range(len(self.span) + 1))

    def advance(self, nodes: int) -> bool:
        """Give each block some nodes, joining blocks until they agree. False if nothing is left."""
        self._waiting.clear()
        while True:
            trees = [self._tree(start, stop) for start, stop in pairwise(self.cuts)]
            try:
                for tree in trees:
                    self._work(tree, nodes)
            finally:
                self.record.offer_parts([(one.span.first, one.best) for one in trees if one.best])
            inner = np.array(self.cuts[1:-1], dtype=np.intp) - 1
            rent = ramp_rent(self.span, self.ramp_prices[inner])
            self.bound = sum(tree.bound for tree in trees) - rent
            self.record.raise_bound(self.bound)
            if self.record.best is None and len(trees) == len(self.span):
                self._follow_on(trees)
            if self.record.is_proven:
                return False
            if not self._join(trees):
                return not all(map(self._is_done, trees))

    def _tolerance(self, tree: Tree) -> float:
        return self.record.tolerance * len(tree.span) / len(self.span)

    def _is_done(self, tree: Tree) -> bool:
        return self.record.nodes >= self.max_nodes or tree.is_done(self._tolerance(tree))

    def _tree(self, start: int, stop: int) -> Tree:
        tilt = np.zeros_like(self.span.lower[start:stop])
        if start > 0:
            tilt[0] += self.ramp_prices[start - 1]
        if stop < len(self.span):
            tilt[-1] -= self.ramp_prices[stop - 1]
        tree = self._trees.get((start, stop))
        if tree is None or (tree.span.tilt != tilt).any():
            tree = Tree(self.span.cut(start, stop).replace(tilt=tilt), self.envelopes)
            self._trees[start, stop] = tree
        if self.record.best is not None:
            # Among ties the record's part comes first, since it agrees with its neighbours.
            part = self.span.part_of(self.record.best, start, stop)
            tree.offer(part, -self._tolerance(tree) / 20)
        return tree

    def _work(self, tree: Tree, nodes: int) -> None:
        self.span.clock.check()
        cap = self._period_caps.get(tree, _PERIOD_NODES) if len(tree.span) == 1 else 0
        if cap and tree not in self._waiting and not tree.is_done(self._tolerance(tree)):
            self._waiting.add(tree)
            self._solve_alone(tree, min(cap, self.max_nodes))
        for _ in range(0 if self._period_caps.get(tree) else nodes):
            if self._is_done(tree):
                break
            self.record.nodes += 1
            tree.expand(self._tolerance(tree))
        if tree.bound == np.inf:
            raise ImpossibleError(tree.span.first, tree.span.first + len(tree.span))

    def _solve_alone(self, tree: Tree, cap: int) -> None:
        span = tree.span
        problem = _problem(span, span.lower[0], span.upper[0])
        assert problem is not None
        solution = solve_period(problem, max_nodes=cap)
        # The general tree takes over whatever a finished search leaves open.
        is_capped = cap <= (solution.iterations or 0) and cap < self.max_nodes
        self._period_caps[tree] = 4 * cap * is_capped
        if solution.infeasible and tree.best is None:
            tree.floor = np.inf
        elif solution.lower_bound is not None:
            tree.floor = max(tree.floor, solution.lower_bound)
        point = _point(span, solution.outputs, solution.price, solution.row_prices)
        tree.offer(point, self._tolerance(tree) / 10)

    def _follow_on(self, trees: list[Tree]) -> None:
        """A first schedule: each period's optimum, or its best within reach of the one before."""
        span, points = self.span, list[Point]()
        for tree in trees:
            span.clock.check()
            point = tree.best
            last = points[-1].outputs[0] if points else None
            if point and last is not None and span.ramp_excess(point.outputs - last).max() > 0:
                lower = np.maximum(tree.span.lower[0], last - span.step_down)
                problem = _problem(
                    tree.span, lower, np.minimum(tree.span.upper[0], last + span.step_up)
                )
                if problem is None:
                    return
                found = solve_period(problem, max_nodes=_PERIOD_NODES)
                point = _point(tree.span, found.outputs, found.price, found.row_prices)
            if point is None:
                return
            points.append(point)
        self.record.offer_parts(list(enumerate(points)))

    def _join(self, trees: list[Tree]) -> bool:
        groups = [[trees[0]]]
        for before, after in pairwise(trees):
            # Joining in pairs keeps blocks small: the disagreement next door may then vanish.
            if len(groups[-1]) == 1 and self._disagree(before, after):
                groups[-1].append(after)
            else:
                groups.append([after])
        self.cuts = [group[0].span.first for group in groups] + [len(self.span)]
        for group, (start, stop) in zip(groups, pairwise(self.cuts), strict=True):
            if len(group) > 1:
                rent = ramp_rent(self.span, self.ramp_prices[group[1].span.first - 1])
                joined = self._tree(start, stop)
                joined.floor = max(joined.floor, group[0].bound + group[1].bound - rent)
        return len(groups) < len(trees)

    def _disagree(self, before: Tree, after: Tree) -> bool:
        """Whether two blocks break a ramp between them, or leave a priced one unused."""
        if before.best is None or after.best is None:
            return False
        rise = after.best.outputs[0] - before.best.outputs[-1]
        prices = self.ramp_prices[after.span.first - 1]
        unused = ramp_rent(self.span, prices) - prices @ rise
        is_broken = self.span.ramp_excess(rise).max() > ACCEPTED_MISS_MW
        return bool(is_broken or unused > self.record.tolerance / len(self.span) / 10)


def _problem(span: Span, lower: Array, upper: Array) -> Problem | None:
    problem = span.horizon.period(span.first)
    if span.tilt.any():
        costs = problem.costs
        tilted = attrs.evolve(costs, linear=costs.linear + span.tilt[0, costs.unit])
        problem = problem.replace(costs=tilted)
    return problem.narrow(lower, upper)


def _point(
    span: Span, outputs: Array | None, price: float | None, row_prices: Array | None
) -> Point | None:
    """One period's answer as a point, if it is accurate enough to be part of a schedule."""
    if outputs is None or span.misses(schedule := np.array([outputs])).max() > ACCEPTED_MISS_MW:
        return None
    point = span.unpriced(schedule)
    point.prices[0] = np.nan if price is None else price
    if row_prices is not None:
        # A period's problem lists the rows of every period before its own.
        is_own = [span.horizon.rows[position].period is not None for position in span.rows.position]
        point.row_prices[np.argsort(is_own, kind="stable")] = row_prices
    return point
