"""Line limits as rows, as checks, and as the bus prices that their shadow prices imply."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Case, Check, LazyRows, Result, Row

from ...network.dc import dc_flow_of
from ...network.grid import grid_of

_ROWS_PER_ROUND = 100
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
        least, most = np.sort(flow.susceptance * (angles - flow.shift), axis=0)
        rating = np.where(grid.branches["rating"] > 0, grid.branches["rating"], np.inf)
        self.limits = np.concatenate([np.minimum(rating, most), np.minimum(rating, -least)])
        self._rows: dict[int, Row] = {}

    def _name(self, limit: int) -> str:
        return self.grid.line_name(limit % self.count, limit >= self.count)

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
            yield LazyRows(self._violated)

    def _violated(self, outputs: Array, period: int) -> list[Row]:
        excess = self._excess(outputs[None])[0]
        broken = np.flatnonzero(excess > TOLERANCE_MW / 10)
        worst = broken[np.argsort(-excess[broken], kind="stable")][:_ROWS_PER_ROUND].tolist()
        if new := [limit for limit in worst if limit not in self._rows]:
            picks = np.zeros((len(new), len(self.limits)))
            picks[np.arange(len(new)), new] = 1.0
            weights = self._sensitivities(picks)[:, self.grid.unit_bus]
            weights[np.abs(weights) < _ROUNDING] = 0.0
            room = -self._excess(np.zeros((1, len(outputs))))[0]
            for limit, own in zip(new, weights, strict=True):
                self._rows[limit] = Row(self._name(limit), own, room[limit])
        return [self._rows[limit] for limit in worst]

    def _sensitivities(self, weights: Array) -> Array:
        return self.flow.sensitivities(weights[:, : self.count] - weights[:, self.count :])

    def checks(self, outputs: Array) -> Iterator[Check]:
        for name, sign, inside in self._islands():
            yield Check(name, sign * self.flow.injections(outputs)[:, inside].sum(axis=1))
        excess = self._excess(outputs)
        # Of a branch's two limits, one that is never the nearer says nothing more.
        nearer = ~(excess < np.roll(excess, self.count, axis=1) - 2 * TOLERANCE_MW)
        if shown := np.flatnonzero(nearer.any(axis=0) & np.isfinite(self.limits)).tolist():
            yield Check("line-limits", excess[:, shown], labels=lambda k: self._name(shown[k]))

    def report(self, result: Result) -> dict[str, Any]:
        assert result.outputs is not None
        names = [self.grid.line_name(branch) for branch in range(self.count)]
        one = result.outputs.ndim == 1

        def by_name(names: list[str], values: Array) -> dict[str, Any]:
            return dict(zip(names, values[0].tolist() if one else values.T, strict=True))

        details = {}
        if (prices := self._bus_prices(result)) is not None:
            live = np.flatnonzero(self.grid.live)
            details["bus_prices"] = by_name([self.grid.bus_names[k] for k in live], prices[:, live])
        details["line_flows"] = by_name(names, self.flow.flows(np.atleast_2d(result.outputs)))
        return details

    def _bus_prices(self, result: Result) -> Array | None:
        """The system's price, less what a MW of load at each bus relieves the binding rows of."""
        if result.price is None or any(row.shadow_price is None for row in result.rows):
            return None
        system = np.atleast_1d(result.price)[:, None]
        priced: dict[str, Any] = {
            row.name: row.shadow_price
            for row in result.rows
            if not (isinstance(row.shadow_price, float) and row.shadow_price == 0)
        }
        weights = np.zeros((len(system), len(self.limits)))
        for limit in np.flatnonzero(np.isfinite(self.limits)).tolist() if priced else ():
            if (price := priced.get(self._name(limit))) is not None:
                weights[:, limit] = price
        prices: Array = system - self._sensitivities(weights)
        for name, sign, inside in self._islands():
            prices -= np.outer(priced.get(name, 0.0), self._island_slopes(sign, inside))
        return prices
