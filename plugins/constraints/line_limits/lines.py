"""Line limits as rows, as checks, and as the bus prices that their shadow prices imply."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Case, Check, LazyRows, Result, Row, StateLimits

from ...network.dc import dc_flow_of
from ...network.grid import grid_of

_WORK_PER_BRANCH = 40
"""Dense rows take time as rows·(units + 2·rows), and the sparse form as so much a branch."""
_ROWS_PER_ROUND = 80
_NEARLY_FULL = 0.02
_PRICED_WITHIN_MW = 1.0
_ROUNDING = 1e-11
_ISLAND_SIDES = (("export", 1.0), ("import", -1.0))


class Lines:
    """Each branch has two limits: forward ones come first in `limits`, then backward ones."""

    def __init__(self, case: Case) -> None:
        self.grid = grid = grid_of(case)
        self.flow = flow = dc_flow_of(grid)
        self.count = len(grid.start)
        # A limit on the angle across a branch is one on its flow.
        angles = np.array([grid.branches["angle_min"], grid.branches["angle_max"]])
        angles = np.where(np.abs(angles) < 360, np.radians(angles), [[-np.inf], [np.inf]])
        reactance = np.where(grid.is_shorted, 1.0, flow.reactance)
        least, most = np.sort((grid.base_mva * angles - flow.shift) / reactance, axis=0)
        least[grid.is_shorted], most[grid.is_shorted] = -np.inf, np.inf
        rating = np.where(grid.branches["rating"] > 0, grid.branches["rating"], np.inf)
        self.limits = np.concatenate([np.minimum(rating, most), np.minimum(rating, -least)])
        self._rows: dict[int, Row] = {}

    def _names(self, limits: Any) -> list[str]:
        return self.grid.line_names(limits % self.count, limits >= self.count)

    def _excess(self, outputs: Array) -> Array:
        flows = self.flow.flows(outputs)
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

    def rows(self) -> Iterator[Row | LazyRows]:
        for name, sign, inside in self._islands():
            weights = self._island_slopes(sign, inside)[self.grid.unit_bus]
            yield Row(name, weights, -sign * self.flow.idle_injections[inside].sum())
        if np.isfinite(self.limits).any():
            yield LazyRows(self._violated, as_states=self._as_states)

    def _as_states(self, schedule: Array) -> StateLimits | None:
        """Flows and angles as variables, once dense rows for the broken lines would be slower."""
        broken = np.count_nonzero(self._excess(schedule) > TOLERANCE_MW / 10) / len(schedule)
        rows = len(self._rows) + broken
        if not broken or rows * (schedule.shape[1] + 2 * rows) <= _WORK_PER_BRANCH * self.count:
            return None
        equations = self.flow.equations()
        unlimited = np.full(len(equations.sides) - self.count, np.inf)
        upper, lower = (np.append(limits, unlimited) for limits in np.split(self.limits, 2))

        def name(branch: int, is_forward: bool) -> str:
            return self._names(np.array([branch + self.count * (not is_forward)]))[0]

        return StateLimits(*equations, -lower, upper, name)

    def _violated(self, outputs: Array, period: int) -> list[Row]:
        excess = self._excess(outputs[None])[0]
        if excess.max() <= TOLERANCE_MW / 10:
            return []
        # A line that is nearly full may well be the next to break, which would cost a round.
        loading = excess / np.maximum(np.abs(self.limits).clip(max=1e9), 1.0)
        near = np.flatnonzero(loading > -_NEARLY_FULL)
        worst = near[np.argsort(-loading[near], kind="stable")][:_ROWS_PER_ROUND]
        if (new := np.array([limit for limit in worst.tolist() if limit not in self._rows])).size:
            weights = self.flow.flow_factors(new % self.count)[:, self.grid.unit_bus]
            weights[new >= self.count] *= -1
            weights[np.abs(weights) < _ROUNDING] = 0.0
            room = -self._excess(np.zeros((1, len(outputs))))[0, new]
            self._rows.update(
                zip(new.tolist(), map(Row, self._names(new), weights, room), strict=True)
            )
        return [self._rows[limit] for limit in worst.tolist()]

    def checks(self, outputs: Array) -> Iterator[Check]:
        for name, sign, inside in self._islands():
            yield Check(name, sign * self.flow.injections(outputs)[:, inside].sum(axis=1))
        excess = self._excess(outputs)
        # Of a branch's two limits, one that is never the nearer says nothing more.
        nearer = ~(excess < np.roll(excess, self.count, axis=1) - 2 * TOLERANCE_MW)
        if (shown := np.flatnonzero(nearer.any(axis=0) & np.isfinite(self.limits))).size:
            yield Check("line-limits", excess[:, shown], labels=self._names(shown))

    def report(self, result: Result) -> dict[str, Any]:
        assert result.outputs is not None
        names = self.grid.line_names(np.arange(self.count))
        one = result.outputs.ndim == 1

        def by_name(names: list[str], values: Array) -> dict[str, Any]:
            return dict(zip(names, values[0].tolist() if one else values.T, strict=True))

        details = {}
        if (prices := self._bus_prices(result)) is not None:
            live = np.flatnonzero(self.grid.live)
            details["bus_prices"] = by_name(
                [self.grid.bus_names[k] for k in live.tolist()], prices[:, live]
            )
        details["line_flows"] = by_name(names, self.flow.flows(np.atleast_2d(result.outputs)))
        return details

    def _bus_prices(self, result: Result) -> Array | None:
        """The system's price, less what a MW of load at each bus relieves the binding rows of."""
        assert result.outputs is not None
        if result.price is None or any(row.shadow_price is None for row in result.rows):
            return None
        system = np.atleast_1d(result.price)[:, None]
        priced: dict[str, Any] = {
            row.name: row.shadow_price
            for row in result.rows
            if not (isinstance(row.shadow_price, float) and row.shadow_price == 0)
        }
        weights = np.zeros((len(system), self.count))
        limited = np.flatnonzero(np.isfinite(self.limits) & bool(priced))
        # Only a line at its limit has a price, which spares naming all the others.
        excess = self._excess(np.atleast_2d(result.outputs))[:, limited].max(axis=0)
        full = limited[excess > -_PRICED_WITHIN_MW]
        for limit, name in zip(full.tolist(), self._names(full), strict=True):
            weights[:, limit % self.count] += priced.get(name, 0.0) * (
                1 if limit < self.count else -1
            )
        prices: Array = system - self.flow.sensitivities(weights)
        for name, sign, inside in self._islands():
            prices -= np.outer(priced.get(name, 0.0), self._island_slopes(sign, inside))
        return prices
