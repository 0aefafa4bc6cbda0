"""A run of consecutive periods, which is what every part of this solver works on."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Costs, Horizon

from .arcs import Flags, arcs_of, arcs_within, run_starts
from .clock import Clock
from .coupling import Loss, Rows, loss_of, rows_of

ROUNDING_MW = 1e-9
PROVEN_MISS_MW = TOLERANCE_MW / 10
"""A miss must be proven larger than this to count as infeasible."""
ACCEPTED_MISS_MW = TOLERANCE_MW / 5

BINDING_MW = 1e-4
"""A limit this near counts as reached."""

_TIGHTENING_PASSES = 20


@attrs.frozen(eq=False)
class Point:
    """A schedule, with prices for the constraints that couple its outputs.

    A ramp price is above zero where a rise is held back, and below where a fall is.
    """

    outputs: Array
    prices: Array
    ramp_prices: Array
    row_prices: Array
    hinge_shares: Array

    def replace(self, **changes: Any) -> Point:
        return attrs.evolve(self, **changes)


@attrs.frozen(eq=False)
class Span:
    """The periods of the horizon from `first`. Each output costs an extra `tilt` a MW."""

    horizon: Horizon
    clock: Clock
    arcs: Costs
    cost_bend: Array
    step_up: Array
    step_down: Array
    first: int
    demands: Array
    lower: Array
    upper: Array
    tilt: Array
    loss: Loss
    rows: Rows

    def __len__(self) -> int:
        return len(self.demands)

    def replace(self, **changes: Any) -> Span:
        return attrs.evolve(self, **changes)

    @cached_property
    def cells(self) -> Costs:
        """The arcs that are left to each unit in each period."""
        return arcs_within(self.arcs, self.lower, self.upper)

    def cost(self, outputs: Array) -> float:
        return float((self.horizon.costs.value(outputs) + self.tilt * outputs).sum())

    def surplus(self, outputs: Array) -> Array:
        surplus: Array = outputs.sum(axis=1) - self.loss.value(outputs) - self.demands
        return surplus

    def misses(self, outputs: Array) -> Array:
        """Each period's worst miss of its balance and rows, in MW."""
        misses = np.abs(self.surplus(outputs))
        if len(self.rows.limit):
            np.maximum.at(misses, self.rows.period, self.rows.excess(outputs) * self.rows.weight)
        return misses

    def ramp_excess(self, rise: Array) -> Array:
        return np.maximum(rise - self.step_up, -rise - self.step_down)

    def zone_depths(self, outputs: Array) -> Array:
        """How far each output is from one that its unit is allowed."""
        cells = self.cells
        at = outputs.ravel()[cells.unit]
        away = np.abs(np.clip(at, cells.low, cells.high) - at)
        return np.minimum.reduceat(away, run_starts(cells.unit)).reshape(outputs.shape)

    def zone_edges(self, outputs: Array) -> tuple[Array, Array]:
        """The nearest allowed outputs below and above each output."""
        return self.snapped(self.lower, outputs)[1], self.snapped(outputs, self.upper)[0]

    def in_barrier(self, outputs: Array) -> Flags:
        """Which outputs are in a zone wider than a ramp. Their side holds for other periods too."""
        below, above = self.zone_edges(outputs)
        is_deep = np.minimum(outputs - below, above - outputs) > ACCEPTED_MISS_MW
        return is_deep & (above - below > np.minimum(self.step_up, self.step_down))

    def is_met_by(self, outputs: Array) -> bool:
        return bool(
            self.misses(outputs).max() <= ACCEPTED_MISS_MW
            and self.ramp_excess(np.diff(outputs, axis=0)).max(initial=0.0) <= ACCEPTED_MISS_MW
            and self.zone_depths(outputs).max() <= ROUNDING_MW
        )

    def unpriced(self, outputs: Array) -> Point:
        like = self.demands, outputs[1:], self.rows.limit, self.rows.row
        return Point(outputs, *[np.zeros(values.shape) for values in like])

    def cut(self, start: int, stop: int) -> Span:
        return self.replace(
            first=self.first + start,
            demands=self.demands[start:stop],
            lower=self.lower[start:stop],
            upper=self.upper[start:stop],
            tilt=self.tilt[start:stop],
            loss=self.loss.cut(start, stop),
            rows=self.rows.cut(start, stop, self.lower.shape[1]),
        )

    def part_of(self, point: Point, start: int, stop: int) -> Point:
        """A view of some periods of a point: writing to it changes the whole."""
        rows, terms = self.rows.ranges(start, stop)
        return Point(
            point.outputs[start:stop],
            point.prices[start:stop],
            point.ramp_prices[start : stop - 1],
            point.row_prices[rows],
            point.hinge_shares[terms],
        )

    def pasted(self, point: Point, parts: list[tuple[int, Point]]) -> Point:
        """A copy of a point, with other points written over it from the periods given."""
        whole = Point(*map(np.copy, attrs.astuple(point, recurse=False)))
        for start, part in parts:
            place = self.part_of(whole, start, start + len(part.outputs))
            for field in attrs.fields(Point):
                getattr(place, field.name)[:] = getattr(part, field.name)
        return whole

    def reachable(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The ranges without what ramps and zones rule out. An empty one comes out crossed."""
        for _ in range(_TIGHTENING_PASSES):
            lower, upper = self.snapped(lower, upper)
            if (lower > upper).any():
                break
            floor = _spread(lower, self.step_down, self.step_up)
            ceiling = -_spread(-upper, self.step_up, self.step_down)
            if (floor == lower).all() and (ceiling == upper).all():
                break
            lower, upper = floor, ceiling
        else:
            return self.snapped(lower, upper)
        return lower, upper

    def within(self, lower: Array, upper: Array) -> Span | None:
        lower, upper = self.reachable(lower, upper)
        return None if (lower > upper).any() else self.replace(lower=lower, upper=upper)

    def snapped(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        arcs, starts = self.arcs, run_starts(self.arcs.unit)
        low = np.maximum(arcs.low, lower[:, arcs.unit])
        high = np.minimum(arcs.high, upper[:, arcs.unit])
        return (
            np.minimum.reduceat(np.where(low <= high, low, np.inf), starts, axis=1),
            np.maximum.reduceat(np.where(low <= high, high, -np.inf), starts, axis=1),
        )


def _spread(floor: Array, fall: Array, rise: Array) -> Array:
    """Raise each floor to what the floors before and after it imply."""
    period = np.arange(len(floor))[:, None]
    earlier = np.maximum.accumulate(floor + period * fall) - period * fall
    later = np.maximum.accumulate((floor - period * rise)[::-1])[::-1] + period * rise
    # Rounding must never push an end past the edge of a zone, which would lose a region.
    margin = ROUNDING_MW + 1e-15 * (np.abs(floor) + len(floor) * np.maximum(fall, rise))
    implied = np.maximum(earlier, later) - margin
    return np.where(implied > floor + margin, implied, floor)


def span_of(horizon: Horizon, clock: Clock) -> Span:
    """The whole horizon. Its ranges are the case's own until `within` has tightened them."""
    arcs = arcs_of(horizon)
    starts = run_starts(arcs.unit)
    cost_bend = np.maximum(np.minimum.reduceat(arcs.quadratic, starts), 0.0)
    never_binding = horizon.upper.max(axis=0) - horizon.lower.min(axis=0) + 1.0
    # A limit within rounding of a zone's edge allows that edge.
    slack = np.zeros(len(starts))
    slack[list(horizon.gaps)] = ROUNDING_MW
    return Span(
        horizon,
        clock,
        arcs,
        cost_bend,
        np.minimum(horizon.step_up, never_binding),
        np.minimum(horizon.step_down, never_binding),
        first=0,
        demands=horizon.demands,
        lower=horizon.lower - slack,
        upper=horizon.upper + slack,
        tilt=np.zeros(horizon.lower.shape),
        loss=loss_of(horizon, cost_bend),
        rows=rows_of(horizon),
    )
