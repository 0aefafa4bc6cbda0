"""DC power flow on one sparse factorisation.

    flow = base_mva·(angle at the from bus - angle at the to bus - shift) / (reactance·tap)

The loads are a distributed slack: they take any imbalance in proportion to their size. That
covers any demand and any losses, and leaves the flows a linear function of the outputs alone.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix
from scipy.sparse.linalg import splu

from dispatchkit import Array, CaseError

from .grid import Grid


class FlowEquations(NamedTuple):
    """on_outputs·outputs + on_states·states = sides. The first states are the flows."""

    on_outputs: Any
    on_states: Any
    sides: Array


class DcFlow:
    """Power is in MW, and a flow is positive from a branch's from bus to its to bus.

    The state is each bus's angle times base_mva, and then the flow in each branch that has no
    reactance. Across such a branch the angles differ by its phase shift alone.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, start, end = grid, grid.start, grid.end
        self.reactance = grid.branches["reactance"] * grid.branches["tap"] * ~grid.is_shorted
        self.shift = grid.base_mva * np.radians(grid.branches["shift"])
        (shorted,) = grid.is_shorted.nonzero()
        susceptance = ~grid.is_shorted / np.where(grid.is_shorted, 1.0, self.reactance)
        flow_state, ones = grid.size + np.arange(len(shorted)), np.ones(len(shorted))
        size, every = grid.size + len(shorted), np.arange(len(start))

        self._flow_matrix = _matrix(
            csr_matrix,
            [(every, start, susceptance), (every, end, -susceptance), (shorted, flow_state, ones)],
            (len(start), size),
        )
        self._shift_flows = -susceptance * self.shift
        # A susceptance of 1 to earth at one bus of each island sets the angle reference.
        # Nothing flows in it while the island is in balance.
        self.reference_buses = np.unique(grid.island, return_index=True)[1]
        pairs = [
            (start, end, -susceptance),
            (start[shorted], flow_state, ones),
            (end[shorted], flow_state, -ones),
        ]
        entries = [
            *[(bus, bus, susceptance) for bus in (start, end)],
            (self.reference_buses, self.reference_buses, np.ones(len(self.reference_buses))),
            *pairs,
            *[(column, row, values) for row, column, values in pairs],
        ]
        try:
            self._factor = splu(
                _matrix(csc_matrix, entries, (size, size)),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                # SuperLU's defaults suit far denser factors than a grid's.
                relax=1,
                panel_size=1,
            )
        except RuntimeError:
            raise CaseError("the network's reactances cancel, so it has no DC power flow") from None
        self._shift_sides = np.append(
            np.bincount(end, self._shift_flows, grid.size)
            - np.bincount(start, self._shift_flows, grid.size),
            self.shift[shorted],
        )
        self.shares = grid.load_shares.real
        fixed = grid.buses["load"] + grid.shunt_load
        self.zero_output_injections = self.shares * fixed.sum() - fixed
        """Each bus's net injection when every output is zero."""

    def injections(self, generation: Array) -> Array:
        """Each bus's net injection. `generation` and the result have shape (periods, buses).

        injection = generation - load - share·(Σ generation - Σ load), where load includes shunts
        """
        total = generation.sum(axis=1, keepdims=True)
        net: Array = self.zero_output_injections + generation - total * self.shares
        return net

    def flows(self, generation: Array) -> Array:
        """The flows, of shape (periods, branches), for `generation` of shape (periods, buses)."""
        sides = np.tile(self._shift_sides, (len(generation), 1))
        sides[:, : self.grid.size] += self.injections(generation)
        flows: Array = (self._flow_matrix @ self._factor.solve(sides.T)).T + self._shift_flows
        return flows

    def outage_factors(self, outages: Any) -> Array:
        """Line outage distribution factors (LODF), of shape (branches, outages).

        Losing a branch is the same as shifting its phase until nothing flows in it. No outage may
        split the network.
        """
        grid, columns = self.grid, np.arange(len(outages))
        is_shorted = grid.is_shorted[outages]
        sides = np.zeros((len(self._shift_sides), len(outages)))
        sides[grid.start[outages], columns] += ~is_shorted
        sides[grid.end[outages], columns] -= ~is_shorted
        flow_state = grid.size - 1 + grid.is_shorted.cumsum()[outages]
        sides[flow_state[is_shorted], columns[is_shorted]] = 1.0
        factors: Array = self._flow_matrix @ self._factor.solve(sides)
        factors[outages, columns] -= ~is_shorted
        factors /= -factors[outages, columns]
        return factors

    def sensitivities(self, weights: Array) -> Array:
        """weights·PTDF, of shape (sums, buses), for `weights` of shape (sums, branches)."""
        return self._by_bus_transfer(self._flow_matrix.T @ weights.T)

    def flow_factors(self, branches: Any) -> Array:
        """Power transfer distribution factors (PTDF), of shape (len(branches), buses)."""
        return self._by_bus_transfer(self._flow_matrix[branches].toarray().T)

    def equations(self, buses: Any, signs: Array, generation: Array) -> FlowEquations:
        """Kirchhoff's laws. The states are the flows, the angles times base_mva, and total output.

        Output k injects signs[k] times its value at buses[k]. `generation` is what is injected
        besides, and has shape (periods, buses).
        """
        grid, units = self.grid, np.arange(len(buses))
        flow, ones = np.arange(len(grid.start)), np.ones(len(grid.start))
        bus, total = len(flow) + np.arange(grid.size), len(flow) + grid.size
        start, end, (loaded,) = bus[grid.start], bus[grid.end], self.shares.nonzero()
        references = bus[self.reference_buses]
        on_states = [
            # reactance·flow - angle at the start + angle at the end = -shift
            *[(flow, flow, self.reactance), (flow, start, -ones), (flow, end, ones)],
            # outputs - flows out + flows in - share·total = -injection at zero output
            *[(start, flow, -ones), (end, flow, ones)],
            (references, references, -np.ones(len(references))),
            (bus[loaded], np.full(len(loaded), total), -self.shares[loaded]),
            # Σ outputs - total = 0
            ([total], [total], [-1.0]),
        ]
        rows = bus[buses], np.full(len(units), total)
        sides = np.zeros((len(generation), total + 1))
        sides[:, flow], sides[:, bus] = -self.shift, -self.injections(generation)
        return FlowEquations(
            _matrix(
                csr_matrix,
                [(row, units, signs) for row in rows],
                (total + 1, len(units)),
            ),
            _matrix(csc_matrix, on_states, (total + 1, total + 1)),
            sides if len(sides) > 1 else sides[0],
        )

    def _by_bus_transfer(self, by_state: Array) -> Array:
        """Turn derivatives by state into derivatives by a transfer from each bus to the loads."""
        by_bus: Array = self._factor.solve(by_state).T[:, : self.grid.size]
        by_bus -= (by_bus @ self.shares)[:, None]
        return by_bus


def _matrix(kind: Any, entries: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Any:
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return kind((values, (rows, columns)), shape)


dc_flow_of = lru_cache(maxsize=2)(DcFlow)
