"""The branch and bound: best bound first, with dives, in bounded memory."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable

from .master import new_solver
from .node import Exploration, Node, Start
from .record import Record
from .twins import families_of

_OPEN_BYTES = 200e6
_DIVE_EVERY = 100


class Tree:
    def __init__(self, record: Record, bound: float) -> None:
        self.record = record
        cells, problem = record.model.cells, record.model.problem
        root = record.model.root
        centre = (problem.lower + problem.upper) / 2
        self._stack = [Node(bound, root, Start(centre, root.cell, cells.middle, []))]
        self._heap: list[tuple[float, int, Node]] = []
        self._tickets = itertools.count()
        self._most_open = _OPEN_BYTES / (2000 + 32 * len(root.cell) + 64 * len(centre))

    def bound(self) -> float:
        """The least bound of the open boxes."""
        bounds = [node.bound for node in self._stack]
        return min(*bounds, self._heap[0][0] if self._heap else math.inf, math.inf)

    def grow(self, max_nodes: int, report: Callable[[Record, float], None]) -> None:
        """Search until no box is open or a limit is met.

        A node stays in the tree until its children are in, so `bound` survives an interrupt.
        """
        record, stack, heap = self.record, self._stack, self._heap
        solver, families = new_solver(), families_of(record.model)
        next_dive = 0
        while stack or heap:
            if not stack:
                stack.append(heap[0][2])
                heapq.heappop(heap)
            node, children = stack[-1], []
            if node.bound >= record.cutoff:
                record.set_aside(node.bound)
            elif record.nodes >= max_nodes:
                record.stopped_by = f"the cap of {max_nodes} nodes"
                return
            elif record.nodes and record.model.problem.time_left() <= 0:
                record.stopped_by = "the time limit"
                return
            elif box := node.box.ordered(families):
                record.nodes += 1
                children = Exploration(record, solver, Node(node.bound, box, node.start)).children()
                report(record, self.bound())

            # Depth first finds dispatches, and needs no more memory than the tree is deep.
            if len(heap) < self._most_open:
                dives = record.best is None or record.nodes >= next_dive
                if dives and not children:
                    next_dive = record.nodes + max(_DIVE_EVERY, record.nodes // 4)
                for child in children[:-1] if dives else children:
                    heapq.heappush(heap, (child.bound, -next(self._tickets), child))
                children = children[-1:] if dives else []
            stack[-1:] = children
