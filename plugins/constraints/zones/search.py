"""Enumerating decision spaces, so that a solver for continuous problems handles zones.

A space is solved with its remaining zones ignored, then split at one of them. Whole groups of
spaces are skipped when they cannot meet the demand, or a valid bound shows them no cheaper.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable

import attrs

from dispatchkit import TOLERANCE_MW, Array, Problem, Solution, UnsupportedError

from . import spaces
from .proofs import RangeScreen, rows_conflict, why_demand_is_unreachable

_SOLVES_BETWEEN_ROUNDINGS = 16


def search_zones(
    problem: Problem, solve_part: Callable[[Problem], Solution], neighbours: bool, max_spaces: int
) -> Solution:
    if cause := why_demand_is_unreachable(problem, max_spaces):
        return Solution(infeasible=True, message=cause)
    search = _Search(problem, solve_part, max_spaces)
    relaxed = search.solve(problem)
    if relaxed.infeasible:
        return relaxed
    searched = problem
    if neighbours and relaxed.outputs is not None:
        if search.best is not None:
            return search.best
        searched = spaces.around(problem, relaxed.outputs, 1)
    search.explore(searched, relaxed)
    if spaces.count(searched) == spaces.count(problem):
        return search.conclusion()
    if search.best is None:
        return Solution(
            message="the neighbouring regions gave no dispatch; zone_search=complete tries the rest"
        )
    return search.conclusion().replace(lower_bound=relaxed.lower_bound)


@attrs.frozen
class _Node:
    space: Problem
    relaxation: Solution
    """The answer for the nearest enclosing space that gave outputs."""
    solved: bool
    """Whether that answer lies in this space too, so that solving it would add nothing."""


class _Search:
    """Best-first branch and bound over decision spaces."""

    def __init__(
        self, problem: Problem, solve_part: Callable[[Problem], Solution], max_spaces: int
    ) -> None:
        self._problem, self._solve_part, self._max_spaces = problem, solve_part, max_spaces
        self.best: Solution | None = None
        self._best_cost = math.inf
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count(step=-1)
        self._closed_bound = math.inf
        self._screen = RangeScreen(problem.demand)
        self._solves, self._next_rounding = 0, 0
        self._failure = ""
        self._last_proof = ""

    def solve(self, space: Problem) -> Solution:
        """Solve a space with its zones ignored, and keep the answer if it is the best yet."""
        if self._solves >= self._max_spaces:
            raise self._too_many()
        self._solves += 1
        part = space.replace(gaps={})
        answer = self._solve_part(part)
        if answer.infeasible:
            return answer
        if answer.outputs is None:
            self._failure = answer.message
        elif not (violation := float(part.violation(answer.outputs))) <= TOLERANCE_MW:
            if space.rows and rows_conflict(space, answer):
                return Solution(infeasible=True, message=_conflict(space, answer))
            self._failure = f"an answer missed its limits by {violation:.6g} MW. {answer.message}"
        elif self._is_allowed(answer.outputs):
            cost = float(space.costs.value(answer.outputs).sum())
            if cost < self._best_cost:
                self.best, self._best_cost = answer, cost
        return answer

    def _is_allowed(self, outputs: Array) -> bool:
        problem = self._problem
        return not problem.gaps or spaces.depth_in_zones(problem, outputs).depth <= TOLERANCE_MW

    def explore(self, root: Problem, relaxed: Solution) -> None:
        if root.losses.form is None and spaces.count(root) >= self._max_spaces:
            raise self._too_many()
        bound = -math.inf if relaxed.lower_bound is None else relaxed.lower_bound
        self._add(root, relaxed, bound, solved=True)
        while self._open and root.time_left() > 0 and not self._can_prune(self._open_bound()):
            bound, _, node = heapq.heappop(self._open)
            # Non-quadratic losses give no bound, so only spaces without zones are worth solving.
            if node.solved or (node.space.gaps and root.losses.form is None):
                self._branch(node, bound)
                continue
            answer = self.solve(node.space)
            root.report(self._solves / self._max_spaces, f"{self._solves} spaces solved")
            if answer.infeasible:
                self._last_proof = answer.message
            else:
                if answer.lower_bound is not None:
                    bound = max(bound, answer.lower_bound)
                relaxation = node.relaxation if answer.outputs is None else answer
                self._add(node.space, relaxation, bound, solved=True)

    def _add(self, space: Problem, relaxation: Solution, bound: float, *, solved: bool) -> None:
        if self._screen.rules_out(space):
            return
        if relaxation.outputs is not None and not self._can_prune(bound):
            price = None if relaxation.price is None else float(relaxation.price)
            row_prices = () if relaxation.row_prices is None else relaxation.row_prices
            space_bound = space.bound(relaxation.outputs, price, row_prices)
            bound = bound if space_bound is None else max(bound, space_bound)
        if self._can_prune(bound) or (solved and not space.gaps):
            self._closed_bound = min(self._closed_bound, bound)
        else:
            heapq.heappush(self._open, (bound, next(self._order), _Node(space, relaxation, solved)))

    def _branch(self, node: _Node, bound: float) -> None:
        space, outputs = node.space, node.relaxation.outputs
        usable = outputs is not None and space.replace(gaps={}).violation(outputs) <= TOLERANCE_MW
        if usable and self._solves >= self._next_rounding and not self._is_allowed(outputs):
            self._try_nearest_regions(space, outputs)
        near = (space.lower + space.upper) / 2 if outputs is None else outputs
        for half in reversed(spaces.halves(space, near)):
            self._add(
                half, node.relaxation, bound, solved=bool(usable) and spaces.contains(half, near)
            )

    def _try_nearest_regions(self, space: Problem, outputs: Array) -> None:
        """Round `outputs` to their nearest regions, since an early incumbent helps pruning."""
        if space.losses.form is not None:
            self._next_rounding = self._solves + _SOLVES_BETWEEN_ROUNDINGS
            nearby = spaces.around(space, space.repair(outputs), 0)
            least, most = nearby.reach()
            if least <= space.demand <= most:
                self.solve(nearby)

    def _open_bound(self) -> float:
        """The least lower bound of the open nodes."""
        return self._open[0][0] if self._open else math.inf

    def _can_prune(self, bound: float) -> bool:
        cost = self._best_cost
        return self.best is not None and cost - bound <= self._problem.gap * abs(cost)

    def conclusion(self) -> Solution:
        bound = min(self._closed_bound, self._open_bound())
        proven = bound if math.isfinite(bound) else None
        unfinished = bool(self._open) and not self._can_prune(self._open_bound())
        stopped = f"The time limit ended the search of zones after {self._solves} spaces."
        if self.best is not None:
            message = f"{self.best.message} {stopped * unfinished}".strip()
            return self.best.replace(lower_bound=proven, message=message)
        if bound == math.inf:
            other = f"no combination of allowed regions has a dispatch; in one, {self._last_proof}"
            cause = other if self._last_proof else self._screen.explain()
            return Solution(infeasible=True, message=cause)
        failed = f"no combination of allowed regions gave a dispatch: {self._failure}".strip()
        return Solution(lower_bound=proven, message=stopped if unfinished else failed)

    def _too_many(self) -> UnsupportedError:
        total = spaces.count(self._problem)
        size = f"{total:,}" if total < 10**12 else f"about 1e{math.log10(total):.0f}"
        failure = f" (on some, {self._failure.strip(' .')})" if self._failure else ""
        return UnsupportedError(
            f"its zones make {size} decision spaces, and more than max_spaces = "
            f"{self._max_spaces} would have to be solved{failure}; raise that option, "
            "or try zone_search=neighbours"
        )


def _conflict(space: Problem, answer: Solution) -> str:
    priced = [row for row, price in zip(space.rows, answer.row_prices, strict=True) if price > 0]
    names = " and ".join(row.name for row in priced[:8]) or "the limits"
    return f"the demand cannot be met together with {names}"
