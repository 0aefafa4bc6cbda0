"""The network as PYPOWER's AC power flow takes it. Power is per unit, and only live buses count.

Units hold their voltages whatever reactive power that takes, and loads keep their power factor.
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
    """Copies of the network side by side, so that one sparse solve serves many dispatches."""

    admittance: Any
    angle: Any
    magnitude: Any


class AcNetwork:
    """A state has an angle for each bus, then a magnitude for each of `load_buses`.

    Equations are in the same order: each bus's real power, then the load buses' reactive power.
    """

    def __init__(self, grid: Grid) -> None:
        self.base, live = grid.base_mva, grid.live
        self.size = int(live.sum())
        position = np.cumsum(live) - 1
        buses = {column: values[live] for column, values in grid.buses.items()}
        self.admittance = self._admittance(grid, buses, position)
        self.unit_bus, self.slack = position[grid.unit_bus], int(position[grid.slack_bus])
        self.shares = grid.load_shares[live]

        holds = grid.generators["voltage"] > 0
        magnitude = np.where(buses["voltage"] > 0, buses["voltage"], 1.0)
        magnitude[self.unit_bus[holds]] = grid.generators["voltage"][holds]
        self.start = magnitude * np.exp(1j * np.radians(buses["angle"]))
        self.held_buses = np.setdiff1d(self.unit_bus[holds], [self.slack])
        self.load_buses = np.setdiff1d(np.arange(self.size), self.unit_bus[holds])
        self.width = self.size + len(self.load_buses)

        self.own_demand = float(buses["load"].sum())
        self._fixed = self.own_demand * self.shares - buses["load"] - 1j * buses["reactive_load"]
        np.add.at(self._fixed, self.unit_bus, 1j * grid.generators["reactive_output"])
        self._injected = 1 + 1j * grid.generators["reactive_ratio"]
        # Units that are alike in both share their effect on the equations.
        kinds, self.unit_kind = np.unique(
            [self.unit_bus, self._injected.imag], axis=1, return_inverse=True
        )
        self.unit_kind, each = self.unit_kind.ravel(), np.arange(kinds.shape[1])
        places = kinds[0].astype(np.intp), each
        by_bus = csr_matrix((1 + 1j * kinds[1], places), (self.size, len(each)))
        self.pushes = vstack([by_bus.real, by_bus.imag[self.load_buses]], format="csr")
        """What a MW from each kind of unit adds to each equation."""
        self._stacks: dict[int, _Stack] = {}
        # Rounding leaves a mismatch that grows with the stiffest branch.
        tolerance = max(1e-11, 1e-14 * abs(self.admittance).max())
        self._options = ppoption(VERBOSE=0, PF_TOL=tolerance, PF_MAX_IT=30)

    def _admittance(self, grid: Grid, buses: dict[str, Any], position: Any) -> Any:
        bus = np.zeros((self.size, 13))
        bus[:, 0] = np.arange(self.size)
        bus[:, 4], bus[:, 5] = buses["shunt_conductance"], buses["shunt_susceptance"]
        branch = np.ones((len(grid.start), 11))
        branch[:, 0], branch[:, 1] = position[grid.start], position[grid.end]
        names = ("resistance", "reactance", "charging", "tap", "shift")
        branch[:, [2, 3, 4, 8, 9]] = np.transpose([grid.branches[name] for name in names])
        return csr_matrix(makeYbus(self.base, bus, branch[grid.live[grid.start]])[0])

    def injections(self, outputs: Array, demand: Any) -> Any:
        """Each bus's complex generation less load, from MW with any leading axes."""
        net = self._fixed - np.multiply.outer(demand, self.shares)
        np.add.at(net.T, self.unit_bus, (outputs * self._injected).T)
        return net / self.base

    def equations(self, power: Any) -> Array:
        """The parts of the buses' complex power that a power flow must match."""
        return np.concatenate([power.real, power.imag[..., self.load_buses]], axis=-1)

    def power(self, voltages: Any) -> Any:
        return voltages * np.conj(self.admittance @ voltages.T).T

    def solve(self, injections: Any, start: Any) -> tuple[Any, float] | None:
        """PYPOWER's power flow: the voltages, and the further MW that the slack bus must give."""
        buses = (np.array([self.slack]), self.held_buses, self.load_buses)
        if self.size == 1:
            voltages, converged = start, True
        else:
            with warnings.catch_warnings(action="ignore"):
                voltages, converged, _ = newtonpf(
                    self.admittance, injections, start, *buses, self._options
                )
        missing = (self.power(voltages) - injections)[self.slack].real
        return (voltages, float(missing) * self.base) if converged else None

    def _stack(self, count: int) -> _Stack:
        if count not in self._stacks:
            first = self.width * np.arange(count)[:, None]
            magnitude = np.full((count, self.size), -1)
            magnitude[:, self.load_buses] = first + np.arange(self.size, self.width)
            admittance = csr_matrix(kron(identity(count), self.admittance, format="csr"))
            angle = first + np.arange(self.size)
            self._stacks[count] = _Stack(admittance, angle.ravel(), magnitude.ravel())
        return self._stacks[count]

    def jacobian(self, voltages: Any, spread: Array) -> Any:
        """The equations' derivatives, a block for each row of `voltages`.

        The slack bus's angle is fixed, so its column is free for one more unknown, whose
        derivatives are that row of `spread`.
        """
        stack = self._stack(len(voltages))
        free_angle = stack.angle.copy()
        free_angle[self.slack :: self.size] = -1
        flat = np.flatnonzero(spread)
        entries = [(spread.ravel()[flat], flat, flat - flat % self.width + self.slack)]
        derivatives = dSbus_dV(stack.admittance, voltages.ravel())
        for part, column in zip(derivatives, (stack.magnitude, free_angle), strict=True):
            part = part.tocoo()
            entries.append((part.data.real, stack.angle[part.row], column[part.col]))
            entries.append((part.data.imag, stack.magnitude[part.row], column[part.col]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        kept = (rows >= 0) & (columns >= 0)
        return csc_matrix((values[kept], (rows[kept], columns[kept])), (spread.size,) * 2)

    def curvature(self, voltages: Any, weights: Array) -> Any:
        """The second derivatives, by the state, of a weighted sum of the equations."""
        # The real part of (a - jb)·S is a·P + b·Q.
        factors = weights[: self.size].astype(complex)
        factors[self.load_buses] -= 1j * weights[self.size :]
        blocks = [block.real for block in d2Sbus_dV2(self.admittance, voltages, factors)]
        state = np.concatenate([np.arange(self.size), self.size + self.load_buses])
        return bmat([blocks[:2], blocks[2:]], format="csr")[state][:, state]
