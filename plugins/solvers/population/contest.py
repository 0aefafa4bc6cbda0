"""Scoring a population, keeping its best member, and deciding when to stop."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem, Solution, UnsupportedError

from .rows import toward_rows

_MOST_CELLS = 5_000_000
_APPRECIABLE = 1e-9
# Far enough inside the verifier's tolerance that a search cannot profit from it.
_FEASIBLE_MW = TOLERANCE_MW / 10


@attrs.frozen(eq=False)
class Scored:
    """Repaired dispatches, a row each. Less violation ranks first, then less cost."""

    outputs: Array
    cost: Array
    violation: Array

    @staticmethod
    def of(problem: Problem, outputs: Array) -> Scored:
        violation = problem.violation(outputs)
        missed = np.where(violation <= _FEASIBLE_MW, 0.0, np.nan_to_num(violation, nan=np.inf))
        return Scored(outputs, problem.cost(outputs), missed)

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


class Contest:
    """One run of a population method. `leader` holds the best dispatch scored so far."""

    def __init__(self, problem: Problem, population: int, generations: int, patience: int) -> None:
        if population * len(problem.unit_names) > _MOST_CELLS:
            raise UnsupportedError(
                f"a population of {population} for {len(problem.unit_names)} units is more than "
                f"{_MOST_CELLS:,} outputs; lower the option population"
            )
        self.problem, self.size = problem, population
        self._generations, self._patience = generations, patience
        self.leader = Scored(problem.lower[None], np.array([np.inf]), np.array([np.inf]))
        self.trace: list[dict[str, float]] = []
        self._message = ""

    def score(self, wanted: Array) -> Scored:
        problem = self.problem
        scored = Scored.of(problem, toward_rows(problem, problem.repair(wanted)))
        self.leader = self.leader.best_with(scored.take(scored.ranking()[:1]))
        return scored

    def generations(self) -> Iterator[float]:
        """Yield the share of the run that is done, once for each generation to be made."""
        idle = 0
        for generation in range(self._generations):
            if self.problem.time_left() <= 0:
                self._message = f"Stopped at the time limit, after {generation} generations."
                return
            cost, violation = self.leader.cost.item(), self.leader.violation.item()
            yield generation / self._generations
            now_cost, now_violation = self.leader.cost.item(), self.leader.violation.item()
            self.trace.append({"cost": now_cost, "violation": now_violation})
            self.problem.report((generation + 1) / self._generations, f"best {now_cost:.10g}")
            gained = now_violation < violation or cost - now_cost > _APPRECIABLE * abs(cost)
            idle = 0 if gained else idle + 1
            if idle >= self._patience:
                return

    def solution(self) -> Solution:
        return Solution(
            self.leader.outputs[0],
            iterations=len(self.trace),
            trace=self.trace,
            message=self._message,
        )
