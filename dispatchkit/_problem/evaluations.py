"""Counting a solver's evaluations, and keeping the best dispatch among them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .costs import Costs

if TYPE_CHECKING:
    from .problem import Problem

_RESOLUTION = 1.02
"""The history keeps one improvement for each such factor in the count, which limits its length."""


class SolverStopped(BaseException):
    """Stops a solver at its budget. Like KeyboardInterrupt, `except Exception` misses it."""


class BestSoFar:
    """The cheapest verified dispatch among those that a solver has evaluated.

    `improvements` has the number of each evaluation that lowered the cost, with that cost.
    `rejected` is the last dispatch that was feasible in `problem` but failed `verifies`, which
    happens when it violates a lazy row that has not been added yet.
    """

    def __init__(self) -> None:
        self.problem: Problem | None = None
        self.verifies: Callable[[Array], bool] | None = None
        self.cost = math.inf
        self.outputs: Array | None = None
        self.rejected: Array | None = None
        self.improvements: list[tuple[int, float]] = []

    def offer(self, outputs: Array, costs: Array, first: int) -> None:
        """Consider dispatches of shape (count, units), which are the evaluations from `first`."""
        problem, (places,) = self.problem, (costs < self.cost).nonzero()
        if not places.size or problem is None or outputs.shape[1] != len(problem.lower):
            return
        places = places[problem.violation(outputs[places]) <= TOLERANCE_MW]
        # The solver may have evaluated them on a modified problem, so recompute the costs.
        true_costs = problem.costs.value(outputs[places]).sum(axis=1)
        for place, cost in zip(places.tolist(), true_costs.tolist(), strict=True):
            if cost >= self.cost:
                continue
            if self.verifies is None or self.verifies(outputs[place]):
                self.outputs = outputs[place].copy()
                self.record(first + place, cost)
            else:
                self.rejected = outputs[place].copy()

    def record(self, evaluation: int, cost: float) -> None:
        def step(number: int) -> int:
            return int(math.log(number, _RESOLUTION))

        if self.improvements[1:] and step(self.improvements[-1][0]) == step(evaluation):
            self.improvements.pop()
        self.cost = cost
        self.improvements.append((evaluation, cost))


@attrs.frozen(eq=False, repr=False)
class CountedCosts(Costs):
    """Costs whose `value` counts as an evaluation, so that a solver cannot bypass its budget."""

    count: Callable[[Array, Array], None]

    @staticmethod
    def of(costs: Costs, count: Callable[[Array, Array], None]) -> CountedCosts:
        return CountedCosts(**attrs.asdict(costs, recurse=False), count=count)

    def uncounted(self, outputs: Array) -> Array:
        return Costs.value(self, outputs)

    def value(self, outputs: Array) -> Array:
        outputs = np.asarray(outputs, dtype=float)
        values = self.uncounted(outputs)
        self.count(outputs, values.sum(axis=-1))
        return values
