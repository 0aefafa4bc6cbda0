"""Line limits as rows, as checks, and as the congestion that their shadow prices imply."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dispatchkit import (
    TOLERANCE_MW,
    Array,
    Case,
    Check,
    Dispatch,
    LazyRows,
    Result,
    Row,
    StateLimits,
    Variable,
)

from ...network.factors import FlowFactors

ROWS_PER_ROUND = 80
NEARLY_FULL = 0.02
PRICED_WITHIN_MW = 1.0
_WORK_PER_BRANCH = 40
"""Dense rows take time as rows·(units + 2·rows), and the sparse form as so much a branch."""
_ISLAND_SIDES = (("export", 1.0), ("import", -1.0))


class Lines(FlowFactors):
    """Each branch has two limits: forward ones come first in `limits`, then backward ones."""

    def __init__(self, case: Case, at_buses: Sequence[Variable] = ()) -> None:
        super().__init__(case, at_buses)
        self.grid, self.flow = grid, flow = self._grid, self._flow
        self.idle = np.zeros(len(self._buses))
        self.count = len(grid.start)
        # A limit on the angle across a branch is one on its flow.
        angles = np.array([grid.branches["angle_min"], grid.branches["angle_max"]])
        angles = np.where(np.abs(angles) < 360, np.radians(angles), [[-np.inf], [np.inf]])
        reactance = np.where(grid.is_shorted, 1.0, flow.reactance)
        least, most = np.sort((grid.base_mva * angles - flow.shift) / reactance, axis=0)
        least[grid.is_shorted], most[grid.is_shorted] = -np.inf, np.inf
        self.limits = np.minimum(np.tile(self.ratings, 2), np.concatenate([most, -least]))
        self._weights: dict[int, Array] = {}

    def names(self, limits: Any) -> list[str]:
        return self.grid.line_names(limits % self.count, limits >= self.count)

    def _excess(self, flows: Array) -> Array:
        return np.hstack([flows, -flows]) - self.limits  # type: ignore[no-any-return]

    def _islands(self) -> Iterator[tuple[str, float, Any]]:
        """Each island but one must balance by itself; the last is left to the system's balance."""
        grid = self.grid
        for island in sorted(set(grid.island[grid.unit_bus].tolist()))[1:]:
            inside = grid.island == island
            for side, sign in _ISLAND_SIDES:
                yield f"{side} of the island of bus {grid.bus_names[inside.argmax()]}", sign, inside

    def _island_slopes(self, sign: float, inside: Any) -> Any:
        return sign * (inside - self.flow.shares[inside].sum())

    def _idle_additions(self) -> Array:
        """With a row for each period if the loads go by period, and otherwise with one."""
        loads = self.grid.period_loads
        periods = np.arange(1 if loads is None else len(loads))
        return self._added(np.zeros((len(periods), 0)), periods)

    def rows(self) -> Iterator[Row | LazyRows]:
        for name, sign, inside in self._islands():
            weights = self._island_slopes(sign, inside)[self._buses] * self._signs
            idle = self.flow.injections(self._idle_additions())[:, inside].sum(axis=1)
            for period, exported in enumerate(idle):
                yield Row(name, weights, -sign * exported, period=period if len(idle) > 1 else None)
        if np.isfinite(self.limits).any():
            yield LazyRows(self._violated, as_states=self._as_states)

    def _as_states(self, schedule: Array, first: int) -> StateLimits | None:
        """Flows and angles as variables, once dense rows for the broken lines would be slower."""
        excess = self._excess(self.flows(schedule, first + np.arange(len(schedule))))
        broken = np.count_nonzero(excess > TOLERANCE_MW / 10) / len(schedule)
        rows = len(self._weights) + broken
        if not broken or rows * (schedule.shape[1] + 2 * rows) <= _WORK_PER_BRANCH * self.count:
            return None
        equations = self.flow.equations(self._buses, self._signs, self._idle_additions())
        unlimited = np.full(equations.sides.shape[-1] - self.count, np.inf)
        upper, lower = (np.append(limits, unlimited) for limits in np.split(self.limits, 2))

        def name(branch: int, is_forward: bool) -> str:
            return self.names(np.array([branch + self.count * (not is_forward)]))[0]

        return StateLimits(*equations, -lower, upper, name)

    def _violated(self, values: Array, period: int) -> list[Row]:
        excess, idle = self._excess(self.flows(np.array([values, self.idle]), period))
        if excess.max() <= TOLERANCE_MW / 10:
            return []
        # A line that is nearly full may well be the next to break, which would cost a round.
        loading = excess / np.maximum(np.abs(self.limits).clip(max=1e9), 1.0)
        near = np.flatnonzero(loading > -NEARLY_FULL)
        worst = near[np.argsort(-loading[near], kind="stable")][:ROWS_PER_ROUND]
        if (
            new := np.array([limit for limit in worst.tolist() if limit not in self._weights])
        ).size:
            weights = self.by_column(new % self.count)
            weights[new >= self.count] *= -1
            self._weights.update(zip(new.tolist(), weights, strict=True))
        return list(
            map(Row, self.names(worst), map(self._weights.get, worst.tolist()), -idle[worst])
        )

    def checks(self, dispatch: Dispatch) -> Iterator[Check]:
        added = self._added_in(dispatch)
        for name, sign, inside in self._islands():
            yield Check(name, sign * self.flow.injections(added)[:, inside].sum(axis=1))
        excess = self._excess(self.flow.flows(added))
        # Of a branch's two limits, one that is never the nearer says nothing more.
        nearer = ~(excess < np.roll(excess, self.count, axis=1) - 2 * TOLERANCE_MW)
        if (shown := np.flatnonzero(nearer.any(axis=0) & np.isfinite(self.limits))).size:
            yield Check("line-limits", excess[:, shown], labels=self.names(shown))

    def flows_of(self, result: Result) -> Array:
        """Each branch's flow in a result, with a row a period."""
        outputs = np.array(result.outputs, ndmin=2)
        added = self._added(outputs, np.arange(len(outputs)))
        if placed := [one for one in result.variables if one.bus is not None]:
            amounts = np.array([one.injects * one.value for one in placed]).reshape(len(placed), -1)
            np.add.at(added.T, self._positions([one.bus for one in placed]), amounts)
        return self.flow.flows(added)

    def branch_prices(self, flows: Array, shadow_prices: Mapping[str, Any]) -> Array:
        """What one MW more in each branch costs through its own limits, with a row a period."""
        weights = np.zeros(flows.shape)
        # Only a line at its limit has a price, which spares naming all the others.
        full = np.flatnonzero(self._excess(flows).max(axis=0) > -PRICED_WITHIN_MW)
        for limit, name in zip(full.tolist(), self.names(full), strict=True):
            sign = 1 if limit < self.count else -1
            weights[:, limit % self.count] += sign * shadow_prices.get(name, 0.0)
        return weights

    def congestion(self, branch_prices: Array, shadow_prices: Mapping[str, Any]) -> Array:
        """What a MW of load at each bus costs beyond the system's price."""
        costs = -self.flow.sensitivities(branch_prices)
        for name, sign, inside in self._islands():
            costs -= np.outer(shadow_prices.get(name, 0.0), self._island_slopes(sign, inside))
        return costs
