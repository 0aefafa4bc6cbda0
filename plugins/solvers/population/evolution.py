"""Scoring a population, keeping its best member, and deciding when to stop."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem, Solution, UnsupportedError

from .rows import repaired

_MOST_OUTPUTS = 5_000_000
_GENERATIONS, _PATIENCE = 200, 100
_LEAST_GAIN = 1e-9
# Far enough inside the verifier's tolerance that a search cannot profit from it.
_FEASIBLE_MW = TOLERANCE_MW / 10


@attrs.frozen(eq=False)
class Scored:
    """Repaired dispatches, of shape (count, units). They rank by violation, then by cost."""

    outputs: Array
    cost: Array
    violation: Array

    @staticmethod
    def of(problem: Problem, outputs: Array, most: float = math.inf) -> Scored:
        """Only the first `most` have their cost evaluated, and the others rank last."""
        violation = problem.violation(outputs)
        missed = np.where(violation <= _FEASIBLE_MW, 0.0, np.nan_to_num(violation, nan=np.inf))
        evaluated, costs = int(min(most, len(outputs))), np.full(len(outputs), np.inf)
        costs[:evaluated], missed[evaluated:] = problem.cost(outputs[:evaluated]), np.inf
        return Scored(outputs, costs, missed)

    def ranking(self) -> Any:
        """The positions from best to worst."""
        return np.lexsort((self.cost, self.violation))

    def take(self, positions: Any) -> Scored:
        return Scored(self.outputs[positions], self.cost[positions], self.violation[positions])

    def best_with(self, other: Scored) -> Scored:
        """The better of the two at each position."""
        tied = other.violation == self.violation
        gains = np.where(tied, other.cost < self.cost, other.violation < self.violation)
        return Scored(
            np.where(gains[:, None], other.outputs, self.outputs),
            np.where(gains, other.cost, self.cost),
            np.where(gains, other.violation, self.violation),
        )


class Evolution:
    """One run of a population method, which may evaluate the cost `evaluations` times.

    `best` holds the best dispatch scored so far.
    """

    def __init__(
        self,
        problem: Problem,
        evaluations: float,
        population: int,
        generations: int | None,
        patience: int | None,
    ) -> None:
        if population * len(problem.unit_names) > _MOST_OUTPUTS:
            raise UnsupportedError(
                f"a population of {population} for {len(problem.unit_names)} units is more than "
                f"{_MOST_OUTPUTS:,} outputs; lower the option population"
            )
        self.problem, self.size = problem, population
        self._evaluations_left, has_budget = evaluations, evaluations < math.inf
        affordable = math.ceil(evaluations / population) - 1 if has_budget else _GENERATIONS
        self._generations = min(generations or affordable, affordable if has_budget else math.inf)
        self._patience = patience or (math.inf if has_budget else _PATIENCE)
        self.best = Scored(problem.lower[None], np.array([np.inf]), np.array([np.inf]))
        self.trace: list[dict[str, float]] = []
        self._message = self._stopped_by = ""

    def score(self, wanted: Array) -> Scored:
        scored = Scored.of(self.problem, repaired(self.problem, wanted), self._evaluations_left)
        self._evaluations_left = max(self._evaluations_left - len(wanted), 0)
        self.best = self.best.best_with(scored.take(scored.ranking()[:1]))
        return scored

    def generations(self) -> Iterator[float]:
        """Yield the share of the run that is done, once for each generation to be made."""
        idle = 0
        for generation in range(int(self._generations)):
            if self.problem.time_left() <= 0:
                self._message = f"Stopped at the time limit, after {generation} generations."
                return
            cost, violation = self.best.cost.item(), self.best.violation.item()
            yield generation / self._generations
            now_cost, now_violation = self.best.cost.item(), self.best.violation.item()
            self.trace.append({"cost": now_cost, "violation": now_violation})
            self.problem.report((generation + 1) / self._generations, f"best {now_cost:.10g}")
            gained = now_violation < violation or cost - now_cost > _LEAST_GAIN * abs(cost)
            idle = 0 if gained else idle + 1
            if idle >= self._patience and generation + 1 < self._generations:
                self._message = f"The last {idle} generations brought no gain."
                self._stopped_by = "patience"
                return

    def solution(self) -> Solution:
        return Solution(
            self.best.outputs[0],
            iterations=len(self.trace),
            trace=self.trace,
            message=self._message,
            stopped_by=self._stopped_by,
        )
