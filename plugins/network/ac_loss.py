"""The AC loss of any dispatch, with its sensitivities.

    loss = Σ outputs - demand - surplus

The surplus is the unknown of a distributed slack, and is zero for a dispatch in balance. Solvers
also try dispatches far out of balance, whose surplus no single slack bus could take. So a small
surplus is added to the loads, which makes a solver's price that of more demand. A large one is
taken off all the units, which keeps the flow near one that the network can carry.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.sparse.linalg import splu

from dispatchkit import Array, Case, Losses

from .ac import AcNetwork, divergence
from .grid import grid_of

_LOAD_SWING = 0.02
"""The most that a surplus moves the loads, as a share of the units' capacity."""

_MOST_STEPS = 30
_LONGEST_STEP = 0.7
_CONVERGED_STEP = 1e-6
"""Newton's method converges quadratically, so a step this short leaves only rounding error."""

_BUSES_PER_BATCH = 20_000


@attrs.frozen
class Flows:
    """Solved power flows, with one row for each dispatch.

    `outputs` and `demand` are the values after the surplus has been distributed.
    """

    voltages: Any
    surplus: Array
    outputs: Array
    demand: Array
    slopes: Array
    """The derivative of the surplus with respect to each unit's output."""


class _LastSolve(NamedTuple):
    outputs: Array
    demand: float
    flows: Flows


class AcLoss:
    def __init__(self, case: Case) -> None:
        self.network = network = AcNetwork(grid_of(case))
        ranges = case.column("p_max") - case.column("p_min") + 1e-9
        self._unit_shares = ranges / ranges.sum()
        self._swing = _LOAD_SWING * max(float(np.abs(case.column("p_max")).sum()), 1.0)
        self._to_loads = network.equations(network.shares)
        self._to_units = network.group_injections @ np.bincount(
            network.unit_group, self._unit_shares
        )
        self._last: _LastSolve | None = None

    def at(self, demand: float) -> Losses:
        def value(outputs: Array) -> Array:
            rows = np.asarray(outputs, dtype=float).reshape(-1, np.shape(outputs)[-1])
            flows = self.flows(rows, demand)
            loss = rows.sum(axis=1) - demand - flows.surplus
            if np.ndim(outputs) == 1:
                loss += self._slack_correction(flows, demand)
            return loss.reshape(np.shape(outputs)[:-1])[()]  # type: ignore[no-any-return]

        def gradient(outputs: Array) -> Array:
            rows = np.asarray(outputs, dtype=float).reshape(-1, np.shape(outputs)[-1])
            return 1 - self.flows(rows, demand).slopes.reshape(np.shape(outputs))

        return Losses(value, gradient, at_demand=self.at)

    def _slack_correction(self, flows: Flows, demand: float) -> float:
        """The extra slack MW in PYPOWER's own power flow, so that a verified loss is PYPOWER's."""
        injections = self.network.injections(flows.outputs[0], flows.demand[0])
        if (solved := self.network.solve(injections, flows.voltages[0])) is None:
            raise divergence(f"at a demand of {demand:g} MW")
        _, slack_power = solved
        return slack_power

    def flows(self, outputs: Array, demand: float) -> Flows:
        last = self._last
        if last and last.demand == demand and np.array_equal(last.outputs, outputs):
            return last.flows
        batches = -(-len(outputs) * self.network.size // _BUSES_PER_BATCH)
        parts = [
            attrs.astuple(self._solved(rows, demand))
            for rows in np.array_split(outputs, max(min(batches, len(outputs)), 1))
        ]
        flows = Flows(*map(np.concatenate, zip(*parts, strict=True)))
        self._last = _LastSolve(outputs.copy(), demand, flows)
        return flows

    def _solved(self, outputs: Array, demand: float) -> Flows:
        network = self.network
        if not len(outputs):
            return Flows(np.empty((0, network.size)), np.empty(0), outputs, np.empty(0), outputs)
        with np.errstate(all="ignore"):
            for start in self._starts(outputs, demand):
                if (flows := self._newton(outputs, demand, *start)) is not None:
                    return flows
        raise divergence(f"at a demand of {demand:g} MW")

    def _starts(self, outputs: Array, demand: float) -> list[tuple[Any, Array]]:
        """Initial voltages and surpluses to try: the last solution if near, then the case's."""
        surplus = outputs.sum(axis=1) - demand
        starts = [(np.tile(self.network.initial_voltages, (len(outputs), 1)), surplus)]
        if self._last and len(self._last.outputs) and self._last.demand == demand:
            before, _, flows = self._last
            matching = np.arange(len(outputs)) % len(before)
            moved = outputs - before[matching]
            if np.abs(moved).sum(axis=1).max() < 10 * self._swing:
                surplus = flows.surplus[matching] + (moved * flows.slopes[matching]).sum(axis=1)
                starts.insert(0, (flows.voltages[matching], surplus))
        return starts

    def _distribute(self, outputs: Array, demand: float, surplus: Array) -> tuple[Array, Array]:
        """The outputs and the demand after the surplus is distributed.

        The loads take swing·tanh(surplus / swing), and the units back down by the rest, in
        proportion to their ranges.
        """
        to_loads = self._swing * np.tanh(surplus / self._swing)
        return outputs - np.outer(surplus - to_loads, self._unit_shares), demand + to_loads

    def _newton(self, outputs: Array, demand: float, voltages: Any, surplus: Array) -> Flows | None:
        """Damped Newton-Raphson on the voltages and the surplus. None if it does not converge."""
        network, slack = self.network, self.network.slack
        for _ in range(_MOST_STEPS):
            scheduled = network.injections(*self._distribute(outputs, demand, surplus))
            mismatch = network.equations(network.power(voltages) - scheduled)
            to_units = np.tanh(surplus / self._swing)[:, None] ** 2
            participation = (1 - to_units) * self._to_loads + to_units * self._to_units
            if not np.isfinite(mismatch).all():
                return None
            try:
                factor = splu(network.jacobian(voltages, participation), permc_spec="MMD_AT_PLUS_A")
            except RuntimeError:
                return None
            step = -factor.solve(mismatch.ravel()).reshape(mismatch.shape)
            surplus_step, step[:, slack] = step[:, slack] * network.base, 0.0
            length = np.abs(step).max(axis=1)
            damping = np.minimum(_LONGEST_STEP / length, 1.0)
            surplus, step = surplus + damping * surplus_step, damping[:, None] * step
            magnitudes = np.abs(voltages)
            magnitudes[:, network.pq_buses] += step[:, network.size :]
            voltages = magnitudes * np.exp(1j * (np.angle(voltages) + step[:, : network.size]))
            if max(length.max(), np.abs(surplus_step).max() / self._swing) < _CONVERGED_STEP:
                slack_rows = np.zeros_like(mismatch)
                slack_rows[:, slack] = 1.0
                weights = factor.solve(slack_rows.ravel(), trans="T").reshape(slack_rows.shape)
                carried = self._distribute(outputs, demand, surplus)
                slopes = (weights @ network.group_injections)[:, network.unit_group]
                return Flows(voltages, surplus, *carried, slopes)
        return None
