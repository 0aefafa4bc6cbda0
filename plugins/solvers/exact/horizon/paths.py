"""Each unit's cheapest path through time at given prices, by dynamic programming.

This is the Lagrangian relaxation of every row but the ramps. It separates by unit, and each unit
keeps its ramps and its true curve. The sum of the paths' costs is a bound, and their reduced costs
guide the local search. The prices move by the subgradient method, with Polyak's step.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from dispatchkit import Array

from ..clock import Clock
from ..model.curves import Indices
from ..model.formulation import Formulation
from ..model.model import Model, Point
from ..model.rows import Kind
from ..relaxation.bound import price_rows
from ..tolerances import ROUNDING_MW, TINY

_FEWEST_BINS, _MOST_BINS = 100, 1000
_TOTAL_BINS = 300_000
_PATIENCE = 4


class Paths:
    """Outputs are discretised into bins.

    A bin costs no more than any output in it, and ramps are rounded up, so the bound is valid.
    """

    def __init__(
        self, formulation: Formulation, first: int, model: Model, start_point: Point, clock: Clock
    ) -> None:
        self.model, self.clock, self.bound = model, clock, -np.inf
        self.linear_costs = formulation.linear_costs(first, model.periods)
        self._is_priced = model.rows.kind != Kind.RAMP
        multipliers = model.rows.signed(start_point.multipliers) * self._is_priced
        self.point = self._trial = start_point._replace(multipliers=multipliers)
        self._ranges = model.pieces.ranges()
        lower, upper = map(model.outputs, self._ranges)
        self.bins = int(np.clip(_TOTAL_BINS // lower.size, _FEWEST_BINS, _MOST_BINS))
        self.low, high = lower.min(axis=0), upper.max(axis=0)
        self.width = np.maximum((high - self.low) / self.bins, ROUNDING_MW)
        edges = self.low + self.width * np.arange(self.bins + 1)[:, None]
        edges[-1] = np.maximum(edges[-1], high)
        self._up, self._down = (
            np.minimum(step / self.width + 1e-6, self.bins).astype(np.intp) + 1
            for step in formulation.steps
        )
        # Bins that lie wholly in a zone have no cell, and so an infinite cost.
        cells = formulation.smooth_pieces.repeated_within(edges[:-1], edges[1:])
        self._bin, self._unit = np.divmod(cells.variable, model.units)
        self._starts = np.flatnonzero(np.diff(cells.variable, prepend=-1))
        added = self.linear_costs[:, self._unit] if self.linear_costs.any() else 0.0
        self._ends = [(at, cells.curve.value(at) + added * at) for at in (cells.low, cells.high)]
        self._quadratic = cells.curve.arc_curvature(cells.low, cells.high) / 2
        self._max_sag = (cells.high - cells.low) ** 2 / 4
        self._is_outside = (cells.high < lower[:, self._unit] - ROUNDING_MW) | (
            cells.low > upper[:, self._unit] + ROUNDING_MW
        )
        self._step_factor, self._failures = 0.5, 0
        self._direction: Array | None = None

    @property
    def has_converged(self) -> bool:
        return self._step_factor < 1e-4

    def improve(self, steps: int, target: float) -> None:
        """Take steps along averaged subgradients. `target` estimates the optimal cost."""
        rows = self.model.rows
        norms = np.sqrt(rows.total(rows.jacobian(self.point.x) ** 2) + TINY)
        for _ in range(steps):
            bound, x = self._cheapest(self._trial)
            if bound > self.bound:
                self.bound, self.point, self._failures = bound, self._trial, 0
                self._step_factor = min(1.2 * self._step_factor, 2.0)
            elif (failures := self._failures + 1) < _PATIENCE:
                self._failures = failures
            else:
                self._step_factor, self._failures = 0.6 * self._step_factor, 0
            values = rows.values(x)
            at_lower = (self.point.multipliers < 0) | (values < rows.lower) | np.isinf(rows.upper)
            residuals = values - np.where(at_lower, rows.lower, rows.upper)
            gradient = np.where(self._is_priced, residuals, 0.0) / norms
            old = gradient if self._direction is None else self._direction
            self._direction = direction = 0.75 * old + 0.25 * gradient
            is_idle = (
                (rows.lower < rows.upper) & (self.point.multipliers == 0) & (rows.violations(x) < 0)
            )
            direction = np.where(is_idle, 0.0, direction)
            if not np.isfinite(self.bound) or (size := direction @ direction) < 1e-12:
                return
            length = self._step_factor * max(target - self.bound, 0.0) / size
            moved = rows.signed(self.point.multipliers + length * direction / norms)
            self._trial = self.point._replace(multipliers=moved)

    def reduced_costs(self) -> Array:
        """The extra cost of forcing a unit's path through each bin: (units, periods, bins)."""
        _, costs, _ = self._bin_costs(self.point)
        reduced_costs = np.empty_like(costs)
        for unit, own in enumerate(costs):
            self.clock.check()
            up, down = self._up[unit], self._down[unit]
            through = _costs_to_reach(own, up, down) + _costs_to_reach(own[::-1], down, up)[::-1]
            through -= np.where(np.isfinite(own), own, 0.0)
            reduced_costs[unit] = through - np.nan_to_num(through.min(), posinf=0.0)
        return reduced_costs

    def bin_of(self, unit: int, outputs: Array) -> Indices:
        place = np.clip((outputs - self.low[unit]) / self.width[unit], 0, self.bins - 1)
        bins: Indices = place.astype(np.intp)
        return bins

    def _bin_costs(self, point: Point) -> tuple[float, Array, Array]:
        """A constant, a floor under each bin's priced cost, and the helpers' best values."""
        model, unit = self.model, self._unit
        priced = price_rows(model, point)
        x = np.where(priced.slope > 0, *self._ranges)
        model.outputs(x)[:] = model.outputs(point.x)
        constant = priced.constant + float(priced.slope @ (x - point.x))
        added = np.zeros(len(x)) if priced.quadratic is None else priced.quadratic
        centre, slope, quadratic = (
            model.outputs(values)[:, unit] for values in (point.x, priced.slope, added)
        )
        start, end = (
            cost + (slope + quadratic * (at - centre)) * (at - centre) for at, cost in self._ends
        )
        floors = (
            np.minimum(start, end) - np.maximum(self._quadratic + quadratic, 0.0) * self._max_sag
        )
        floors[self._is_outside] = np.inf
        costs, starts = np.full((model.units, model.periods, self.bins), np.inf), self._starts
        costs[unit[starts], :, self._bin[starts]] = np.minimum.reduceat(floors, starts, axis=1).T
        return constant, costs, x

    def _cheapest(self, point: Point) -> tuple[float, Array]:
        bound, costs, x = self._bin_costs(point)
        bins = np.empty((self.model.periods, self.model.units), dtype=np.intp)
        for unit, own in enumerate(costs):
            self.clock.check()
            up, down = self._up[unit], self._down[unit]
            to_reach = _costs_to_reach(own, up, down)
            bound += float(to_reach[-1].min())
            start, stop = 0, self.bins
            for period in reversed(range(len(own))):
                bins[period, unit] = chosen = start + to_reach[period, start:stop].argmin()
                start, stop = max(chosen - up, 0), chosen + down + 1
        self.model.outputs(x)[:] = self.low + (bins + 0.5) * self.width
        return bound, self.model.with_exact_states(x)


def _costs_to_reach(costs: Array, up: int, down: int) -> Array:
    """The least cost of a path up to each bin of each period."""
    totals, size = costs.copy(), up + down + 1
    for before, now in pairwise(totals):
        now += minimum_filter1d(before, size, mode="nearest", origin=up - size // 2)
    return totals
