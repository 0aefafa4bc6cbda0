"""Row generation: adding lazy rows to a model in rounds, as its answers violate them."""

from __future__ import annotations

from functools import partial
from typing import Generic, NamedTuple, TypeVar

import attrs
import numpy as np

from .._arrays import Array
from .._plugin.kinds import ConstraintType
from .._problem.rows import LazyRows, Row, checked_row
from .._problem.solution import Solution
from .compile import AnyModel, Compiled
from .guard import guarded

M = TypeVar("M", bound=AnyModel)


class _Source(NamedTuple):
    position: int
    handler: ConstraintType
    lazy: LazyRows
    added: dict[tuple[str, int], Row]
    """The rows so far, by name and period."""


class LazyRounds(Generic[M]):
    """The state of row generation. `model` has the rows so far, and starts at period `first`."""

    def __init__(self, compiled: Compiled, model: M, first: int, takes_states: bool) -> None:
        self.model, self._own_rows = model, model.rows
        self._first, self._takes_states = first, takes_states
        self._sources: list[_Source] = [
            _Source(position, *pair, {}) for position, pair in enumerate(compiled.lazy_rows)
        ]
        self._origins, self._states_from = compiled.lazy_sources, 0

    @property
    def is_last(self) -> bool:
        """Whether the model has every row."""
        return not self._sources

    def add_violated(self, outputs: Array) -> bool:
        """Add the rows that the outputs violate, and return whether any was new."""
        schedule, states, has_grown = np.atleast_2d(outputs), self.model.states, False
        for source in self._sources.copy():
            position, handler, lazy, added = source
            if self._takes_states and states is None and lazy.as_states is not None:
                states = guarded(handler, partial(lazy.as_states, schedule, self._first))
                if states is not None:
                    periods = slice(self._first, self._first + len(schedule))
                    states = states.during(periods if outputs.ndim > 1 else self._first)
                    self._states_from = position
                    self._sources = [other for other in self._sources if other is not source]
                    has_grown = True
                    continue
            for period, dispatch in enumerate(schedule):
                for row in guarded(handler, partial(_listed, lazy, dispatch, self._first + period)):
                    if (row.name, period) not in added:
                        placed = attrs.evolve(row, period=period)
                        added[row.name, period] = checked_row(placed, len(dispatch), len(schedule))
                        self._origins[row.name], has_grown = position, True
        rows = [row for source in self._sources for row in source.added.values()]
        self.model = attrs.evolve(self.model, rows=(*self._own_rows, *rows), states=states)
        return has_grown

    def with_named_prices(self, solution: Solution) -> tuple[M, Solution]:
        """The model and its answer, with the state prices turned into row prices.

        A result finds shadow prices by the names of rows, so each state limit that has a price gets
        a placeholder row of its name.
        """
        model, states = self.model, self.model.states
        if states is None:
            return model, solution
        none = np.zeros(model.lower.shape[-1])
        if solution.state_prices is None or solution.row_prices is None:
            # An unpriced placeholder row makes the result's shadow prices None and not zero.
            rows = (*model.rows, Row("", none, 0.0))
            return attrs.evolve(model, rows=rows), solution.replace(row_prices=None)
        rows, prices = model.rows, [solution.row_prices]
        for is_upper, signed in (True, solution.state_prices), (False, -solution.state_prices):
            priced = np.flatnonzero(np.atleast_2d(signed > 0).any(axis=0))
            names = [states.name(state, is_upper) for state in priced.tolist()]
            self._origins.update(dict.fromkeys(names, self._states_from))
            rows += tuple([Row(name, none, 0.0) for name in names])
            prices.append(np.maximum(signed[..., priced], 0.0))
        return attrs.evolve(model, rows=rows), solution.replace(row_prices=np.hstack(prices))


def _listed(lazy: LazyRows, outputs: Array, period: int) -> list[Row]:
    return list(lazy.violated(outputs, period))
