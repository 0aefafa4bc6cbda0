"""One period's dispatch problem, as a solver sees it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array, read_only
from . import bounds
from .costs import Costs, pieces_within
from .evaluations import CountedCosts
from .losses import Losses
from .regions import EmptyRangeError, Intervals, allowed_regions, trimmed
from .repair import PowerBalance, RegionTable, repair
from .rows import Row
from .run import Run, RunContext
from .states import StateLimits

if TYPE_CHECKING:
    from .horizon import Horizon


def read_only_zones(zones: Mapping[int, Intervals]) -> Mapping[int, Intervals]:
    return zones if isinstance(zones, MappingProxyType) else MappingProxyType(zones)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Problem(RunContext):
    """The dispatch problem of one period, as a solver is given it.

    For outputs `P` in MW, the problem is

        minimise    Σ costs.value(P)
        subject to  Σ P - losses.value(P) = demand
                    lower ≤ P ≤ upper, with each unit outside its gaps
                    row.excess(P) ≤ 0 for each row in rows

    The arrays are read-only. Except for `bound`, the methods that take outputs take one dispatch of
    shape `(units,)` or a population of shape `(..., units)`.

    Attributes:
        unit_names: The names of the units.
        demand: The demand in MW.
        costs: The units' cost curves.
        lower: Each unit's lowest allowed output in MW, after its ramp and other limits.
        upper: Each unit's highest allowed output in MW, after the same limits.
        gaps: The prohibited zones of each unit that has any, by its position. They are open
            intervals `(low, high)` in MW, in rising order, between `lower` and `upper`.
        losses: The transmission losses, which are zero in a lossless case.
        rows: The coupling constraints, such as a reserve requirement or line limits.
        states: Limits on states such as line flows, or `None`. Only a solver that declares
            `takes_states` is given any.
    """

    unit_names: tuple[str, ...]
    demand: float
    costs: Costs
    lower: Array = attrs.field(converter=read_only)
    upper: Array = attrs.field(converter=read_only)
    gaps: Mapping[int, Intervals] = attrs.field(converter=read_only_zones)
    losses: Losses
    rows: tuple[Row, ...]
    states: StateLimits | None = None
    _run: Run

    @property
    def horizon(self) -> Horizon | None:
        """The `Horizon` that this problem stands for, or `None` for an ordinary single period.

        A solver with neither `solve_horizon` nor `proves` may be given a whole horizon as one
        `Problem`, with a "unit" for each unit in each period. `cost`, `violation`, `repair` and
        `sample` then cover the whole schedule. `demand`, `losses`, `rows`, `surplus`, `reach`,
        `bound`, `narrow` and `replace` raise `UnsupportedError`.
        """
        return None

    @cached_property
    def _regions(self) -> RegionTable:
        return RegionTable(self.gaps)

    @cached_property
    def _balance(self) -> PowerBalance:
        return PowerBalance(self.demand, self.losses)

    def _approximates_losses_of(self, full_problem: Problem) -> bool:
        """Whether a solver made this problem by approximating the full one's general losses."""
        if self.horizon or full_problem.horizon:
            return False
        return full_problem.losses.form is None and self.losses is not full_problem.losses

    def regions(self, unit: int) -> Intervals:
        """Return the closed intervals `(low, high)` in which the unit at this position may run.

        They are in MW, and in rising order.
        """
        return allowed_regions(
            self.lower.item(unit), self.upper.item(unit), self.gaps.get(unit, ())
        )

    def pieces(self) -> Costs:
        """Return the pieces of `costs`, cut to the units' allowed regions.

        A dispatch puts each unit on one of its pieces.
        """
        return pieces_within(self.costs, self.lower, self.upper, self.gaps)

    def narrow(self, lower: Any, upper: Any) -> Problem | None:
        """Return the same problem with tighter output limits.

        Args:
            lower: Lower limits in MW, with shape `(units,)`. The present ones still apply.
            upper: Upper limits, in the same form.

        Returns:
            The narrower problem, or `None` if some unit then has no allowed output.
        """
        try:
            lower, upper, gaps = trimmed(
                np.maximum(self.lower, lower), np.minimum(self.upper, upper), self.gaps
            )
        except EmptyRangeError:
            return None
        return self.replace(lower=lower, upper=upper, gaps=gaps)

    def replace(self, **changes: Any) -> Problem:
        """Return a copy with the given fields changed.

        It shares this problem's clock, random generator and count of evaluations.
        """
        return attrs.evolve(self, **changes)

    def cost(self, outputs: Array) -> Array:
        """Return the total hourly cost of each dispatch, with shape `(...)`.

        Each dispatch counts as one evaluation. A call that exceeds the budget of evaluations does
        not return: the core stops the solver, and keeps the best dispatch so far.
        """
        outputs = np.asarray(outputs, dtype=float)
        price = self.costs.uncounted if isinstance(self.costs, CountedCosts) else self.costs.value
        total: Array = price(outputs).sum(axis=-1)
        self._run.count(outputs, total, self)
        return total

    def surplus(self, outputs: Array) -> Array:
        """Return total output minus loss and demand for each dispatch, in MW."""
        return self._balance.surplus(np.asarray(outputs, dtype=float))

    def violation(self, outputs: Array) -> Array:
        """Return each dispatch's total violation of the balance, limits, zones and rows, in MW.

        A row is scaled so that its own tolerance counts as `TOLERANCE_MW`. A dispatch whose
        violation is within `TOLERANCE_MW` meets every constraint of this problem.
        """
        outputs = np.asarray(outputs, dtype=float)
        outside = np.maximum(np.maximum(self.lower - outputs, outputs - self.upper), 0.0)
        total: Array = outside.sum(axis=-1) + np.abs(self.surplus(outputs))
        if self.gaps:
            total = total + self._regions.depth_in_zones(outputs)
        for row in self.rows:
            total = total + np.maximum(row.excess(outputs), 0.0) * (TOLERANCE_MW / row.tolerance)
        if self.states is not None:
            total = total + np.maximum(self.states.excess(outputs), 0.0)
        return total

    def repair(self, outputs: Array) -> Array:
        """Return nearby dispatches that respect the limits and zones, and meet the balance.

        The result has the shape of `outputs`. Rows are ignored. A dispatch may stay out of balance
        if the demand cannot be met, or if the zones leave few ways to meet it. `violation` shows
        what remains.
        """
        outputs = np.asarray(outputs, dtype=float)
        return repair(self._regions, self._balance, outputs, self.lower, self.upper)

    def sample(self, count: int) -> Array:
        """Return random dispatches of shape `(count, units)`, drawn with `rng` and repaired."""
        return self.repair(self.rng.uniform(self.lower, self.upper, (count, len(self.unit_names))))

    def reach(self) -> tuple[float, float]:
        """Return `(least, most)` in MW, such that no demand outside that range can be met.

        A demand inside it may still be infeasible, since zones and rows are ignored. Both are
        infinite if the losses have no quadratic form.
        """
        return bounds.reach(self)

    def bound(
        self, outputs: Array, price: float | None = None, row_prices: Sequence[float] = ()
    ) -> float | None:
        """Return a lower bound on the optimal cost, from the Lagrangian dual function.

        The bound is valid for any arguments. The prices that the dispatch's incremental costs imply
        are tried, together with `price`, and the best bound is returned. At the optimum of a convex
        problem and its row prices, the bound equals the cost.

        Args:
            outputs: One dispatch of shape `(units,)`, around which the problem is linearised.
            price: A further multiplier of the balance to try, in currency per MWh.
            row_prices: The multipliers of `rows`. Any that are missing count as zero.

        Returns:
            The bound in currency per hour, or `None` if the losses have no quadratic form or no
                finite bound is found.
        """
        return bounds.dual_bound(self, np.asarray(outputs, dtype=float), price, row_prices)

    def __repr__(self) -> str:
        return f"<Problem: {len(self.unit_names)} units, {self.demand:g} MW, {len(self.rows)} rows>"
