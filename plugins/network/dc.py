"""DC power flow on one sparse factorisation.

Whatever the units generate beyond the shunts goes to the loads, in proportion. That covers any
demand and any losses, and leaves flows a linear function of the outputs alone.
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
    """Power is in MW, and a flow is positive from a branch's first bus to its second.

    The state is each bus's angle times the base, and then the flow in each branch that has no
    reactance, across which the angle differs by its shift alone. Flows are linear in the state.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, start, end = grid, grid.start, grid.end
        self.reactance = grid.branches["reactance"] * grid.branches["tap"] * ~grid.is_shorted
        self.shift = grid.base_mva * np.radians(grid.branches["shift"])
        (shorted,) = grid.is_shorted.nonzero()
        susceptance = ~grid.is_shorted / np.where(grid.is_shorted, 1.0, self.reactance)
        own, ones = grid.size + np.arange(len(shorted)), np.ones(len(shorted))
        size, every = grid.size + len(shorted), np.arange(len(start))

        self._flow_matrix = _matrix(
            csr_matrix,
            [(every, start, susceptance), (every, end, -susceptance), (shorted, own, ones)],
            (len(start), size),
        )
        self._shift_flows = -susceptance * self.shift
        # Tying one bus of each island to earth fixes its angles; nothing flows in the tie
        # while the island is in balance.
        self.earthed = np.unique(grid.island, return_index=True)[1]
        pairs = [
            (start, end, -susceptance),
            (start[shorted], own, ones),
            (end[shorted], own, -ones),
        ]
        entries = [
            *[(bus, bus, susceptance) for bus in (start, end)],
            (self.earthed, self.earthed, np.ones(len(self.earthed))),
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
        self.idle_injections = self.shares * fixed.sum() - fixed
        """Each bus's net injection when every output is zero."""

    def injections(self, added: Array) -> Array:
        """Generation less load at each bus, given what is added at each, with a row a period."""
        net: Array = self.idle_injections + added - added.sum(axis=1, keepdims=True) * self.shares
        return net

    def flows(self, added: Array) -> Array:
        """Each branch's flow, given the same."""
        sides = np.tile(self._shift_sides, (len(added), 1))
        sides[:, : self.grid.size] += self.injections(added)
        flows: Array = (self._flow_matrix @ self._factor.solve(sides.T)).T + self._shift_flows
        return flows

    def outage_factors(self, outages: Any) -> Array:
        """The share of each lost branch's flow that each branch takes over, a column an outage.

        Losing a branch is the same as shifting its phase until nothing flows in it. None of the
        branches may be a bridge.
        """
        grid, columns = self.grid, np.arange(len(outages))
        is_shorted = grid.is_shorted[outages]
        sides = np.zeros((len(self._shift_sides), len(outages)))
        sides[grid.start[outages], columns] += ~is_shorted
        sides[grid.end[outages], columns] -= ~is_shorted
        own = grid.size - 1 + grid.is_shorted.cumsum()[outages]
        sides[own[is_shorted], columns[is_shorted]] = 1.0
        moved: Array = self._flow_matrix @ self._factor.solve(sides)
        moved[outages, columns] -= ~is_shorted
        moved /= -moved[outages, columns]
        return moved

    def sensitivities(self, weights: Array) -> Array:
        """How weighted sums of flows, a row each, move with a MW from each bus to the loads."""
        return self._to_loads(self._flow_matrix.T @ weights.T)

    def flow_factors(self, branches: Any) -> Array:
        """How each of some branches' flows moves with a MW from each bus to the loads."""
        return self._to_loads(self._flow_matrix[branches].toarray().T)

    def equations(self, buses: Any, signs: Array, added: Array) -> FlowEquations:
        """Kirchhoff's laws over the flows, the angles times the base, and the total output.

        Each output injects its sign at its bus. `added` has what else does, with a row a period.
        """
        grid, units = self.grid, np.arange(len(buses))
        flow, ones = np.arange(len(grid.start)), np.ones(len(grid.start))
        bus, total = len(flow) + np.arange(grid.size), len(flow) + grid.size
        start, end, (loaded,) = bus[grid.start], bus[grid.end], self.shares.nonzero()
        on_states = [
            # reactance·flow - angle at the start + angle at the end = -shift
            *[(flow, flow, self.reactance), (flow, start, -ones), (flow, end, ones)],
            # outputs - flows out + flows in - share·total = -idle injection
            *[(start, flow, -ones), (end, flow, ones)],
            (bus[self.earthed], bus[self.earthed], -np.ones(len(self.earthed))),
            (bus[loaded], np.full(len(loaded), total), -self.shares[loaded]),
            # Σ outputs - total = 0
            ([total], [total], [-1.0]),
        ]
        rows = bus[buses], np.full(len(units), total)
        sides = np.zeros((len(added), total + 1))
        sides[:, flow], sides[:, bus] = -self.shift, -self.injections(added)
        return FlowEquations(
            _matrix(
                csr_matrix,
                [(own, units, signs) for own in rows],
                (total + 1, len(units)),
            ),
            _matrix(csc_matrix, on_states, (total + 1, total + 1)),
            sides if len(sides) > 1 else sides[0],
        )

    def _to_loads(self, by_state: Array) -> Array:
        to_earth: Array = self._factor.solve(by_state).T[:, : self.grid.size]
        to_earth -= (to_earth @ self.shares)[:, None]
        return to_earth


def _matrix(kind: Any, entries: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Any:
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return kind((values, (rows, columns)), shape)


dc_flow_of = lru_cache(maxsize=2)(DcFlow)
