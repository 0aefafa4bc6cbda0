"""Adding lazy rows to a model in rounds, as its answers break them."""

from __future__ import annotations

from functools import partial
from typing import Generic, NamedTuple, TypeVar

import attrs
import numpy as np

from .._arrays import Array
from .._plugin.kinds import ConstraintType
from .._problem.horizon import Horizon
from .._problem.problem import Problem
from .._problem.rows import LazyRows, Row
from .._problem.solution import Solution
from .binding import guarded
from .compile import checked_row

M = TypeVar("M", bound=Problem | Horizon)


class _Source(NamedTuple):
    handler: ConstraintType
    lazy: LazyRows
    added: dict[tuple[str, int], Row]
    """The rows so far, by name and period."""


class LazyRounds(Generic[M]):
    """`model` has the rows so far. Its first period is the period `first` of the case."""

    def __init__(
        self,
        sources: list[tuple[ConstraintType, LazyRows]],
        model: M,
        first: int,
        takes_states: bool,
    ) -> None:
        self.model, self._own_rows = model, model.rows
        self._first, self._takes_states = first, takes_states
        self._sources: list[_Source] = [_Source(handler, lazy, {}) for handler, lazy in sources]

    @property
    def is_last(self) -> bool:
        """Whether the model has every row."""
        return not self._sources

    def add_violated(self, outputs: Array) -> bool:
        """False if the outputs break no row that the model lacks."""
        schedule, states, has_grown = np.atleast_2d(outputs), self.model.states, False
        for source in self._sources.copy():
            handler, lazy, added = source
            if self._takes_states and states is None and lazy.as_states is not None:
                states = guarded(handler, partial(lazy.as_states, schedule))
                if states is not None:
                    self._sources = [other for other in self._sources if other is not source]
                    has_grown = True
                    continue
            for period, own in enumerate(schedule):
                for row in guarded(handler, partial(_listed, lazy, own, self._first + period)):
                    if (row.name, period) not in added:
                        placed = attrs.evolve(row, period=period)
                        added[row.name, period] = checked_row(placed, len(own), len(schedule))
                        has_grown = True
        rows = [row for source in self._sources for row in source.added.values()]
        self.model = attrs.evolve(self.model, rows=(*self._own_rows, *rows), states=states)
        return has_grown

    def with_named_prices(self, solution: Solution) -> tuple[M, Solution]:
        """The model and its answer, with an empty row to carry each priced limit of a state."""
        model, states = self.model, self.model.states
        if states is None:
            return model, solution
        none = np.zeros(len(model.unit_names))
        if solution.state_prices is None or solution.row_prices is None:
            # One row of unknown price makes the result say that it knows none.
            rows = (*model.rows, Row("", none, 0.0))
            return attrs.evolve(model, rows=rows), solution.replace(row_prices=None)
        rows, prices = model.rows, [solution.row_prices]
        for is_upper, signed in (True, solution.state_prices), (False, -solution.state_prices):
            priced = np.flatnonzero(np.atleast_2d(signed > 0).any(axis=0))
            rows += tuple([Row(states.name(k, is_upper), none, 0.0) for k in priced.tolist()])
            prices.append(np.maximum(signed[..., priced], 0.0))
        return attrs.evolve(model, rows=rows), solution.replace(row_prices=np.hstack(prices))


def _listed(lazy: LazyRows, outputs: Array, period: int) -> list[Row]:
    return list(lazy.violated(outputs, period))
