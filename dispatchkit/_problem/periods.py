"""Checking and repairing schedules. A Problem is treated as a horizon of one period."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices, read_only
from .horizon import Horizon
from .losses import Losses, losses_at
from .problem import Problem
from .repair import PowerBalance, RegionTable, repair

STRICT_TOLERANCE_MW = TOLERANCE_MW / 1000
"""A schedule must be this near to feasible before it can refute a solver's claim."""

_NEWTON_STEPS = 4
_MOST_PASSES = 8
_LEAST_DELIVERY = 1e-9
_NO_STEP_LIMIT = read_only(np.inf)


class Periods:
    """A Problem's or a Horizon's limits, always with a first axis for the periods.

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
    def balances(self) -> list[PowerBalance]:
        losses = self.model.losses
        return [PowerBalance(demand, losses_at(losses, demand)) for demand in self.demands.tolist()]

    @cached_property
    def reachable_limits(self) -> tuple[Array, Array]:
        """Each period's limits, tightened by the ramps to and from the other periods' limits."""

        def ceiling(upper: Array, step: Array) -> Array:
            """For each period t, the minimum over s ≥ t of upper[s] + (s - t)·step."""
            limited = np.isfinite(step)
            travel = self.all[:, None] * np.where(limited, step, 0.0)
            later = np.minimum.accumulate((upper + travel)[::-1])[::-1] - travel
            return np.where(limited, np.minimum(later, upper), upper)

        def both_ways(upper: Array, fall: Array, rise: Array) -> Array:
            return ceiling(ceiling(upper, fall)[::-1], rise)[::-1]

        lower = -both_ways(-self.lower, self.step_up, self.step_down)
        return lower, both_ways(self.upper, self.step_down, self.step_up)

    def _losses_by_period(self, at: Indices) -> list[Losses]:
        """The losses in each of these periods, or [] if `model.losses` holds in all of them."""
        if self.model.losses.at_demand is None or isinstance(self.model, Problem):
            return []
        return [self.balances[period].losses for period in at.tolist()]

    def surplus(self, outputs: Array, at: Indices) -> Array:
        if each := self._losses_by_period(at):
            loss = np.stack([one.value(outputs[..., k, :]) for k, one in enumerate(each)], axis=-1)
        else:
            loss = self.model.losses.value(outputs)
        surplus: Array = outputs.sum(axis=-1) - loss - self.demands[at]
        return surplus

    def delivery_factors(self, schedule: Array) -> Array:
        """1 - ∂loss/∂P for each unit in each period: the inverse of its penalty factor."""
        if each := self._losses_by_period(self.all):
            lost = np.array([one.gradient(row) for one, row in zip(each, schedule, strict=True)])
        else:
            lost = self.model.losses.gradient(schedule)
        return np.maximum(1.0 - lost, _LEAST_DELIVERY)

    def balanced(self, outputs: Array, at: Indices, units: Indices, delivery: Array) -> Array:
        """The outputs with each period's slack unit, in `units`, moved to meet the balance.

        The slack unit's limits are ignored.
        """
        outputs = outputs.copy()
        for _ in range(_NEWTON_STEPS):
            outputs[..., np.arange(len(at)), units] -= (
                self.surplus(outputs, at) / delivery[at, units]
            )
        return outputs

    def zone_and_row_violation(self, outputs: Array, at: Indices) -> Array:
        """The larger of each dispatch's depth in zones and its worst row violation, in MW."""
        violation = self.regions.depth_in_zones(outputs)
        if self.model.states is not None:
            violation = np.maximum(violation, self.model.states.during(at).excess(outputs))
        places: dict[int, list[int]] = {}
        for place, period in enumerate(at.tolist() if self.model.rows else ()):
            places.setdefault(period, []).append(place)
        for row in self.model.rows:
            row_period = None if isinstance(self.model, Problem) else row.period
            if part := slice(None) if row_period is None else places.get(row_period):
                excess = row.excess(outputs[..., part, :]) * (TOLERANCE_MW / row.tolerance)
                violation[..., part] = np.maximum(violation[..., part], excess)
        return violation

    def violation(self, schedule: Array) -> Array:
        """Each period's largest violation in MW, including that of the ramps into it."""
        outside = np.maximum(self.lower - schedule, schedule - self.upper)
        rise = np.diff(schedule, axis=-2)
        too_fast = np.maximum(rise - self.step_up, -rise - self.step_down)
        outside[..., 1:, :] = np.maximum(outside[..., 1:, :], too_fast)
        unbalanced = np.abs(self.surplus(schedule, self.all))
        within = np.maximum(unbalanced, self.zone_and_row_violation(schedule, self.all))
        violation: Array = np.maximum(outside.max(axis=-1), within)
        return violation


def repair_schedules(periods: Periods, wanted: Array, span: range | None = None) -> Array:
    """Repair a population of schedules, each period within a ramp of the one before it.

    If the ramps cannot reach a period's demand, the demand is met and the ramps are violated. A
    pass in the other direction then moves the neighbouring period to fit, and the passes alternate
    until no ramp is violated, or up to _MOST_PASSES.
    """
    (lower, upper), table = periods.reachable_limits, periods.regions
    order, rise, fall = span or range(len(lower)), periods.step_up, periods.step_down
    schedules, pending = wanted.copy(), np.arange(len(wanted))
    for _ in range(_MOST_PASSES):
        batch, breaks_a_ramp, before = schedules[pending], np.zeros(len(pending), dtype=bool), None
        for period in order:
            balance, floor, ceiling = periods.balances[period], lower[period], upper[period]
            if before is None:
                outputs = repair(table, balance, batch[:, period], floor, ceiling)
            else:
                low, high = np.maximum(before - fall, floor), np.minimum(before + rise, ceiling)
                outputs = repair(table, balance, batch[:, period], low, high)
                (stuck,) = (np.abs(balance.surplus(outputs)) > STRICT_TOLERANCE_MW).nonzero()
                if stuck.size:
                    outputs[stuck] = repair(table, balance, outputs[stuck], floor, ceiling)
                    breaks_a_ramp[stuck] = True
            batch[:, period] = before = outputs
        schedules[pending], pending = batch, pending[breaks_a_ramp]
        if not pending.size:
            break
        order, rise, fall = order[::-1], fall, rise
    return schedules


def feasible_schedule(periods: Periods) -> Array | None:
    """Look for a feasible schedule, starting with all units at the same share of their range.

    This is a heuristic, so None does not prove that there is none.
    """
    lower, upper = periods.reachable_limits
    width = upper - lower
    share = -periods.surplus(lower, periods.all) / np.maximum(width.sum(axis=1), TOLERANCE_MW)
    wanted = lower + np.clip(share, 0.0, 1.0)[:, None] * width
    if len(wanted) > 2:
        # Most claims of infeasibility are true, so try the worst period first and give up early.
        worst = max(int(periods.violation(wanted).argmax()), 1)
        pair = repair_schedules(periods, wanted[None], range(worst - 1, worst + 1))[0]
        if periods.violation(pair)[worst] > STRICT_TOLERANCE_MW:
            return None
    return repaired(periods, wanted)


def repaired(periods: Periods, wanted: Array) -> Array | None:
    """`wanted` if it is feasible, or else a feasible schedule near it, or None if repair fails."""
    if periods.violation(wanted).max() > STRICT_TOLERANCE_MW:
        wanted = repair_schedules(periods, wanted[None])[0]
    return wanted if periods.violation(wanted).max() <= STRICT_TOLERANCE_MW else None
