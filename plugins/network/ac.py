"""The AC power flow equations, on PYPOWER. Buses with no path to a unit are left out.

Power is per unit. Units hold their voltage setpoints with no reactive limits, and loads keep
their power factor.
"""

from __future__ import annotations

import warnings
from typing import Any

import attrs
import numpy as np
from pypower.d2Sbus_dV2 import d2Sbus_dV2
from pypower.dSbus_dV import dSbus_dV
from pypower.makeYbus import makeYbus
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy.sparse import bmat, csc_matrix, csr_matrix, identity, kron, vstack

from dispatchkit import Array, DispatchError

from .grid import Grid


def divergence(where: str) -> DispatchError:
    return DispatchError(
        f"the AC power flow does not converge {where}; "
        "the network may be unable to carry that power at its units' voltages"
    )


@attrs.frozen
class _Stack:
    """Copies of the network as one block-diagonal system, to solve many dispatches at once.

    `angle` and `magnitude` give each bus's positions in the state. A fixed magnitude has -1.
    """

    admittance: Any
    angle: Any
    magnitude: Any


class AcNetwork:
    """The power flow equations V·conj(Y·V) = generation - load.

    The state is each bus's voltage angle, and then each PQ bus's voltage magnitude. The equations
    are in the same order: each bus's real power, and then each PQ bus's reactive power.
    """

    def __init__(self, grid: Grid) -> None:
        self.base, live = grid.base_mva, grid.live
        self.size = int(live.sum())
        position = np.cumsum(live) - 1
        buses = {column: values[live] for column, values in grid.buses.items()}
        self.admittance = self._admittance(grid, buses, position)
        self.unit_bus, self.slack = position[grid.unit_bus], int(position[grid.slack_bus])
        self.shares = grid.load_shares[live]

        regulates = grid.generators["voltage"] > 0
        magnitude = np.where(buses["voltage"] > 0, buses["voltage"], 1.0)
        magnitude[self.unit_bus[regulates]] = grid.generators["voltage"][regulates]
        self.initial_voltages = magnitude * np.exp(1j * np.radians(buses["angle"]))
        self.pv_buses = np.setdiff1d(self.unit_bus[regulates], [self.slack])
        self.pq_buses = np.setdiff1d(np.arange(self.size), self.unit_bus[regulates])
        self.state_size = self.size + len(self.pq_buses)

        self.base_demand = float(buses["load"].sum())
        self._fixed_injections = (
            self.base_demand * self.shares - buses["load"] - 1j * buses["reactive_load"]
        )
        np.add.at(self._fixed_injections, self.unit_bus, 1j * grid.generators["reactive_output"])
        self._power_per_mw = 1 + 1j * grid.generators["reactive_ratio"]
        # Units with the same bus and Q/P ratio enter the equations alike, so form one group.
        groups, self.unit_group = np.unique(
            [self.unit_bus, self._power_per_mw.imag], axis=1, return_inverse=True
        )
        self.unit_group, each = self.unit_group.ravel(), np.arange(groups.shape[1])
        places = groups[0].astype(np.intp), each
        by_bus = csr_matrix((1 + 1j * groups[1], places), (self.size, len(each)))
        self.group_injections = vstack([by_bus.real, by_bus.imag[self.pq_buses]], format="csr")
        """What one MW from each group of units (columns) adds to each equation (rows)."""
        self._stacks: dict[int, _Stack] = {}
        # Rounding leaves a mismatch that grows with the largest admittance.
        tolerance = max(1e-11, 1e-14 * abs(self.admittance).max())
        self._options = ppoption(VERBOSE=0, PF_TOL=tolerance, PF_MAX_IT=30)

    def _admittance(self, grid: Grid, buses: dict[str, Any], position: Any) -> Any:
        """The bus admittance matrix Y. The column numbers are those of MATPOWER's case format."""
        bus = np.zeros((self.size, 13))
        bus[:, 0] = np.arange(self.size)
        bus[:, 4], bus[:, 5] = buses["shunt_conductance"], buses["shunt_susceptance"]
        branch = np.ones((len(grid.start), 11))
        branch[:, 0], branch[:, 1] = position[grid.start], position[grid.end]
        names = ("resistance", "reactance", "charging", "tap", "shift")
        branch[:, [2, 3, 4, 8, 9]] = np.transpose([grid.branches[name] for name in names])
        return csr_matrix(makeYbus(self.base, bus, branch[grid.live[grid.start]])[0])

    def injections(self, outputs: Array, demand: Any) -> Any:
        """Each bus's complex generation less load. The arguments are MW, with any leading axes."""
        net = self._fixed_injections - np.multiply.outer(demand, self.shares)
        np.add.at(net.T, self.unit_bus, (outputs * self._power_per_mw).T)
        return net / self.base

    def equations(self, power: Any) -> Array:
        """The buses' complex power in equation order: P at each bus, then Q at each PQ bus."""
        return np.concatenate([power.real, power.imag[..., self.pq_buses]], axis=-1)

    def power(self, voltages: Any) -> Any:
        return voltages * np.conj(self.admittance @ voltages.T).T

    def solve(self, injections: Any, start: Any) -> tuple[Any, float] | None:
        """The voltages and the extra MW that the slack bus must supply, or None on divergence."""
        buses = (np.array([self.slack]), self.pv_buses, self.pq_buses)
        if self.size == 1:
            voltages, converged = start, True
        else:
            with warnings.catch_warnings(action="ignore"):
                voltages, converged, _ = newtonpf(
                    self.admittance, injections, start, *buses, self._options
                )
        slack_power = (self.power(voltages) - injections)[self.slack].real
        return (voltages, float(slack_power) * self.base) if converged else None

    def _stack(self, count: int) -> _Stack:
        if count not in self._stacks:
            first = self.state_size * np.arange(count)[:, None]
            magnitude = np.full((count, self.size), -1)
            magnitude[:, self.pq_buses] = first + np.arange(self.size, self.state_size)
            admittance = csr_matrix(kron(identity(count), self.admittance, format="csr"))
            angle = first + np.arange(self.size)
            self._stacks[count] = _Stack(admittance, angle.ravel(), magnitude.ravel())
        return self._stacks[count]

    def jacobian(self, voltages: Any, participation: Array) -> Any:
        """The Jacobian of the equations, with one diagonal block for each row of `voltages`.

        The slack bus's angle is fixed, so its column is used for the unknown of a distributed
        slack. Each row of `participation` gives that column for one block.
        """
        stack = self._stack(len(voltages))
        free_angle = stack.angle.copy()
        free_angle[self.slack :: self.size] = -1
        flat = np.flatnonzero(participation)
        entries = [(participation.ravel()[flat], flat, flat - flat % self.state_size + self.slack)]
        derivatives = dSbus_dV(stack.admittance, voltages.ravel())
        for part, column in zip(derivatives, (stack.magnitude, free_angle), strict=True):
            part = part.tocoo()
            entries.append((part.data.real, stack.angle[part.row], column[part.col]))
            entries.append((part.data.imag, stack.magnitude[part.row], column[part.col]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        kept = (rows >= 0) & (columns >= 0)
        return csc_matrix((values[kept], (rows[kept], columns[kept])), (participation.size,) * 2)

    def hessian(self, voltages: Any, weights: Array) -> Any:
        """The Hessian of Σ weight·equation with respect to the state."""
        # The real part of (a - jb)·S is a·P + b·Q.
        factors = weights[: self.size].astype(complex)
        factors[self.pq_buses] -= 1j * weights[self.size :]
        blocks = [block.real for block in d2Sbus_dV2(self.admittance, voltages, factors)]
        state = np.concatenate([np.arange(self.size), self.size + self.pq_buses])
        return bmat([blocks[:2], blocks[2:]], format="csr")[state][:, state]
