"""One period's dispatch problem, as a solver sees it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array, sealed
from . import bounds
from .costs import Costs, pieces_within
from .evaluations import CountedCosts
from .losses import Losses
from .regions import EmptyRangeError, Intervals, between, trimmed
from .repair import RegionTable, Target, repair
from .rows import Row
from .run import Run, Running
from .states import StateLimits

if TYPE_CHECKING:
    from .horizon import Horizon


def sealed_gaps(gaps: Mapping[int, Intervals]) -> Mapping[int, Intervals]:
    return gaps if isinstance(gaps, MappingProxyType) else MappingProxyType(gaps)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Problem(Running):
    """Minimise the units' `costs` so that total output is `demand` plus `losses`.

    Unit i runs from `lower[i]` to `upper[i]`, outside the open intervals in `gaps.get(i)`,
    and every one of `rows` holds. Only a solver that declares `takes_states` gets `states`.
    Methods that take outputs take one dispatch of shape (units,) or a whole population of
    shape (..., units).
    """

    unit_names: tuple[str, ...]
    demand: float
    costs: Costs
    lower: Array = attrs.field(converter=sealed)
    upper: Array = attrs.field(converter=sealed)
    gaps: Mapping[int, Intervals] = attrs.field(converter=sealed_gaps)
    losses: Losses
    rows: tuple[Row, ...]
    states: StateLimits | None = None
    _run: Run

    @property
    def horizon(self) -> Horizon | None:
        """The Horizon, if this problem stands for a whole schedule. Otherwise it is None."""
        return None

    @cached_property
    def _regions(self) -> RegionTable:
        return RegionTable(self.gaps)

    @cached_property
    def _target(self) -> Target:
        return Target(self.demand, self.losses)

    def _stands_in_for(self, whole: Problem) -> bool:
        if self.horizon or whole.horizon:
            return False
        return whole.losses.form is None and self.losses is not whole.losses

    def regions(self, unit: int) -> Intervals:
        """The closed intervals in which a unit may run, in rising order."""
        return between(self.lower.item(unit), self.upper.item(unit), self.gaps.get(unit, ()))

    def pieces(self) -> Costs:
        """The cost pieces cut to the regions: each unit runs on exactly one of its pieces."""
        return pieces_within(self.costs, self.lower, self.upper, self.gaps)

    def narrow(self, lower: Any, upper: Any) -> Problem | None:
        """The same problem within tighter ranges, or None if a unit then has no output."""
        try:
            lower, upper, gaps = trimmed(
                np.maximum(self.lower, lower), np.minimum(self.upper, upper), self.gaps
            )
        except EmptyRangeError:
            return None
        return self.replace(lower=lower, upper=upper, gaps=gaps)

    def replace(self, **changes: Any) -> Problem:
        """A copy with some fields changed. It shares the clock, generator and counters."""
        return attrs.evolve(self, **changes)

    def cost(self, outputs: Array) -> Array:
        """The total cost of each dispatch. Each one counts as an evaluation.

        Past a budget of evaluations this does not return: the core ends the solver.
        """
        outputs = np.asarray(outputs, dtype=float)
        price = self.costs.uncounted if isinstance(self.costs, CountedCosts) else self.costs.value
        total: Array = price(outputs).sum(axis=-1)
        self._run.count(outputs, total, self)
        return total

    def surplus(self, outputs: Array) -> Array:
        """Total output less loss and demand, in MW."""
        return self._target.surplus(np.asarray(outputs, dtype=float))

    def violation(self, outputs: Array) -> Array:
        """How far each dispatch misses the balance, regions and rows, summed in MW.

        A row in another measure is scaled by its tolerance, so that a violation within
        `TOLERANCE_MW` always verifies.
        """
        outputs = np.asarray(outputs, dtype=float)
        outside = np.maximum(np.maximum(self.lower - outputs, outputs - self.upper), 0.0)
        total: Array = outside.sum(axis=-1) + np.abs(self.surplus(outputs))
        if self.gaps:
            total = total + self._regions.depth_in_gaps(outputs)
        for row in self.rows:
            total = total + np.maximum(row.excess(outputs), 0.0) * (TOLERANCE_MW / row.tolerance)
        if self.states is not None:
            total = total + np.maximum(self.states.excess(outputs), 0.0)
        return total

    def repair(self, outputs: Array) -> Array:
        """Nearby dispatches that are inside the regions and meet the balance with losses.

        Rows are left alone, and where zones leave few ways to meet the demand a dispatch may
        stay out of balance: `violation` shows both.
        """
        outputs = np.asarray(outputs, dtype=float)
        return repair(self._regions, self._target, outputs, self.lower, self.upper)

    def sample(self, count: int) -> Array:
        """`count` random dispatches, repaired."""
        return self.repair(self.rng.uniform(self.lower, self.upper, (count, len(self.unit_names))))

    def reach(self) -> tuple[float, float]:
        """Proven limits on the demand that can be met; infinite where nothing is proven."""
        return bounds.reach(self)

    def bound(
        self, outputs: Array, price: float | None = None, row_prices: Sequence[float] = ()
    ) -> float | None:
        """A valid lower bound, from the Lagrangian dual at the prices that a dispatch implies.

        It meets the cost at the optimum of a convex problem. None without a quadratic form.
        """
        return bounds.dual_bound(self, np.asarray(outputs, dtype=float), price, row_prices)

    def __repr__(self) -> str:
        return f"<Problem: {len(self.unit_names)} units, {self.demand:g} MW, {len(self.rows)} rows>"
