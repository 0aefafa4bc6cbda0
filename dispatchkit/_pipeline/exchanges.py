"""A quick search for a cheaper schedule, by moving output from one unit to another.

An exchange shifts one unit, the mover, by the same MW over a run of periods, so that its ramps
inside the run are unchanged. In each period a partner moves the other way and keeps the balance.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices
from .._problem.periods import RIVAL_TOLERANCE_MW, Periods

_Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]

_PROBE_MW = 10 * TOLERANCE_MW
_PROBES = np.array([-_PROBE_MW, 0.0, _PROBE_MW])[:, None, None]
_SHARES = np.array([1.0, 0.3, 0.1, 0.01])
"""How much of the room for an exchange is tried."""
_LEAST_GAIN = 1e-6
"""Incremental costs that differ by less than this share are equal."""
_TRIED_AT_LEAST, _TRIED_SHARE = 12, 0.01
"""The most promising exchanges of each kind are tried: so many, and a share of the periods."""


class Margins(NamedTuple):
    """Each unit's cost at a schedule, and its incremental costs just above and below."""

    costs: Array
    above: Array
    below: Array


def margins_at(periods: Periods, schedule: Array) -> Margins:
    """Differences see both sides of a kink, where a slope gives only one."""
    costs = periods.model.costs.value(schedule + _PROBES)
    slopes = (costs[1:] - costs[:-1]) / _PROBE_MW
    # Were its slope to fall, a concave unit would seem to gain by an exchange with itself.
    return Margins(costs[1], above=np.maximum(slopes[0], slopes[1]), below=slopes[0])


class _Direction(NamedTuple):
    """Raising or lowering each unit in each period. Room is in MW of output."""

    sign: float
    cost: Array
    """Of moving that way by one MW delivered."""
    to_limit: Array
    from_before: Array
    """The room that the ramp from the period before leaves."""
    to_after: Array
    window: Array
    """The room while both neighbours stay where they are."""


class _Exchanges(NamedTuple):
    """An entry for each period of each exchange. Those of one exchange are adjacent."""

    lengths: Indices
    period: Indices
    mover: Indices
    partner: Indices
    shift: Array


def cheaper_schedule(
    periods: Periods, schedule: Array, margins: Margins, saving: float
) -> Array | None:
    """A schedule that seems to save more than `saving`. The caller must check it."""
    delivery = periods.delivery(schedule)
    if _in_merit_order(periods, schedule, margins, delivery):
        return None
    up, down = _directions(periods, schedule, margins, delivery)
    found = list(_in_one_period(up, down, delivery))
    if min(up.from_before.min(), down.from_before.min()) <= TOLERANCE_MW:
        found += _with_one_partner(up, down, delivery)
        found += _with_any_partners(up, down, delivery)
        found += _with_any_partners(down, up, delivery)
    if not found:
        return None
    exchanges = _Exchanges(*map(np.concatenate, zip(*found, strict=True)))
    return _tried(periods, schedule, margins, delivery, exchanges, saving)


def _in_merit_order(periods: Periods, schedule: Array, margins: Margins, delivery: Array) -> bool:
    """Whether no exchange would gain even without ramps, as is so of most true optima."""
    can_rise = periods.upper - schedule > TOLERANCE_MW
    can_fall = schedule - periods.lower > TOLERANCE_MW
    cheapest = np.minimum.reduce(margins.above / delivery, 1, where=can_rise, initial=np.inf)
    dearest = np.maximum.reduce(margins.below / delivery, 1, where=can_fall, initial=-np.inf)
    pairs = zip(cheapest.tolist(), dearest.tolist(), strict=True)
    return all(dear <= cheap + _LEAST_GAIN * abs(cheap) for cheap, dear in pairs)


def _directions(
    periods: Periods, schedule: Array, margins: Margins, delivery: Array
) -> tuple[_Direction, _Direction]:
    # Row t is the step into period t. Nothing limits those before the start and after the end.
    to_rise, to_fall = np.full((2, len(schedule) + 1, schedule.shape[1]), np.inf)
    rise = schedule[1:] - schedule[:-1]
    to_rise[1:-1], to_fall[1:-1] = periods.step_up - rise, periods.step_down + rise

    def direction(sign: float, cost: Array, room: Array, before: Array, after: Array) -> _Direction:
        window = np.minimum(room, np.minimum(before, after))
        return _Direction(sign, cost / delivery, room, before, after, window)

    return (
        direction(1.0, margins.above, periods.upper - schedule, to_rise[:-1], to_fall[1:]),
        direction(-1.0, -margins.below, schedule - periods.lower, to_fall[:-1], to_rise[1:]),
    )


def _where_free(cost: Array, room: Array) -> Array:
    return np.where(room > TOLERANCE_MW, cost, np.inf)


def _promising(cost: Array, partner_cost: Array, count: int) -> Indices:
    """The places where a mover's and its partner's costs sum to a gain, the greatest first."""
    total = cost + partner_cost
    places = np.flatnonzero(total < -_LEAST_GAIN * np.abs(cost))
    if len(places) <= _TRIED_AT_LEAST:
        return places
    return places[total[places].argsort()[: _TRIED_AT_LEAST + int(_TRIED_SHARE * count)]]


def _in_one_period(up: _Direction, down: _Direction, delivery: Array) -> Iterator[_Exchanges]:
    """From the dearest unit that can fall to the cheapest that can rise."""
    rising, falling = _where_free(up.cost, up.window), _where_free(down.cost, down.window)
    period = _promising(rising.min(axis=1), falling.min(axis=1), len(delivery))
    if period.size:
        mover, partner = rising[period].argmin(axis=1), falling[period].argmin(axis=1)
        ratio = delivery[period, partner] / delivery[period, mover]
        shift = np.minimum(up.window[period, mover], down.window[period, partner] * ratio)
        yield _Exchanges(np.ones_like(period), period, mover, partner, shift)


class _Runs:
    """Runs of periods, each from `first` to `last`, laid end to end."""

    def __init__(self, first: Indices, last: Indices) -> None:
        self.first, self.last, self.lengths = first, last, last - first + 1
        self.starts = self.lengths.cumsum() - self.lengths
        self.period = np.arange(self.lengths.sum()) + (first - self.starts).repeat(self.lengths)

    def room(self, direction: _Direction) -> Array:
        """How far each unit can shift over each run."""
        ends = np.minimum(direction.from_before[self.first], direction.to_after[self.last])
        return np.minimum(ends, np.minimum.reduceat(direction.to_limit[self.period], self.starts))


def _chains(tied_to_before: _Flags, tied_to_after: _Flags) -> tuple[Indices, Indices]:
    """For each period and unit, the first and last period that an unbroken tie reaches."""
    period = np.arange(len(tied_to_before))[:, None]
    first = np.maximum.accumulate(np.where(tied_to_before, 0, period))
    last = np.minimum.accumulate(np.where(tied_to_after, len(period), period)[::-1])[::-1]
    return first, last


def _with_one_partner(up: _Direction, down: _Direction, delivery: Array) -> Iterator[_Exchanges]:
    """The best pair over each run in which some unit is always at a full ramp."""
    tied = np.zeros((delivery.shape[1], len(delivery) + 1), dtype=bool)
    tied[:, :-1] = (np.minimum(up.from_before, down.from_before) <= TOLERANCE_MW).T
    first, last = np.nonzero(tied[:, 1:] != tied[:, :-1])[1].reshape(-1, 2).T
    runs = _Runs(*np.divmod(np.unique(first * len(delivery) + last), len(delivery)))
    up_room, down_room = runs.room(up), runs.room(down)
    rising = _where_free(np.add.reduceat(up.cost[runs.period], runs.starts), up_room)
    falling = _where_free(np.add.reduceat(down.cost[runs.period], runs.starts), down_room)
    chosen = _promising(rising.min(axis=1), falling.min(axis=1), len(delivery))
    if chosen.size:
        mover, partner = rising[chosen].argmin(axis=1), falling[chosen].argmin(axis=1)
        runs = _Runs(runs.first[chosen], runs.last[chosen])
        ratio = delivery[runs.first, partner] / delivery[runs.first, mover]
        shift = np.minimum(up_room[chosen, mover], down_room[chosen, partner] * ratio)
        by_period = [values.repeat(runs.lengths) for values in (mover, partner, shift)]
        yield _Exchanges(runs.lengths, runs.period, *by_period)


def _with_any_partners(own: _Direction, other: _Direction, delivery: Array) -> Iterator[_Exchanges]:
    """A unit takes along the periods that its ramps tie to one, with the best partner in each."""
    first, last = _chains(own.from_before <= TOLERANCE_MW, own.to_after <= TOLERANCE_MW)
    period, mover = np.nonzero(last > first)
    first, last = first[period, mover], last[period, mover]
    partner_costs = _where_free(other.cost, other.window)
    best = partner_costs.min(axis=1, keepdims=True)
    blocked = (own.to_limit <= TOLERANCE_MW) | np.isinf(best)

    def over_runs(values: Array) -> Array:
        sums = np.zeros((len(values) + 1, values.shape[1]))
        np.cumsum(values, axis=0, out=sums[1:])
        return sums[last + 1, mover] - sums[first, mover]

    costs = over_runs(np.where(blocked, 0.0, own.cost * delivery))
    gains = over_runs(np.where(blocked, 0.0, best * delivery))
    chosen = _promising(np.where(over_runs(blocked), np.inf, costs), gains, len(delivery))
    if chosen.size:
        runs, mover = _Runs(first[chosen], last[chosen]), mover[chosen]
        room = runs.room(own)[np.arange(len(chosen)), mover]
        period, mover = runs.period, mover.repeat(runs.lengths)
        offers = partner_costs[period]
        offers[np.arange(len(period)), mover] = np.inf
        partner = offers.argmin(axis=1)
        taken = other.window[period, partner] * delivery[period, partner] / delivery[period, mover]
        shift = own.sign * np.minimum(room, np.minimum.reduceat(taken, runs.starts))
        yield _Exchanges(runs.lengths, period, mover, partner, shift.repeat(runs.lengths))


def _tried(
    periods: Periods,
    schedule: Array,
    margins: Margins,
    delivery: Array,
    exchanges: _Exchanges,
    saving: float,
) -> Array | None:
    """The schedule after those exchanges that pay on the true curves, if they pay enough."""
    at, mover, partner = exchanges.period, exchanges.mover, exchanges.partner
    entry, starts = np.arange(len(at)), exchanges.lengths.cumsum() - exchanges.lengths
    change = np.zeros((len(at), schedule.shape[1]))
    change[entry, mover] = exchanges.shift
    change[entry, partner] -= exchanges.shift * delivery[at, mover] / delivery[at, partner]
    trials, before = schedule[at] + _SHARES[:, None, None] * change, margins.costs[at]

    def savings() -> Array:
        saved = (before - periods.model.costs.value(trials)).sum(axis=-1)
        return np.add.reduceat(saved, starts, axis=1)

    def falls_short(saved: Array) -> bool:
        return not saved.max(axis=0, initial=0.0).sum() > saving

    saved = savings()
    if falls_short(saved) or falls_short(saved * _allowed(periods, trials, at, starts)):
        return None
    trials = periods.balanced(trials, at, partner, delivery)
    outside = np.maximum(periods.lower[at] - trials, trials - periods.upper[at]).max(axis=-1)
    inside = np.maximum.reduceat(outside, starts, axis=1) <= RIVAL_TOLERANCE_MW
    saved = savings() * (inside & _allowed(periods, trials, at, starts))
    if falls_short(saved):
        return None

    rival, share, best = schedule.copy(), saved.argmax(axis=0), saved.max(axis=0)
    # Two exchanges in adjacent periods could each use up the same room of a ramp.
    touched = np.zeros(len(schedule), dtype=bool)
    for exchange in np.argsort(-best)[: np.count_nonzero(best > 0)]:
        entries = slice(starts[exchange], starts[exchange] + exchanges.lengths[exchange])
        run = at[entries]
        if not touched[max(run[0] - 1, 0) : run[-1] + 2].any():
            rival[run], touched[run] = trials[share[exchange], entries], True
    return rival


def _allowed(periods: Periods, trials: Array, at: Indices, starts: Indices) -> _Flags:
    """Whether each share of each exchange keeps out of the gaps and within the rows."""
    miss = np.maximum.reduceat(periods.zone_and_row_miss(trials, at), starts, axis=1)
    return miss <= RIVAL_TOLERANCE_MW
