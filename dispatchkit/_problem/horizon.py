"""Several periods, coupled by how fast units can move."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from .._arrays import Array, sealed
from .costs import Costs
from .losses import Losses, losses_at
from .problem import Problem, sealed_gaps
from .regions import Intervals, trimmed
from .rows import Row
from .run import Run, Running
from .states import StateLimits


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Horizon(Running):
    """Minimise the sum of the periods' hourly costs, each period being a Problem.

    `lower` and `upper` have a row a period, and may end inside a gap. From one period to the
    next, a unit rises at most `step_up` and falls at most `step_down` MW, which may be infinite.
    """

    unit_names: tuple[str, ...]
    demands: Array = attrs.field(converter=sealed)
    costs: Costs
    lower: Array = attrs.field(converter=sealed)
    upper: Array = attrs.field(converter=sealed)
    gaps: Mapping[int, Intervals] = attrs.field(converter=sealed_gaps)
    step_up: Array = attrs.field(converter=sealed)
    step_down: Array = attrs.field(converter=sealed)
    losses: Losses
    rows: tuple[Row, ...]
    states: StateLimits | None = None
    _run: Run

    def period(self, period: int) -> Problem:
        """One period by itself, free of the steps from its neighbours."""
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
        """A copy with some fields changed. It shares the clock, generator and counters."""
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
