"""Several periods, coupled by ramp limits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from .._arrays import Array, read_only
from .costs import Costs
from .losses import Losses, losses_at
from .problem import Problem, read_only_zones
from .regions import Intervals, trimmed
from .rows import Row
from .run import Run, RunContext
from .states import StateLimits


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Horizon(RunContext):
    """A dispatch problem over several periods, which ramp limits couple.

    The objective is the sum of the periods' hourly costs, and each period must meet the conditions
    of a `Problem`. A solver's `solve_horizon` is given one, and returns outputs of shape
    `(periods, units)`.

    Attributes:
        unit_names: The names of the units.
        demands: The demand in MW, with shape `(periods,)`.
        costs: The units' cost curves, which are the same in every period.
        lower: The lower output limits in MW, with shape `(periods, units)`. Unlike those of a
            `Problem`, a limit may lie inside a prohibited zone.
        upper: The upper output limits, in the same form.
        gaps: The prohibited zones of each unit that has any, by its position, as open intervals
            `(low, high)` in MW.
        step_up: Each unit's largest rise from one period to the next, in MW. It may be infinite.
        step_down: Each unit's largest fall, in the same form.
        losses: The transmission losses. If they have `at_demand`, call it with each period's
            demand, as `period` does.
        rows: The coupling constraints. Each holds in its own `period`, or else in every period.
        states: Limits on states such as line flows, or `None`. Only a solver that declares
            `takes_states` is given any.
    """

    unit_names: tuple[str, ...]
    demands: Array = attrs.field(converter=read_only)
    costs: Costs
    lower: Array = attrs.field(converter=read_only)
    upper: Array = attrs.field(converter=read_only)
    gaps: Mapping[int, Intervals] = attrs.field(converter=read_only_zones)
    step_up: Array = attrs.field(converter=read_only)
    step_down: Array = attrs.field(converter=read_only)
    losses: Losses
    rows: tuple[Row, ...]
    states: StateLimits | None = None
    _run: Run

    def period(self, period: int) -> Problem:
        """Return one period, counted from 0, as a `Problem` without ramps to its neighbours."""
        demand = self.demands.item(period)
        lower, upper, gaps = trimmed(self.lower[period], self.upper[period], self.gaps)
        return Problem(
            unit_names=self.unit_names,
            demand=demand,
            costs=self.costs,
            lower=lower,
            upper=upper,
            gaps=gaps,
            losses=losses_at(self.losses, demand),
            rows=self._rows_in(period) if self.rows else (),
            states=self.states and self.states.during(period),
            run=self._run,
        )

    def replace(self, **changes: Any) -> Horizon:
        """Return a copy with the given fields changed.

        It shares this horizon's clock, random generator and count of evaluations.
        """
        return attrs.evolve(self, **changes)

    @cached_property
    def _rows_by_period(self) -> dict[int | None, list[Row]]:
        grouped: dict[int | None, list[Row]] = defaultdict(list)
        for row in self.rows:
            grouped[row.period].append(row)
        return dict(grouped)

    def _rows_in(self, period: int) -> tuple[Row, ...]:
        return (*self._rows_by_period.get(None, ()), *self._rows_by_period.get(period, ()))

    def __repr__(self) -> str:
        return f"<Horizon: {len(self.unit_names)} units, {len(self.demands)} periods>"
