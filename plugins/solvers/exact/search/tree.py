"""Best-first branch and bound on convex envelopes. It can be paused and resumed.

At a node's relaxed optimum, a few variables cost more than their envelopes say. Branching at such
a value makes both children's envelopes exact there. See Falk and Soland, "An algorithm for
separable nonconvex programming problems" (1969).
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
from .polish import polish, repair_exclusions
from .tightening import child_limits, tightened, without_far_arcs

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
        self.least_violation = math.inf
        """The smallest violation by which a node was proven infeasible."""
        self.proof_weights = np.zeros(len(model.rows))
        """The sum of each row's multipliers in such proofs."""
        self._root_state: MeritState | None = None
        self._open: list[Node] = []
        self._pruned_bound = math.inf
        self._active_bound = -math.inf
        """The bound of the node being processed, which is not in the heap."""
        self._next_dive = _NODES_BETWEEN_DIVES

    @property
    def bound(self) -> float:
        open_bound = self._open[0].bound if self._open else math.inf
        tree_bound = min(open_bound, self._pruned_bound, self._active_bound)
        return min(max(tree_bound, self.known_bound), self.incumbent.least_cost)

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

    def declare_infeasible(self, violation: float = 0.0) -> None:
        """Accept a proof from elsewhere, with the violation in MW that it shows, if known."""
        self.known_bound, self.least_violation = math.inf, min(self.least_violation, violation)

    def grow(self, nodes: float = math.inf) -> None:
        """Solve about this many more nodes, or until done. A limit raises StoppedError."""
        stop, heap = self.nodes + nodes, self._open
        if not self.nodes and not self.is_done:
            if root := self._solve({}, None, -math.inf):
                heap.append(root)
            self._active_bound = math.inf
        while self.nodes < stop and not self.is_done:
            self._active_bound = heap[0].bound
            node: Node | None = heapq.heappop(heap)
            # Depth-first dives find good incumbents, in case the search is stopped early.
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
            self._active_bound = math.inf

    def _check_limits(self, node: Node) -> None:
        try:
            self.clock.check_nodes()
            # The grace period may be used to find a first dispatch.
            if self.incumbent.point is None:
                self.clock.check_step()
            else:
                self.clock.check()
            size = 2000 + 8 * node.relaxed.point.x.nbytes + 60 * len(node.changes)
            if size * len(self._open) > _MEMORY_BYTES:
                raise StoppedError("the memory limit")
        except StoppedError:
            heapq.heappush(self._open, node)
            self._active_bound = math.inf
            raise

    def _children(self, node: Node) -> list[Node]:
        """Split a node and solve its parts. Returns those that stay open, the best first."""
        domains, cost = self.domains, self.incumbent.cost
        dual = node.relaxed.dual if math.isfinite(node.relaxed.bound) else None
        if node.branch.partner is None:
            below, above = child_limits(domains, node.changes, dual, cost, node.branch)
            parts = domains.split(node.changes, node.branch.variable, below, above)
        else:
            parts = domains.either_at_zero(node.changes, node.branch.variable, node.branch.partner)
        children = []
        for changes in parts:
            part: Changes | None = changes
            if self.relaxation.is_costly and not (part := tightened(domains, changes, dual, cost)):
                self.least_violation, self.proof_weights = 0.0, self.proof_weights + CANCELLATION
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
                self.least_violation = min(self.least_violation, relaxed.violation)
                self.proof_weights += relaxed.multipliers
                return None
            bound, parent = max(bound, relaxed.bound), relaxed
            if self.nodes == 1:
                self.root, self._active_bound = relaxed, bound
            gaps = self._try_point(changes, relaxed) if bound < incumbent.cutoff else []
            if bound >= incumbent.cutoff:
                break
            if relaxed.state is not None:
                slack = incumbent.cost - relaxed.bound
                changes = without_far_arcs(self.domains, changes, gaps, slack)
            if not (refinements_left and (tighter := self._refined(changes, gaps, relaxed))):
                if branch := choose_branch(self.domains, changes, relaxed, gaps):
                    return Node(bound, -self.nodes, changes, relaxed, branch)
                break
            changes = {**changes, **tighter}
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
        """Offer the relaxed point, or one near it, and return the envelopes' gaps there."""
        domains, incumbent, x = self.domains, self.incumbent, relaxed.point.x
        gaps = envelope_gaps(domains, changes, relaxed.inexact, x)
        is_promising = relaxed.value + sum([gap.error for gap in gaps]) < incumbent.cost
        is_rejected = False
        if is_promising and relaxed.meets_rows:
            is_rejected = not incumbent.offer(relaxed.point, checked=True)
        if is_rejected and self.model.exclusion_violations(x).any():
            incumbent.offer(repair_exclusions(self.model, self.relaxation, relaxed.point))
        is_due = self.relaxation.is_costly and (is_promising or self.nodes.bit_count() == 1)
        if is_due and -math.inf < relaxed.bound < incumbent.cutoff:
            incumbent.offer(polish(self.model, self.relaxation, relaxed.point))
        if incumbent.cost == 0 and self.known_bound < 0 and self.model.convex_cost is None:
            # An optimum of zero allows no gap, so only multipliers of exactly zero prove it.
            self.raise_bound(unpriced_bound(domains.segments({})))
        if (gaps and not is_rejected) or relaxed.bound >= incumbent.cutoff:
            return gaps
        # These gaps do not explain the cost, so some envelope is inexact at a segment's end.
        return envelope_gaps(domains, changes, domains.irregular.union(changes), x)

    def _refined(self, changes: Changes, gaps: list[EnvelopeGap], relaxed: Relaxed) -> Changes:
        """Tighter envelopes for the gaps that matter and that need no branch."""
        gap_size = max(self.gap * abs(relaxed.value), relaxed.value - relaxed.bound)
        threshold = RELAXATION_SHARE * gap_size
        tighter = {}
        for gap in gaps:
            if threshold < gap.error < math.inf:
                envelope = self.domains.envelope(changes, gap.variable)
                if refined := envelope.refined(gap.x, gap.low, gap.high):
                    tighter[gap.variable] = refined
        return tighter
