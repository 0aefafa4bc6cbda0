"""Proofs that a decision space holds no dispatch."""

from __future__ import annotations

import math

import attrs
import numpy as np

from dispatchkit import TOLERANCE_MW, Problem, Solution

from .spaces import halves


class RangeScreen:
    """Rules out spaces that cannot meet the demand, and records the nearest demands they can."""

    def __init__(self, demand: float) -> None:
        self._demand, self._below, self._above = demand, -math.inf, math.inf
        self._attained = True

    def rules_out(self, space: Problem) -> bool:
        least, most = space.reach()
        if most < self._demand - TOLERANCE_MW:
            self._below, limit, corner = max(self._below, most), most, space.upper
        elif least > self._demand + TOLERANCE_MW:
            self._above, limit, corner = min(self._above, least), least, space.lower
        else:
            return False
        # Where more output can deliver less, the limit is a bound that no dispatch need reach.
        self._attained &= abs(float(space.surplus(corner)) + self._demand - limit) <= TOLERANCE_MW
        return True

    def explain(self) -> str:
        """Why the demand cannot be met, once every space has been ruled out."""
        ends = " and ".join(
            _figure(end) for end in (self._below, self._above) if math.isfinite(end)
        )
        cause = f"the demand of {_figure(self._demand)} MW falls in a gap left by prohibited zones"
        if self._attained:
            return f"{cause}: the nearest demands that can be met are {ends} MW"
        return f"{cause}, which reaches at least to {ends} MW"


def _figure(megawatts: float) -> str:
    return f"{megawatts:.6f}".rstrip("0").rstrip(".")


def why_demand_is_unreachable(problem: Problem, most_spaces: int) -> str | None:
    """The cause, if the units' ranges alone show that no decision space meets the demand."""
    middle = (problem.lower + problem.upper) / 2
    if problem.losses.form is None or abs(problem.surplus(problem.repair(middle))) <= TOLERANCE_MW:
        return None
    screen, pending = RangeScreen(problem.demand), [problem]
    for _ in range(most_spaces):
        if not screen.rules_out(space := pending.pop()):
            if not space.gaps or problem.time_left() <= 0:
                return None
            pending += halves(space, middle)
        if not pending:
            return screen.explain()
    return None


def rows_conflict(space: Problem, answer: Solution) -> bool:
    """Whether an infeasible answer's multipliers prove that balance and rows cannot all hold.

    With the costs set to zero, any feasible dispatch costs zero. So a positive Lagrangian bound
    shows that there is none.
    """
    if answer.outputs is None or answer.price is None or answer.row_prices is None:
        return False
    zeros = np.zeros(len(space.costs.unit))
    zero_costs = attrs.evolve(
        space.costs, quadratic=zeros, linear=zeros, constant=zeros, exp_amplitude=zeros
    )
    bound = space.replace(costs=zero_costs).bound(
        answer.outputs, float(answer.price), answer.row_prices
    )
    tolerances = np.array([row.tolerance for row in space.rows])
    allowed = TOLERANCE_MW * abs(answer.price) + np.abs(answer.row_prices) @ tolerances
    return bound is not None and bool(bound > allowed)
