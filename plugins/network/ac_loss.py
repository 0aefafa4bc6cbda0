"""The AC loss of any dispatch, with its sensitivities.

A dispatch in balance has one power flow, whichever bus is the slack. Solvers also try
dispatches far out of balance, whose surplus no single bus could take. So a small surplus goes
to the loads, which makes a solver's price that of more demand, and a large one goes back to
all the units, which keeps the flow near one that the network can carry.
"""

from __future__ import annotations

from typing import Any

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
_LAST_STEP = 1e-6
"""Newton's method squares the error, so after a step this short only rounding is left."""

_BUSES_PER_BATCH = 20_000


@attrs.frozen
class Flows:
    """Solved flows, a row each: `outputs` and `demand` are those that the network carries."""

    voltages: Any
    surplus: Array
    outputs: Array
    demand: Array
    slopes: Array
    """How much the surplus grows with each unit's output."""


class AcLoss:
    def __init__(self, case: Case) -> None:
        self.network = network = AcNetwork(grid_of(case))
        room = case.column("p_max") - case.column("p_min") + 1e-9
        self._unit_shares = room / room.sum()
        self._swing = _LOAD_SWING * max(float(np.abs(case.column("p_max")).sum()), 1.0)
        self._to_loads = network.equations(network.shares)
        self._to_units = network.pushes @ np.bincount(network.unit_kind, self._unit_shares)
        self._last: tuple[Array, float, Flows] | None = None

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
        """PYPOWER has the last word on a single dispatch, which is what gets verified."""
        injections = self.network.injections(flows.outputs[0], flows.demand[0])
        if (solved := self.network.solve(injections, flows.voltages[0])) is None:
            raise divergence(f"at a demand of {demand:g} MW")
        return solved[1]

    def flows(self, outputs: Array, demand: float) -> Flows:
        if self._last and self._last[1] == demand and np.array_equal(self._last[0], outputs):
            return self._last[2]
        batches = -(-len(outputs) * self.network.size // _BUSES_PER_BATCH)
        parts = [
            attrs.astuple(self._solved(rows, demand))
            for rows in np.array_split(outputs, max(min(batches, len(outputs)), 1))
        ]
        flows = Flows(*map(np.concatenate, zip(*parts, strict=True)))
        self._last = (outputs.copy(), demand, flows)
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
        """Voltages and surpluses to try: those of the last flow if it was near, then the case's."""
        surplus = outputs.sum(axis=1) - demand
        starts = [(np.tile(self.network.start, (len(outputs), 1)), surplus)]
        if self._last and len(self._last[0]) and self._last[1] == demand:
            before, _, flows = self._last
            matching = np.arange(len(outputs)) % len(before)
            moved = outputs - before[matching]
            if np.abs(moved).sum(axis=1).max() < 10 * self._swing:
                surplus = flows.surplus[matching] + (moved * flows.slopes[matching]).sum(axis=1)
                starts.insert(0, (flows.voltages[matching], surplus))
        return starts

    def _carried(self, outputs: Array, demand: float, surplus: Array) -> tuple[Array, Array]:
        taken = self._swing * np.tanh(surplus / self._swing)
        return outputs - np.outer(surplus - taken, self._unit_shares), demand + taken

    def _newton(self, outputs: Array, demand: float, voltages: Any, surplus: Array) -> Flows | None:
        network, slack = self.network, self.network.slack
        for _ in range(_MOST_STEPS):
            wanted = network.injections(*self._carried(outputs, demand, surplus))
            mismatch = network.equations(network.power(voltages) - wanted)
            beyond = np.tanh(surplus / self._swing)[:, None] ** 2
            spread = (1 - beyond) * self._to_loads + beyond * self._to_units
            if not np.isfinite(mismatch).all():
                return None
            try:
                factor = splu(network.jacobian(voltages, spread), permc_spec="MMD_AT_PLUS_A")
            except RuntimeError:
                return None
            step = -factor.solve(mismatch.ravel()).reshape(mismatch.shape)
            extra, step[:, slack] = step[:, slack] * network.base, 0.0
            length = np.abs(step).max(axis=1)
            damping = np.minimum(_LONGEST_STEP / length, 1.0)
            surplus, step = surplus + damping * extra, damping[:, None] * step
            magnitudes = np.abs(voltages)
            magnitudes[:, network.load_buses] += step[:, network.size :]
            voltages = magnitudes * np.exp(1j * (np.angle(voltages) + step[:, : network.size]))
            if max(length.max(), np.abs(extra).max() / self._swing) < _LAST_STEP:
                picks = np.zeros_like(mismatch)
                picks[:, slack] = 1.0
                weights = factor.solve(picks.ravel(), trans="T").reshape(picks.shape)
                carried = self._carried(outputs, demand, surplus)
                slopes = (weights @ network.pushes)[:, network.unit_kind]
                return Flows(voltages, surplus, *carried, slopes)
        return None
