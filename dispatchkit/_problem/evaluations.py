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
"""Of gains within this ratio of evaluations only the last is kept, which bounds their number."""


class SolverStopped(BaseException):
    """Ends a solver at its budget. Like KeyboardInterrupt, it passes `except Exception`."""


class BestSoFar:
    """The cheapest verified dispatch that a solver has priced.

    `improvements` has the number of each evaluation that lowered the cost, with that cost.
    `rejected` is the last dispatch that the problem allowed and `verifies` did not.
    """

    def __init__(self) -> None:
        self.problem: Problem | None = None
        self.verifies: Callable[[Array], bool] | None = None
        self.cost = math.inf
        self.outputs: Array | None = None
        self.rejected: Array | None = None
        self.improvements: list[tuple[int, float]] = []

    def offer(self, outputs: Array, costs: Array, first: int) -> None:
        """Take dispatches with a row each, of which the first is the evaluation `first`."""
        problem, (places,) = self.problem, (costs < self.cost).nonzero()
        if not places.size or problem is None or outputs.shape[1] != len(problem.lower):
            return
        places = places[problem.violation(outputs[places]) <= TOLERANCE_MW]
        # The solver may have priced them on a problem of its own making.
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
    """Under a budget, adding up the units' costs oneself is an evaluation too."""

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
