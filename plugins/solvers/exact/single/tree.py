"""Best-first branch and bound on the units' convex envelopes."""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from dispatchkit import Array, Problem

from .balance import Guess, OutOfReach, Relaxed
from .envelope import ROUNDING_MW
from .forest import Changes, Forest
from .segments import Segments

_REFINEMENTS = 8
_NODES_BETWEEN_DIVES = 200
_MEMORY_BYTES = 400e6


class Node(NamedTuple):
    bound: float
    serial: int
    changes: Changes
    guess: Guess
    unit: int
    point: float


class Stray(NamedTuple):
    """A unit whose true cost is `error` above the segment from `start` to `end` that it is on."""

    error: float
    unit: int
    output: float
    start: float
    end: float


class Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.forest = problem, Forest(problem)
        self.best: Array | None = None
        self.best_cost = self.cutoff = math.inf
        self.best_price: float | None = None
        self.nodes = 0
        self.open: list[Node] = []
        self.closed_bound = math.inf
        self.pending_bound = -math.inf
        """The bound of the node in hand, which an interrupt must not lose."""
        self.nearest = [-math.inf, math.inf]
        """The closest demands below and above that pruned nodes can meet; NaN if unknown."""
        self.stopped_by = ""

    @property
    def bound(self) -> float:
        waiting = min([node.bound for node in self.open], default=math.inf)
        return min(waiting, self.closed_bound, self.pending_bound, self.best_cost)

    def start(self) -> None:
        if root := self._evaluate({}, None, -math.inf):
            self.open.append(root)
        self.pending_bound = math.inf

    def run(self, max_nodes: int) -> None:
        """Search until all is settled, or set `stopped_by`. It can be run on from there."""
        problem, heap, dive_at, report_at = self.problem, self.open, _NODES_BETWEEN_DIVES, 1000
        self.stopped_by = ""
        while heap and heap[0].bound < self.cutoff:
            self.pending_bound = heap[0].bound
            node: Node | None = heapq.heappop(heap)
            # Dives reach the good dispatches that let a stopped search still be of use.
            diving = self.best is None or self.nodes >= dive_at
            if diving:
                dive_at = self.nodes + _NODES_BETWEEN_DIVES + self.nodes // 10
            while node is not None:
                if stop := self._reason_to_stop(node, max_nodes):
                    heapq.heappush(heap, node)
                    self.stopped_by, self.pending_bound = stop, math.inf
                    return
                parts = self.forest.split(node.changes, node.unit, node.point)
                found = [self._evaluate(part, node.guess, node.bound) for part in parts]
                children = sorted([child for child in found if child is not None])
                node = children.pop(0) if diving and children else None
                for child in children:
                    heapq.heappush(heap, child)
            self.pending_bound = math.inf
            if self.nodes >= report_at:
                report_at += 1000
                text = f"{self.nodes} nodes, cost {self.best_cost:.8g}"
                bound = heap[0].bound if heap else self.best_cost
                problem.report(self.nodes / max_nodes, f"{text}, bound {bound:.8g}")

    def _reason_to_stop(self, node: Node, max_nodes: int) -> str:
        if self.nodes >= max_nodes:
            return f"the cap of {max_nodes} nodes"
        if self.problem.time_left() <= 0:
            return "the time limit"
        size = 2000 + 2 * node.guess.outputs.nbytes + 60 * len(node.changes)
        return "the memory limit" if size * len(self.open) > _MEMORY_BYTES else ""

    def offer(self, outputs: Array, price: float | None = None) -> float:
        """Take a feasible dispatch if it is the best so far, and give its cost."""
        unit_costs = self.problem.costs.value(outputs)
        cost = float(unit_costs.sum())
        if cost < self.best_cost:
            rounding = 2e-13 * float(np.abs(unit_costs).sum())
            self.best, self.best_cost, self.best_price = outputs, cost, price
            self.cutoff = cost - max(0.9 * self.problem.gap * abs(cost), rounding)
        return cost

    def _evaluate(self, changes: Changes, near: Guess | None, bound: float) -> Node | None:
        """Bound a node and try its dispatch. None if that settles it."""
        forest, problem = self.forest, self.problem
        self.nodes += 1
        accuracy = max(problem.gap / 100, 1e-14)
        for attempt in range(_REFINEMENTS + 1):
            table = forest.table(changes)
            relaxed = forest.balance.relax(table, problem.demand, near, self.cutoff, accuracy)
            if isinstance(relaxed, OutOfReach):
                self._note_unreachable(relaxed.nearest)
                return None
            bound, strays = max(bound, relaxed.bound), []
            near = Guess(relaxed.outputs, relaxed.price)
            if bound < self.cutoff:
                strays = self._try_dispatch(changes, table, relaxed)
            if bound >= self.cutoff or attempt == _REFINEMENTS:
                break
            worth = accuracy * abs(bound)
            closer = {
                stray.unit: refined
                for stray in strays
                if stray.error > worth
                and (refined := forest.envelope(changes, stray.unit).refined(*stray[2:]))
            }
            if not closer:
                break
            changes = {**changes, **closer}
        assert near is not None and isinstance(relaxed, Relaxed)
        branch = self._branch(changes, relaxed, strays) if bound < self.cutoff else None
        if branch is None:
            self.closed_bound = min(self.closed_bound, bound)
            return None
        return Node(bound, -self.nodes, changes, near, *branch)

    def _note_unreachable(self, nearest: float | None) -> None:
        below, above = self.nearest
        if nearest is None or math.isnan(below):
            self.nearest = [math.nan, math.nan]
        elif nearest < self.problem.demand:
            self.nearest[0] = max(below, nearest)
        else:
            self.nearest[1] = min(above, nearest)

    def _try_dispatch(self, changes: Changes, table: Segments, relaxed: Relaxed) -> list[Stray]:
        """Offer the relaxation's dispatch if it is allowed, and list who is off the envelope."""
        fill = relaxed.fill
        partial = fill * (1 - fill)
        strays = self._strays(changes, table, relaxed, (partial * table.loose).nonzero()[0])
        estimate = relaxed.value + sum([stray.error for stray in strays])
        if relaxed.balanced and estimate < self.best_cost:
            # The price is the true one only if it comes from units that are on their curves.
            true_price = not strays and np.count_nonzero(partial * table.width > 1e-7)
            price = relaxed.price if true_price else None
            if self.offer(relaxed.outputs, price) <= estimate + 1e-13 * abs(estimate):
                return strays
        elif strays or relaxed.doubt:
            return strays
        # Rarely, an envelope's corner is itself below the curve: look at every unit.
        last_used = table.firsts + np.maximum(table.per_unit(np.ceil(fill)) - 1, 0).astype(np.intp)
        return self._strays(changes, table, relaxed, last_used) if self.forest.awkward else strays

    def _strays(
        self, changes: Changes, table: Segments, relaxed: Relaxed, rows: Array
    ) -> list[Stray]:
        strays = []
        for row in rows.tolist():
            unit, share, width = table.unit.item(row), relaxed.fill.item(row), table.width.item(row)
            start, slope = table.start.item(row), table.slope.item(row)
            slope += (table.end_slope.item(row) - slope) * share / 2
            output, below = start + share * width, table.cost.item(row) + slope * share * width
            error = self.forest.envelope(changes, unit).cost(output) - below
            if error > 1e-14 * abs(below):
                strays.append(Stray(error, unit, output, start, start + width))
        return strays

    def _branch(
        self, changes: Changes, relaxed: Relaxed, strays: list[Stray]
    ) -> tuple[int, float] | None:
        choices = [] if relaxed.doubt is None else [relaxed.doubt]
        for error, unit, output, start, end in strays:
            junction = self.forest.envelope(changes, unit).junction(output, start, end)
            choices.append((error, unit, output if junction is None else junction))
        for _, unit, point in sorted(choices, reverse=True):
            envelope = self.forest.envelope(changes, unit)
            low, high = envelope.arcs[0][0], envelope.arcs[-1][1]
            if envelope.tangled or low + ROUNDING_MW / 2 < point < high - ROUNDING_MW / 2:
                return unit, point
        return None
