"""Best-first branch and bound on convex envelopes. It can be paused and taken up again.

A node's relaxation leaves a few variables off their true curves. Branching at such a value
makes both children's envelopes exact there. See Falk and Soland, "An algorithm for separable
nonconvex programming problems" (1969).
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from ..clock import Clock, StoppedError
from ..model.model import Model
from ..relaxation.bound import unpriced_bound
from ..relaxation.one_balance import OneBalance
from ..relaxation.relaxation import Infeasible, Relaxation, Relaxed
from ..relaxation.reoptimisation import MeritState
from ..tolerances import CANCELLATION, RELAXATION_SHARE
from .branching import Branch, EnvelopeGap, choose_branch, envelope_gaps
from .domains import Changes, Domains
from .incumbent import Incumbent
from .polish import polish, without_clashes
from .tightening import tightened, useful_sides, without_far_arcs

_REFINEMENTS = 8
_NODES_BETWEEN_DIVES = 200
_MEMORY_BYTES = 400e6


class Node(NamedTuple):
    """A solved node that waits to be split. Among equal bounds, the newest comes first."""

    bound: float
    serial: int
    changes: Changes
    relaxed: Relaxed
    branch: Branch


def relaxation_of(model: Model, gap: float, clock: Clock) -> Relaxation:
    if (found := OneBalance.of(model)) is not None:
        return found
    from ..relaxation.general import GeneralRelaxation

    return GeneralRelaxation(model, gap, clock)


class Tree:
    """No feasible point costs less than `bound`, at any moment. It is infinite if none exists."""

    def __init__(self, model: Model, gap: float, clock: Clock) -> None:
        self.model, self.clock, self.gap = model, clock, gap
        self.domains, self.incumbent = Domains(model, clock), Incumbent(model, gap)
        self.relaxation = relaxation_of(model, gap, clock)
        self.nodes = 0
        self.root: Relaxed | None = None
        self.known_bound = -math.inf
        """A bound that was proven elsewhere."""
        self.least_miss = math.inf
        """The smallest miss by which a node was proven infeasible."""
        self.blame = np.zeros(len(model.rows))
        """The sum of each row's multipliers in such proofs."""
        self._root_state: MeritState | None = None
        self._open: list[Node] = []
        self._pruned_bound = math.inf
        self._bound_in_hand = -math.inf
        self._next_dive = _NODES_BETWEEN_DIVES

    @property
    def bound(self) -> float:
        waiting = self._open[0].bound if self._open else math.inf
        own = min(waiting, self._pruned_bound, self._bound_in_hand)
        return min(max(own, self.known_bound), self.incumbent.least_cost)

    @property
    def is_infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def is_proven(self) -> bool:
        return self.incumbent.cost - self.bound <= self.incumbent.allowed_gap

    @property
    def is_settled(self) -> bool:
        return self.is_proven or self.is_infeasible

    @property
    def is_done(self) -> bool:
        """Whether nothing is left that more nodes could improve."""
        cutoff = self.incumbent.cutoff
        is_waiting = not self.nodes or bool(self._open and self._open[0].bound < cutoff)
        return self.known_bound >= cutoff or not is_waiting

    def raise_bound(self, bound: float) -> None:
        self.known_bound = max(self.known_bound, bound)

    def declare_infeasible(self, miss: float = 0.0) -> None:
        """Take a proof from elsewhere. `miss` is the MW by which it holds, where that is known."""
        self.known_bound, self.least_miss = math.inf, min(self.least_miss, miss)

    def grow(self, nodes: float = math.inf) -> None:
        """Solve about this many more nodes, or until done. A limit raises StoppedError."""
        stop, heap = self.nodes + nodes, self._open
        if not self.nodes and not self.is_done:
            if root := self._solve({}, None, -math.inf):
                heap.append(root)
            self._bound_in_hand = math.inf
        while self.nodes < stop and not self.is_done:
            self._bound_in_hand = heap[0].bound
            node: Node | None = heapq.heappop(heap)
            # Dives reach the good dispatches that let a stopped search still be of use.
            is_diving = self.incumbent.point is None or self.nodes >= self._next_dive
            if is_diving:
                self._next_dive = self.nodes + _NODES_BETWEEN_DIVES + self.nodes // 10
                self.clock.note_gap(self.incumbent.cost, self.bound)
            while node is not None:
                self._check_limits(node)
                children = self._children(node)
                node = children.pop(0) if is_diving and children and self.nodes < stop else None
                for child in children:
                    heapq.heappush(heap, child)
            self._bound_in_hand = math.inf

    def _check_limits(self, node: Node) -> None:
        try:
            self.clock.check_nodes()
            # A moment past the deadline is worth a first dispatch.
            if self.incumbent.point is None:
                self.clock.check_step()
            else:
                self.clock.check()
            size = 2000 + 8 * node.relaxed.point.x.nbytes + 60 * len(node.changes)
            if size * len(self._open) > _MEMORY_BYTES:
                raise StoppedError("the memory limit")
        except StoppedError:
            heapq.heappush(self._open, node)
            self._bound_in_hand = math.inf
            raise

    def _children(self, node: Node) -> list[Node]:
        """Split a node and solve its parts. Gives those that stay open, the best first."""
        domains, cost = self.domains, self.incumbent.cost
        dual = node.relaxed.dual if math.isfinite(node.relaxed.bound) else None
        if node.branch.partner is None:
            below, above = useful_sides(domains, node.changes, dual, cost, node.branch)
            parts = domains.split(node.changes, node.branch.variable, below, above)
        else:
            parts = domains.either_at_zero(node.changes, node.branch.variable, node.branch.partner)
        children = []
        for changes in parts:
            part: Changes | None = changes
            if self.relaxation.is_costly and not (part := tightened(domains, changes, dual, cost)):
                self.least_miss, self.blame = 0.0, self.blame + CANCELLATION
            if part and (child := self._solve(part, node.relaxed, node.bound)):
                children.append(child)
        return sorted(children)

    def _solve(self, changes: Changes, parent: Relaxed | None, bound: float) -> Node | None:
        """Bound a node and try its point. None if that closes it."""
        incumbent = self.incumbent
        self.clock.nodes += 1
        self.nodes += 1
        for refinements_left in range(_REFINEMENTS, -1, -1):
            relaxed = self._relax(changes, parent)
            if isinstance(relaxed, Infeasible):
                self.least_miss = min(self.least_miss, relaxed.miss)
                self.blame += relaxed.multipliers
                return None
            bound, parent = max(bound, relaxed.bound), relaxed
            if self.nodes == 1:
                self.root, self._bound_in_hand = relaxed, bound
            gaps = self._try_point(changes, relaxed) if bound < incumbent.cutoff else []
            if bound >= incumbent.cutoff:
                break
            if relaxed.state is not None:
                slack = incumbent.cost - relaxed.bound
                changes = without_far_arcs(self.domains, changes, gaps, slack)
            if not (refinements_left and (closer := self._refined(changes, gaps, relaxed))):
                if branch := choose_branch(self.domains, changes, relaxed, gaps):
                    return Node(bound, -self.nodes, changes, relaxed, branch)
                break
            changes = {**changes, **closer}
        self._pruned_bound = min(self._pruned_bound, bound)
        return None

    def _relax(self, changes: Changes, parent: Relaxed | None) -> Relaxed | Infeasible:
        relaxation, domains = self.relaxation, self.domains
        if isinstance(relaxation, OneBalance) and relaxation.loss is None:
            if parent is not None and parent.state is not None:
                return relaxation.reoptimise(parent.state, changes)
            # Where most envelopes are plain floats already, a table for the root does not pay.
            if parent is not None or 2 * len(domains.irregular) > self.model.size:
                self._root_state = self._root_state or relaxation.state_at(
                    domains.hulls({}), parent and parent.point
                )
                return relaxation.reoptimise(self._root_state, changes)
        start = self.incumbent.point if parent is None else parent.point
        return relaxation.solve(domains.segments(changes), start, self.incumbent.cutoff)

    def _try_point(self, changes: Changes, relaxed: Relaxed) -> list[EnvelopeGap]:
        """Offer the relaxed point, or one near it, and list who is off the true curves."""
        domains, incumbent, x = self.domains, self.incumbent, relaxed.point.x
        gaps = envelope_gaps(domains, changes, relaxed.suspects, x)
        is_promising = relaxed.value + sum([gap.error for gap in gaps]) < incumbent.cost
        is_dearer = False
        if is_promising and relaxed.meets_rows:
            is_dearer = not incumbent.offer(relaxed.point, checked=True)
        if is_dearer and self.model.clashes(x).any():
            incumbent.offer(without_clashes(self.model, self.relaxation, relaxed.point))
        is_due = self.relaxation.is_costly and (is_promising or self.nodes.bit_count() == 1)
        if is_due and -math.inf < relaxed.bound < incumbent.cutoff:
            incumbent.offer(polish(self.model, self.relaxation, relaxed.point))
        if incumbent.cost == 0 and self.known_bound < 0 and self.model.convex_cost is None:
            # An optimum of zero allows no gap, so only multipliers of exactly zero prove it.
            self.raise_bound(unpriced_bound(domains.segments({})))
        if (gaps and not is_dearer) or relaxed.bound >= incumbent.cutoff:
            return gaps
        # The gaps do not explain the cost, so some envelope's corner is itself below its curve.
        return envelope_gaps(domains, changes, domains.irregular.union(changes), x)

    def _refined(self, changes: Changes, gaps: list[EnvelopeGap], relaxed: Relaxed) -> Changes:
        """Closer envelopes for the gaps that matter and that need no branch."""
        worth = RELAXATION_SHARE * max(self.gap * abs(relaxed.value), relaxed.value - relaxed.bound)
        closer = {}
        for gap in gaps:
            if worth < gap.error < math.inf:
                envelope = self.domains.envelope(changes, gap.variable)
                if refined := envelope.refined(gap.x, gap.low, gap.high):
                    closer[gap.variable] = refined
        return closer
