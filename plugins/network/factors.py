"""The DC flows of a case's network as a linear function, for any plugin that limits them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dispatchkit import Array, Case, CaseError, Dispatch, Variable

from .dc import dc_flow_of
from .grid import grid_of

_ROUNDING = 1e-11


class FlowFactors:
    """flows = flows(0) + by_column(branches)·values, in MW from a branch's first bus to its second.

    The columns are the units' outputs and then the variables `at_buses`, as in a row. Branches
    and buses go by their positions in the network's tables. What is generated beyond the bus
    loads is shared among them in proportion, so the factors hold for any demand.
    """

    def __init__(self, case: Case, at_buses: Sequence[Variable] = ()) -> None:
        self._grid = grid = grid_of(case)
        self._flow = dc_flow_of(grid)
        self._buses = np.append(grid.unit_bus, self._positions([one.bus for one in at_buses]))
        signs = [one.injects.get(None, sum(one.injects.values())) for one in at_buses]
        self._signs = np.append(np.ones(len(case.units)), signs)

    @cached_property
    def branch_names(self) -> list[str]:
        return self._grid.line_names(np.arange(len(self._grid.start)))

    @property
    def ratings(self) -> Array:
        """Each branch's rating in MW, which is infinite where it has none."""
        rating = self._grid.branches["rating"]
        return np.where(rating > 0, rating, np.inf)

    def flows(self, values: Array, periods: Any = 0) -> Array:
        """Each branch's flow, for values with a row for each of `periods`."""
        return self._flow.flows(self._added(np.atleast_2d(values), periods))

    def flows_in(self, dispatch: Dispatch) -> Array:
        """Each branch's flow in a dispatch under verification, with a row a period."""
        return self._flow.flows(self._added_in(dispatch))

    def by_bus(self, branches: Any) -> Array:
        """How some branches' flows, a row each, move with a MW injected at each bus."""
        return self._flow.flow_factors(np.asarray(branches))

    def by_column(self, branches: Any) -> Array:
        """How some branches' flows, a row each, move with one more of each column."""
        factors: Array = self.by_bus(branches)[:, self._buses] * self._signs
        factors[np.abs(factors) < _ROUNDING] = 0.0
        return factors

    def outage_factors(self, outages: Any) -> Array:
        """The share of each lost branch's flow that each branch takes over, a column an outage.

        A column is NaN if the loss would split the network.
        """
        outages = np.asarray(outages)
        factors = np.full((len(self._grid.start), len(outages)), np.nan)
        is_looped = ~self._grid.is_bridge[outages]
        factors[:, is_looped] = self._flow.outage_factors(outages[is_looped])
        return factors

    def _positions(self, numbers: list[Any]) -> Any:
        grid = self._grid
        if not (is_bus := np.isin(numbers, grid.buses["number"])).all():
            raise CaseError(f"the network has no bus {numbers[is_bus.argmin()]}")
        if not (is_live := grid.live[positions := grid.positions(np.array(numbers))]).all():
            raise CaseError(f"no branch connects bus {numbers[is_live.argmin()]} to a unit")
        return positions

    def _added(self, values: Array, periods: Any) -> Array:
        """What is injected at each bus, and what its load is below its mean."""
        grid, added = self._grid, np.zeros((len(values), self._grid.size))
        count = values.shape[1]
        np.add.at(added.T, self._buses[:count], (values * self._signs[:count]).T)
        if grid.period_loads is not None:
            added += grid.buses["load"] - grid.period_loads[periods]
        return added

    def _added_in(self, dispatch: Dispatch) -> Array:
        added = self._added(dispatch.outputs, dispatch.periods)
        if placed := [one for one in dispatch.injections if one.bus is not None]:
            buses = self._positions([one.bus for one in placed])
            np.add.at(added.T, buses, np.array([one.amounts for one in placed]))
        return added
