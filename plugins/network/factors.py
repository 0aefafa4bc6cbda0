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
    """The DC power flow of a case's network, as a linear function of the dispatch.

        flows = flows at zero + by_column(branches) @ values

    `values` has one column for each unit's output and then one for each variable in `at_buses`,
    which is the order of a `Row`'s terms. A flow is in MW, and is positive from the branch's
    `from_bus` to its `to_bus`. Branches and buses are indexed by their positions in the network's
    tables, from 0.

    The loads are a distributed slack: they take any difference between generation and load in
    proportion to their size, so the factors hold at any demand. If the total load is not positive,
    one generator's bus takes the difference.

    Args:
        case: A case that has a network.
        at_buses: The variables that inject power at a bus, as a constraint type with
            `takes_buses` receives them.

    Attributes:
        branch_names: The name of each branch.
        ratings: The rating of each branch in MW.

    Raises:
        CaseError: If the network is missing or invalid, or a variable's bus is unknown or has no
            path to a unit.
    """

    def __init__(self, case: Case, at_buses: Sequence[Variable] = ()) -> None:
        self._grid = grid = grid_of(case)
        self._flow = dc_flow_of(grid)
        self._buses = np.append(grid.unit_bus, self._positions([one.bus for one in at_buses]))
        signs = [one.injects.get(None, sum(one.injects.values())) for one in at_buses]
        self._signs = np.append(np.ones(len(case.units)), signs)

    @cached_property
    def branch_names(self) -> list[str]:
        """The name of each branch, such as `line 1 to 2`, or `line 1 to 2 #2` if parallel."""
        return self._grid.line_names(np.arange(len(self._grid.start)))

    @property
    def ratings(self) -> Array:
        """The rating of each branch in MW, or infinity where the branch has none."""
        rating = self._grid.branches["rating"]
        return np.where(rating > 0, rating, np.inf)

    def flows(self, values: Array, periods: Any = 0) -> Array:
        """Compute the branch flows for given outputs and variables.

        Args:
            values: One dispatch of shape (columns,), or several of shape (dispatches, columns).
            periods: The period of each dispatch, from 0, or one period for them all. It matters
                only if the network has `load_by_period`.

        Returns:
            The flows in MW, of shape (dispatches, branches) even for one dispatch.
        """
        return self._flow.flows(self._generation(np.atleast_2d(values), periods))

    def flows_in(self, dispatch: Dispatch) -> Array:
        """Compute the branch flows of a dispatch under verification.

        Args:
            dispatch: The dispatch that `verify` receives. Its outputs count, and so does each of
                its injections that has a bus, whatever `at_buses` was.

        Returns:
            The flows in MW, of shape (periods, branches).
        """
        return self._flow.flows(self._generation_in(dispatch))

    def by_bus(self, branches: Any) -> Array:
        """Compute the power transfer distribution factors (PTDF) of some branches.

        Args:
            branches: A sequence of branch positions.

        Returns:
            An array of shape (len(branches), buses). Entry [l, b] is the change in the flow of
            `branches[l]` for one MW injected at bus b and withdrawn by the distributed slack.
        """
        return self._flow.flow_factors(np.asarray(branches))

    def by_column(self, branches: Any) -> Array:
        """Compute the sensitivity of some branches' flows to each output and variable.

        Args:
            branches: A sequence of branch positions.

        Returns:
            An array of shape (len(branches), columns). Entry [l, k] is the change in the flow of
            `branches[l]` when column k rises by one. Rounding noise is set to zero.
        """
        factors: Array = self.by_bus(branches)[:, self._buses] * self._signs
        factors[np.abs(factors) < _ROUNDING] = 0.0
        return factors

    def outage_factors(self, outages: Any) -> Array:
        """Compute the line outage distribution factors (LODF) of some outages.

        Args:
            outages: The positions of the branches that are lost, one at a time.

        Returns:
            An array of shape (branches, len(outages)). With branch `outages[k]` out, branch l
            carries `flow[l] + factors[l, k] * flow[outages[k]]`, so the lost branch's own factor
            is -1. A column is NaN if that outage would split the network.
        """
        outages = np.asarray(outages, dtype=np.intp)
        factors = np.full((len(self._grid.start), len(outages)), np.nan)
        stays_connected = ~self._grid.is_bridge[outages]
        factors[:, stays_connected] = self._flow.outage_factors(outages[stays_connected])
        return factors

    def _positions(self, numbers: list[Any]) -> Any:
        """The positions of the buses with these numbers, which must be connected to a unit."""
        grid = self._grid
        if not (is_bus := np.isin(numbers, grid.buses["number"])).all():
            raise CaseError(f"the network has no bus {numbers[is_bus.argmin()]}")
        if not (is_live := grid.live[positions := grid.positions(np.array(numbers))]).all():
            raise CaseError(f"no branch connects bus {numbers[is_live.argmin()]} to a unit")
        return positions

    def _generation(self, values: Array, periods: Any) -> Array:
        """The MW generated at each bus. A load below its mean counts as generation."""
        grid, generation = self._grid, np.zeros((len(values), self._grid.size))
        count = values.shape[1]
        np.add.at(generation.T, self._buses[:count], (values * self._signs[:count]).T)
        if grid.period_loads is not None:
            generation += grid.buses["load"] - grid.period_loads[periods]
        return generation

    def _generation_in(self, dispatch: Dispatch) -> Array:
        generation = self._generation(dispatch.outputs, dispatch.periods)
        if placed := [one for one in dispatch.injections if one.bus is not None]:
            buses = self._positions([one.bus for one in placed])
            np.add.at(generation.T, buses, np.array([one.amounts for one in placed]))
        return generation
