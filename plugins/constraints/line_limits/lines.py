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
"""Solve time goes as rows·(units + 2·rows) with dense rows, and this·branches with states."""
_ISLAND_SIDES = (("export", 1.0), ("import", -1.0))


class Lines(FlowFactors):
    """flow[l] ≤ limits[l] and -flow[l] ≤ limits[count + l], for each of the `count` branches.

    A limit's index therefore gives both its branch and its direction.
    """

    def __init__(self, case: Case, at_buses: Sequence[Variable] = ()) -> None:
        super().__init__(case, at_buses)
        self.grid, self.flow = grid, flow = self._grid, self._flow
        self.zero_outputs = np.zeros(len(self._buses))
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
        """(name, sign, bus mask) for the two rows that hold an island's net export at zero.

        The first island needs none, since the system's balance then implies its own.
        """
        grid = self.grid
        for island in sorted(set(grid.island[grid.unit_bus].tolist()))[1:]:
            inside = grid.island == island
            for side, sign in _ISLAND_SIDES:
                yield f"{side} of the island of bus {grid.bus_names[inside.argmax()]}", sign, inside

    def _island_slopes(self, sign: float, inside: Any) -> Any:
        """The change in sign·(the island's net export) for one MW injected at each bus."""
        return sign * (inside - self.flow.shares[inside].sum())

    def _generation_at_zero(self) -> Array:
        """`_generation` at zero output: one row, or one for each period if the loads vary."""
        loads = self.grid.period_loads
        periods = np.arange(1 if loads is None else len(loads))
        return self._generation(np.zeros((len(periods), 0)), periods)

    def rows(self) -> Iterator[Row | LazyRows]:
        for name, sign, inside in self._islands():
            weights = self._island_slopes(sign, inside)[self._buses] * self._signs
            exports = self.flow.injections(self._generation_at_zero())[:, inside].sum(axis=1)
            for period, exported in enumerate(exports):
                yield Row(
                    name, weights, -sign * exported, period=period if len(exports) > 1 else None
                )
        if np.isfinite(self.limits).any():
            yield LazyRows(self._violated, as_states=self._as_states)

    def _as_states(self, schedule: Array, first: int) -> StateLimits | None:
        """Flows and angles as variables, if dense rows for the violated limits would be slower."""
        excess = self._excess(self.flows(schedule, first + np.arange(len(schedule))))
        violated = np.count_nonzero(excess > TOLERANCE_MW / 10) / len(schedule)
        rows = len(self._weights) + violated
        if not violated or rows * (schedule.shape[1] + 2 * rows) <= _WORK_PER_BRANCH * self.count:
            return None
        equations = self.flow.equations(self._buses, self._signs, self._generation_at_zero())
        unlimited = np.full(equations.sides.shape[-1] - self.count, np.inf)
        upper, lower = (np.append(limits, unlimited) for limits in np.split(self.limits, 2))

        def name(branch: int, is_forward: bool) -> str:
            return self.names(np.array([branch + self.count * (not is_forward)]))[0]

        return StateLimits(*equations, -lower, upper, name)

    def _violated(self, values: Array, period: int) -> list[Row]:
        """Rows for the most heavily loaded lines if any limit is violated, and otherwise none."""
        excess, excess_at_zero = self._excess(
            self.flows(np.array([values, self.zero_outputs]), period)
        )
        if excess.max() <= TOLERANCE_MW / 10:
            return []
        # Nearly full lines are added too, since a later violation would cost another round.
        loading = excess / np.maximum(np.abs(self.limits).clip(max=1e9), 1.0)
        near = np.flatnonzero(loading > -NEARLY_FULL)
        worst = near[np.argsort(-loading[near], kind="stable")][:ROWS_PER_ROUND]
        new = np.array([limit for limit in worst.tolist() if limit not in self._weights])
        if new.size:
            weights = self.by_column(new % self.count)
            weights[new >= self.count] *= -1
            self._weights.update(zip(new.tolist(), weights, strict=True))
        return list(
            map(
                Row,
                self.names(worst),
                map(self._weights.get, worst.tolist()),
                -excess_at_zero[worst],
            )
        )

    def checks(self, dispatch: Dispatch) -> Iterator[Check]:
        generation = self._generation_in(dispatch)
        for name, sign, inside in self._islands():
            yield Check(name, sign * self.flow.injections(generation)[:, inside].sum(axis=1))
        excess = self._excess(self.flow.flows(generation))
        # A direction whose limit is never the nearer of the two is left out of the report.
        nearer = ~(excess < np.roll(excess, self.count, axis=1) - 2 * TOLERANCE_MW)
        if (shown := np.flatnonzero(nearer.any(axis=0) & np.isfinite(self.limits))).size:
            yield Check("line-limits", excess[:, shown], labels=self.names(shown))

    def flows_of(self, result: Result) -> Array:
        """The flows in a result, of shape (periods, branches)."""
        outputs = np.array(result.outputs, ndmin=2)
        generation = self._generation(outputs, np.arange(len(outputs)))
        if placed := [one for one in result.variables if one.bus is not None]:
            amounts = np.array([one.injects * one.value for one in placed]).reshape(len(placed), -1)
            np.add.at(generation.T, self._positions([one.bus for one in placed]), amounts)
        return self.flow.flows(generation)

    def branch_prices(self, flows: Array, shadow_prices: Mapping[str, Any]) -> Array:
        """Each branch's forward less backward shadow price, of shape (periods, branches)."""
        weights = np.zeros(flows.shape)
        # Only a line at its limit has a price, so the others' names need not be built.
        full = np.flatnonzero(self._excess(flows).max(axis=0) > -PRICED_WITHIN_MW)
        for limit, name in zip(full.tolist(), self.names(full), strict=True):
            sign = 1 if limit < self.count else -1
            weights[:, limit % self.count] += sign * shadow_prices.get(name, 0.0)
        return weights

    def congestion(self, branch_prices: Array, shadow_prices: Mapping[str, Any]) -> Array:
        """The congestion component of each bus's price, of shape (periods, buses)."""
        costs = -self.flow.sensitivities(branch_prices)
        for name, sign, inside in self._islands():
            costs -= np.outer(shadow_prices.get(name, 0.0), self._island_slopes(sign, inside))
        return costs
