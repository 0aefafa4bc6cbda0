"""Each unit's cheapest path through time at given prices, by dynamic programming.

With balances and rows priced, units part ways while each keeps its ramps and true curve. The
sum of their paths is a bound, and the detour that an output forces tells the search its merit.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from dispatchkit import Array

from .arcs import Indices, arcs_within, most_bend, run_starts
from .dual import charges
from .span import ROUNDING_MW, Point, Span

_MOST_BINS = 1000
_BINS_IN_ALL = 300_000
_PATIENCE = 4


class Paths:
    """Outputs fall into bins. Each bin's cost and each ramp is relaxed, so the bound is valid."""

    def __init__(self, span: Span, point: Point) -> None:
        self.span = span
        self.point = point.replace(
            prices=np.nan_to_num(point.prices), ramp_prices=np.zeros_like(point.ramp_prices)
        )
        self.bound = -np.inf
        self.bins = int(np.clip(_BINS_IN_ALL // span.lower.size, 100, _MOST_BINS))
        self.low, high = span.lower.min(axis=0), span.upper.max(axis=0)
        self.width = np.maximum((high - self.low) / self.bins, ROUNDING_MW)
        edges = self.low + self.width * np.arange(self.bins + 1)[:, None]
        edges[-1] = np.maximum(edges[-1], high)
        self._edges = edges.T
        self._up, self._down = (
            np.minimum(step / self.width + 1e-6, self.bins).astype(np.intp) + 1
            for step in (span.step_up, span.step_down)
        )
        self._arcs = arcs = arcs_within(span.arcs, edges[:-1], edges[1:])
        self._bin, self._unit = np.divmod(arcs.unit, len(high))
        self._ends = [(ends, arcs.value(ends)) for ends in (arcs.low, arcs.high)]
        self._is_outside = (arcs.high < span.lower[:, self._unit]) | (
            arcs.low > span.upper[:, self._unit]
        )
        self._stride, self._failures = 0.5, 0
        self._trial = self.point
        self._direction: Array | None = None

    def improve(self, steps: int, target: float) -> None:
        """Move the prices along averaged subgradients, in strides that aim at the cost `target`."""
        span, rows = self.span, self.span.rows
        _, slopes = rows.tangents(self.point.outputs, 1.0)
        norms = np.maximum(rows.total(slopes**2) / len(self.low), 1e-30)
        for _ in range(steps):
            bound, outputs = self._cheapest(self._trial)
            excess = rows.tangents(outputs, self.point.hinge_shares)[0] / np.sqrt(norms)
            gradient = np.concatenate([-span.surplus(outputs), excess])
            if bound > self.bound:
                self.bound, self.point, self._failures = bound, self._trial, 0
                self._stride = min(1.2 * self._stride, 2.0)
            elif (failures := self._failures + 1) < _PATIENCE:
                self._failures = failures
            else:
                self._stride, self._failures = 0.6 * self._stride, 0
            old = gradient if self._direction is None else self._direction
            self._direction = 0.75 * old + 0.25 * gradient
            short, over = np.split(self._direction, [len(span)])
            over = np.where((self.point.row_prices > 0) | (over > 0), over, 0.0)
            if not np.isfinite(self.bound) or (size := short @ short + over @ over) < 1e-12:
                return
            length = self._stride * max(target - self.bound, 0.0) / size
            self._trial = self.point.replace(
                prices=self.point.prices + length * short,
                row_prices=np.maximum(self.point.row_prices + length * over / np.sqrt(norms), 0.0),
            )

    @property
    def has_settled(self) -> bool:
        return self._stride < 1e-4

    def detours(self) -> Array:
        """What it adds to a unit's cheapest path to pass through a bin: (units, periods, bins)."""
        _, costs = self._bin_costs(self.point)
        detours = np.empty_like(costs)
        for unit, own in enumerate(costs):
            self.span.clock.check()
            up, down = self._up[unit], self._down[unit]
            through = _arrivals(own, up, down) + _arrivals(own[::-1], down, up)[::-1]
            through -= np.where(np.isfinite(own), own, 0.0)
            detours[unit] = through - np.nan_to_num(through.min(), posinf=0.0)
        return detours

    def bin_of(self, unit: int, outputs: Array) -> Indices:
        place = np.clip((outputs - self.low[unit]) / self.width[unit], 0, self.bins - 1)
        bins: Indices = place.astype(np.intp)
        return bins

    def _bin_costs(self, point: Point) -> tuple[float, Array]:
        span, arcs, unit = self.span, self._arcs, self._unit
        constant, slope, bend = charges(span, point)
        square, linear = bend[:, unit], (slope - 2 * bend * point.outputs)[:, unit]
        constant += float(((bend * point.outputs - slope) * point.outputs).sum())
        start, end = (cost + (linear + square * at) * at for at, cost in self._ends)
        floors = np.minimum(start, end)
        floors -= np.maximum(most_bend(arcs) + square, 0.0) * ((arcs.high - arcs.low) ** 2 / 4)
        floors[self._is_outside] = np.inf
        costs, starts = (
            np.full((len(self.low), len(span), self.bins), np.inf),
            run_starts(arcs.unit),
        )
        costs[unit[starts], :, self._bin[starts]] = np.minimum.reduceat(floors, starts, axis=1).T
        return constant, costs

    def _cheapest(self, point: Point) -> tuple[float, Array]:
        bound, costs = self._bin_costs(point)
        bins = np.empty(point.outputs.shape, dtype=np.intp)
        for unit, own in enumerate(costs):
            self.span.clock.check()
            up, down = self._up[unit], self._down[unit]
            arrivals = _arrivals(own, up, down)
            bound += float(arrivals[-1].min())
            start, stop = 0, self.bins
            for period in reversed(range(len(own))):
                bins[period, unit] = chosen = start + arrivals[period, start:stop].argmin()
                start, stop = max(chosen - up, 0), chosen + down + 1
        return bound, self.low + (bins + 0.5) * self.width


def _arrivals(costs: Array, up: int, down: int) -> Array:
    """The least cost of a path up to each bin of each period."""
    totals, size = costs.copy(), up + down + 1
    for before, now in pairwise(totals):
        now += minimum_filter1d(before, size, mode="nearest", origin=up - size // 2)
    return totals
