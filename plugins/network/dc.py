"""DC power flow on one sparse factorisation.

Whatever the units generate beyond the shunts goes to the loads, in proportion. That covers any
demand and any losses, and leaves flows a linear function of the outputs alone.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu

from dispatchkit import Array, CaseError

from .grid import Grid


class DcFlow:
    """Power is in MW, and a flow is positive from a branch's first bus to its second."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        branches, count = grid.branches, len(grid.start)
        self.susceptance = grid.base_mva / (branches["reactance"] * branches["tap"])
        self.shift = np.radians(branches["shift"])
        ends = (np.tile(np.arange(count), 2), np.concatenate([grid.start, grid.end]))
        self._incidence = csr_matrix((np.repeat([1.0, -1.0], count), ends), (count, grid.size))
        # Tying one bus of each island to earth fixes its angles; nothing flows in the tie
        # while the island is in balance.
        ties = np.zeros(grid.size)
        ties[np.unique(grid.island, return_index=True)[1]] = grid.base_mva
        matrix = self._incidence.T @ diags(self.susceptance) @ self._incidence + diags(ties)
        try:
            self._factor = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError:
            raise CaseError("the network's reactances cancel, so it has no DC power flow") from None
        self.shares = grid.load_shares.real
        fixed = grid.buses["load"] + grid.shunt_load
        self.idle_injections = self.shares * fixed.sum() - fixed
        """Each bus's net injection when every output is zero."""

    def injections(self, outputs: Array) -> Array:
        """Generation less load at each bus, for outputs with a row a period."""
        net: Array = self.idle_injections - outputs.sum(axis=1, keepdims=True) * self.shares
        np.add.at(net.T, self.grid.unit_bus, outputs.T)
        return net

    def flows(self, outputs: Array) -> Array:
        """Each branch's flow from the bus angles, for outputs with a row a period."""
        shifted = self.injections(outputs) + self._incidence.T @ (self.susceptance * self.shift)
        angles = self._factor.solve(shifted.T).T
        across = angles[:, self.grid.start] - angles[:, self.grid.end]
        return self.susceptance * (across - self.shift)  # type: ignore[no-any-return]

    def sensitivities(self, weights: Array) -> Array:
        """How weighted sums of flows, a row each, move with a MW from each bus to the loads."""
        to_earth = self._factor.solve(self._incidence.T @ (weights * self.susceptance).T).T
        return to_earth - (to_earth @ self.shares)[:, None]  # type: ignore[no-any-return]


dc_flow_of = lru_cache(maxsize=2)(DcFlow)
