"""Checking and repairing schedules, in which a Problem is a horizon of one period."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices, sealed
from .horizon import Horizon
from .losses import Losses, losses_at
from .problem import Problem
from .repair import RegionTable, Target, repair

RIVAL_TOLERANCE_MW = TOLERANCE_MW / 1000
"""A schedule must be this near to feasible before it counts against a solver's claim."""

_NEWTON_STEPS = 4
_MOST_PASSES = 8
_LEAST_DELIVERY = 1e-9
_NO_STEP_LIMIT = sealed(np.inf)


class Periods:
    """A model's limits, with a row a period.

    Methods that take `at` take outputs of shape (..., len(at), units), for the periods `at`.
    """

    def __init__(self, model: Problem | Horizon) -> None:
        self.model = model
        if isinstance(model, Horizon):
            self.demands, self.lower, self.upper = model.demands, model.lower, model.upper
            self.step_up, self.step_down = model.step_up, model.step_down
        else:
            self.demands = np.array([model.demand])
            self.lower, self.upper = model.lower[None], model.upper[None]
            self.step_up = self.step_down = _NO_STEP_LIMIT
        self.all = np.arange(len(self.demands))

    @cached_property
    def regions(self) -> RegionTable:
        return RegionTable(self.model.gaps)

    @cached_property
    def targets(self) -> list[Target]:
        losses = self.model.losses
        return [Target(demand, losses_at(losses, demand)) for demand in self.demands.tolist()]

    @cached_property
    def within_reach(self) -> tuple[Array, Array]:
        """Each period's limits, narrowed to the outputs that the other periods' limits allow."""

        def ceiling(upper: Array, step: Array) -> Array:
            """The least over later periods s of upper[s] + (s - t)·step."""
            limited = np.isfinite(step)
            travel = self.all[:, None] * np.where(limited, step, 0.0)
            later = np.minimum.accumulate((upper + travel)[::-1])[::-1] - travel
            return np.where(limited, np.minimum(later, upper), upper)

        def both_ways(upper: Array, fall: Array, rise: Array) -> Array:
            return ceiling(ceiling(upper, fall)[::-1], rise)[::-1]

        lower = -both_ways(-self.lower, self.step_up, self.step_down)
        return lower, both_ways(self.upper, self.step_down, self.step_up)

    def _losses_by_period(self, at: Indices) -> list[Losses]:
        """The losses in each of these periods. It is empty if the model's own hold in all."""
        if self.model.losses.at_demand is None or isinstance(self.model, Problem):
            return []
        return [self.targets[period].losses for period in at.tolist()]

    def surplus(self, outputs: Array, at: Indices) -> Array:
        if each := self._losses_by_period(at):
            loss = np.stack([one.value(outputs[..., k, :]) for k, one in enumerate(each)], axis=-1)
        else:
            loss = self.model.losses.value(outputs)
        surplus: Array = outputs.sum(axis=-1) - loss - self.demands[at]
        return surplus

    def delivery(self, schedule: Array) -> Array:
        """The share of each unit's next MW that is not lost."""
        if each := self._losses_by_period(self.all):
            lost = np.array([one.gradient(row) for one, row in zip(each, schedule, strict=True)])
        else:
            lost = self.model.losses.gradient(schedule)
        return np.maximum(1.0 - lost, _LEAST_DELIVERY)

    def balanced(self, outputs: Array, at: Indices, units: Indices, delivery: Array) -> Array:
        """The outputs with each period's balance closed by one of `units`, whatever its limits."""
        outputs = outputs.copy()
        for _ in range(_NEWTON_STEPS):
            outputs[..., np.arange(len(at)), units] -= (
                self.surplus(outputs, at) / delivery[at, units]
            )
        return outputs

    def zone_and_row_miss(self, outputs: Array, at: Indices) -> Array:
        """By how many MW each dispatch is inside gaps, or past its worst row."""
        miss = self.regions.depth_in_gaps(outputs)
        if self.model.states is not None:
            miss = np.maximum(miss, self.model.states.during(at).excess(outputs))
        places: dict[int, list[int]] = {}
        for place, period in enumerate(at.tolist() if self.model.rows else ()):
            places.setdefault(period, []).append(place)
        for row in self.model.rows:
            own = None if isinstance(self.model, Problem) else row.period
            if part := slice(None) if own is None else places.get(own):
                excess = row.excess(outputs[..., part, :]) * (TOLERANCE_MW / row.tolerance)
                miss[..., part] = np.maximum(miss[..., part], excess)
        return miss

    def miss(self, schedule: Array) -> Array:
        """Each period's largest breach, in MW, of its balance, its limits or the step into it."""
        outside = np.maximum(self.lower - schedule, schedule - self.upper)
        rise = np.diff(schedule, axis=-2)
        too_fast = np.maximum(rise - self.step_up, -rise - self.step_down)
        outside[..., 1:, :] = np.maximum(outside[..., 1:, :], too_fast)
        unbalanced = np.abs(self.surplus(schedule, self.all))
        within = np.maximum(unbalanced, self.zone_and_row_miss(schedule, self.all))
        miss: Array = np.maximum(outside.max(axis=-1), within)
        return miss


def repair_schedules(periods: Periods, wanted: Array, span: range | None = None) -> Array:
    """Repair each period within a ramp of the one before it, for a population of schedules.

    A period whose demand is out of the ramps' reach meets it all the same. A pass in the other
    direction then moves its neighbour to fit, and so on until no ramp is broken.
    """
    (lower, upper), table = periods.within_reach, periods.regions
    order, rise, fall = span or range(len(lower)), periods.step_up, periods.step_down
    schedules, pending = wanted.copy(), np.arange(len(wanted))
    for _ in range(_MOST_PASSES):
        own, breaks_a_ramp, before = schedules[pending], np.zeros(len(pending), dtype=bool), None
        for period in order:
            target, floor, ceiling = periods.targets[period], lower[period], upper[period]
            if before is None:
                outputs = repair(table, target, own[:, period], floor, ceiling)
            else:
                low, high = np.maximum(before - fall, floor), np.minimum(before + rise, ceiling)
                outputs = repair(table, target, own[:, period], low, high)
                (stuck,) = (np.abs(target.surplus(outputs)) > RIVAL_TOLERANCE_MW).nonzero()
                if stuck.size:
                    outputs[stuck] = repair(table, target, outputs[stuck], floor, ceiling)
                    breaks_a_ramp[stuck] = True
            own[:, period] = before = outputs
        schedules[pending], pending = own, pending[breaks_a_ramp]
        if not pending.size:
            break
        order, rise, fall = order[::-1], fall, rise
    return schedules


def feasible_schedule(periods: Periods) -> Array | None:
    """A schedule repaired from one that loads all units alike. None proves nothing."""
    lower, upper = periods.within_reach
    width = upper - lower
    share = -periods.surplus(lower, periods.all) / np.maximum(width.sum(axis=1), TOLERANCE_MW)
    wanted = lower + np.clip(share, 0.0, 1.0)[:, None] * width
    if len(wanted) > 2:
        # Most claims of infeasibility are true, so start where failure is likeliest.
        worst = max(int(periods.miss(wanted).argmax()), 1)
        pair = repair_schedules(periods, wanted[None], range(worst - 1, worst + 1))[0]
        if periods.miss(pair)[worst] > RIVAL_TOLERANCE_MW:
            return None
    return repaired(periods, wanted)


def repaired(periods: Periods, wanted: Array) -> Array | None:
    """A feasible schedule near `wanted`, which is itself if it can be. None proves nothing."""
    if periods.miss(wanted).max() > RIVAL_TOLERANCE_MW:
        wanted = repair_schedules(periods, wanted[None])[0]
    return wanted if periods.miss(wanted).max() <= RIVAL_TOLERANCE_MW else None
