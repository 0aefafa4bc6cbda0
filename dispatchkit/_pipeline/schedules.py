"""Checking and repairing schedules, in which a Problem is a horizon of one period."""

from __future__ import annotations

import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices, sealed
from .._problem.horizon import Horizon
from .._problem.losses import Losses
from .._problem.problem import Problem
from .._problem.regions import EmptyRangeError

RIVAL_TOLERANCE_MW = TOLERANCE_MW / 1000
"""A schedule must be this near to feasible before it counts against a solver's claim."""

_NEWTON_STEPS = 4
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

    def _losses_by_period(self, at: Indices) -> list[Losses]:
        """The losses in each of these periods. It is empty if the model's own hold in all."""
        losses = self.model.losses
        if losses.at_demand is None or isinstance(self.model, Problem):
            return []
        return [losses.at_demand(demand) for demand in self.demands[at].tolist()]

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
        """The largest breach of a gap or a row by each dispatch, in MW."""
        miss = np.zeros(outputs.shape[:-1])
        gaps = [(unit, *gap) for unit, own in self.model.gaps.items() for gap in own]
        if gaps:
            units, starts, ends = zip(*gaps, strict=True)
            zoned = outputs[..., units]
            miss = np.minimum(zoned - starts, ends - zoned).max(axis=-1, initial=0.0)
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
        rise = schedule[1:] - schedule[:-1]
        too_fast = np.maximum(rise - self.step_up, -rise - self.step_down)
        outside[1:] = np.maximum(outside[1:], too_fast)
        unbalanced = np.abs(self.surplus(schedule, self.all))
        within = np.maximum(unbalanced, self.zone_and_row_miss(schedule, self.all))
        miss: Array = np.maximum(outside.max(axis=1), within)
        return miss


def feasible_schedule(periods: Periods) -> Array | None:
    """A schedule repaired from one that loads all units alike. None proves nothing."""
    lower, upper = _ranges_that_lead_on(periods)
    width = upper - lower
    share = -periods.surplus(lower, periods.all) / np.maximum(width.sum(axis=1), TOLERANCE_MW)
    wanted = lower + np.clip(share, 0.0, 1.0)[:, None] * width
    if len(wanted) > 2:
        # Most claims of infeasibility are true, so start where failure is likeliest.
        worst = max(int(periods.miss(wanted).argmax()), 1)
        before = _repaired_period(periods, worst - 1, wanted, None, lower, upper)
        if before is None or _repaired_period(periods, worst, wanted, before, lower, upper) is None:
            return None
    return _repaired_in_turn(periods, wanted, lower, upper)


def repaired(periods: Periods, wanted: Array) -> Array | None:
    """A feasible schedule near `wanted`, which is itself if it can be. None proves nothing."""
    if periods.miss(wanted).max() <= RIVAL_TOLERANCE_MW:
        return wanted
    return _repaired_in_turn(periods, wanted, *_ranges_that_lead_on(periods))


def _repaired_in_turn(periods: Periods, wanted: Array, lower: Array, upper: Array) -> Array | None:
    schedule, before = np.empty_like(wanted), None
    for period in range(len(wanted)):
        before = _repaired_period(periods, period, wanted, before, lower, upper)
        if before is None:
            return None
        schedule[period] = before
    return schedule if periods.miss(schedule).max() <= RIVAL_TOLERANCE_MW else None


def _repaired_period(
    periods: Periods, period: int, wanted: Array, before: Array | None, lower: Array, upper: Array
) -> Array | None:
    """One period's dispatch, within a step of the outputs `before` it."""
    model, low, high = periods.model, lower[period], upper[period]
    if before is not None:
        low = np.maximum(low, before - periods.step_down)
        high = np.minimum(high, before + periods.step_up)
    try:
        problem = model.period(period).narrow(low, high) if isinstance(model, Horizon) else model
    except EmptyRangeError:
        return None
    if problem is None:
        return None
    outputs = problem.repair(wanted[period])
    return outputs if problem.violation(outputs) <= RIVAL_TOLERANCE_MW else None


def _ranges_that_lead_on(periods: Periods) -> tuple[Array, Array]:
    """Each period's limits, narrowed to the outputs from which all later ones are in reach."""
    if len(periods.all) == 1:
        return periods.lower, periods.upper

    def ceiling(upper: Array, step: Array) -> Array:
        """The least over later periods s of upper[s] + (s - t)·step."""
        limited = np.isfinite(step)
        travel = periods.all[:, None] * np.where(limited, step, 0.0)
        later = np.minimum.accumulate((upper + travel)[::-1])[::-1] - travel
        return np.where(limited, np.minimum(later, upper), upper)

    return -ceiling(-periods.lower, periods.step_up), ceiling(periods.upper, periods.step_down)
