"""A local search that moves output from one unit to another, used to refute false lower bounds.

An exchange shifts one unit, the mover, by the same MW over a span of consecutive periods, so that
its ramps inside the span are unchanged. In each period a partner unit moves the other way, which
keeps the balance.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices
from .._problem.periods import STRICT_TOLERANCE_MW, Periods

_Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]

_PROBE_MW = 10 * TOLERANCE_MW
_PROBES = np.array([-_PROBE_MW, 0.0, _PROBE_MW])[:, None, None]
_SHARES = np.array([1.0, 0.3, 0.1, 0.01])
"""The step lengths to try, as fractions of the largest feasible exchange."""
_LEAST_GAIN = 1e-6
"""Incremental costs that differ by less than this share are equal."""
_TRIED_AT_LEAST, _TRIED_SHARE = 12, 0.01
"""How many of each kind of exchange are tried: a fixed number, plus a share of the periods."""


class MarginalCosts(NamedTuple):
    """Each unit's cost at a schedule, and its incremental costs just above and below."""

    costs: Array
    above: Array
    below: Array


def marginal_costs_at(periods: Periods, schedule: Array) -> MarginalCosts:
    """Use one-sided differences, since `Costs.slope` gives only one side of a kink."""
    costs = periods.model.costs.value(schedule + _PROBES)
    slopes = (costs[1:] - costs[:-1]) / _PROBE_MW
    # Keep above ≥ below, or a concave unit would seem to gain by an exchange with itself.
    return MarginalCosts(costs[1], above=np.maximum(slopes[0], slopes[1]), below=slopes[0])


class _Direction(NamedTuple):
    """The cost of, and the room in MW for, raising or lowering each unit in each period."""

    sign: float
    cost: Array
    """The change in cost for each MW delivered in this direction."""
    to_limit: Array
    from_before: Array
    """The room that the ramp from the period before leaves."""
    to_after: Array
    window: Array
    """The room if the periods before and after stay as they are."""


class _Exchanges(NamedTuple):
    """An entry for each period of each exchange. Those of one exchange are adjacent."""

    lengths: Indices
    period: Indices
    mover: Indices
    partner: Indices
    shift: Array


def cheaper_schedule(
    periods: Periods, schedule: Array, marginals: MarginalCosts, saving: float
) -> Array | None:
    """A schedule that seems to save more than `saving`. The caller must check it."""
    delivery = periods.delivery_factors(schedule)
    if _in_merit_order(periods, schedule, marginals, delivery):
        return None
    up, down = _directions(periods, schedule, marginals, delivery)
    found = list(_in_one_period(up, down, delivery))
    if min(up.from_before.min(), down.from_before.min()) <= TOLERANCE_MW:
        found += _with_one_partner(up, down, delivery)
        found += _with_any_partners(up, down, delivery)
        found += _with_any_partners(down, up, delivery)
    if not found:
        return None
    exchanges = _Exchanges(*map(np.concatenate, zip(*found, strict=True)))
    return _apply_exchanges(periods, schedule, marginals, delivery, exchanges, saving)


def _in_merit_order(
    periods: Periods, schedule: Array, marginals: MarginalCosts, delivery: Array
) -> bool:
    """Whether no exchange would save anything even without ramps, as at most true optima."""
    can_rise = periods.upper - schedule > TOLERANCE_MW
    can_fall = schedule - periods.lower > TOLERANCE_MW
    cheapest = np.minimum.reduce(marginals.above / delivery, 1, where=can_rise, initial=np.inf)
    dearest = np.maximum.reduce(marginals.below / delivery, 1, where=can_fall, initial=-np.inf)
    pairs = zip(cheapest.tolist(), dearest.tolist(), strict=True)
    return all(dear <= cheap + _LEAST_GAIN * abs(cheap) for cheap, dear in pairs)


def _directions(
    periods: Periods, schedule: Array, marginals: MarginalCosts, delivery: Array
) -> tuple[_Direction, _Direction]:
    # Entry t is the ramp into period t. The first and the last entries are unlimited.
    to_rise, to_fall = np.full((2, len(schedule) + 1, schedule.shape[1]), np.inf)
    rise = schedule[1:] - schedule[:-1]
    to_rise[1:-1], to_fall[1:-1] = periods.step_up - rise, periods.step_down + rise

    def direction(sign: float, cost: Array, room: Array, before: Array, after: Array) -> _Direction:
        window = np.minimum(room, np.minimum(before, after))
        return _Direction(sign, cost / delivery, room, before, after, window)

    return (
        direction(1.0, marginals.above, periods.upper - schedule, to_rise[:-1], to_fall[1:]),
        direction(-1.0, -marginals.below, schedule - periods.lower, to_fall[:-1], to_rise[1:]),
    )


def _where_free(cost: Array, room: Array) -> Array:
    return np.where(room > TOLERANCE_MW, cost, np.inf)


def _promising(cost: Array, partner_cost: Array, count: int) -> Indices:
    """The indices at which a mover and its partner save the most together."""
    total = cost + partner_cost
    places = np.flatnonzero(total < -_LEAST_GAIN * np.abs(cost))
    if len(places) <= _TRIED_AT_LEAST:
        return places
    return places[total[places].argsort()[: _TRIED_AT_LEAST + int(_TRIED_SHARE * count)]]


def _in_one_period(up: _Direction, down: _Direction, delivery: Array) -> Iterator[_Exchanges]:
    """Exchanges within one period, from the dearest unit that can fall to the cheapest to rise."""
    rising, falling = _where_free(up.cost, up.window), _where_free(down.cost, down.window)
    period = _promising(rising.min(axis=1), falling.min(axis=1), len(delivery))
    if period.size:
        mover, partner = rising[period].argmin(axis=1), falling[period].argmin(axis=1)
        ratio = delivery[period, partner] / delivery[period, mover]
        shift = np.minimum(up.window[period, mover], down.window[period, partner] * ratio)
        yield _Exchanges(np.ones_like(period), period, mover, partner, shift)


class _Spans:
    """Spans of periods, each from `first` to `last`. `period` lists all their periods in turn."""

    def __init__(self, first: Indices, last: Indices) -> None:
        self.first, self.last, self.lengths = first, last, last - first + 1
        self.starts = self.lengths.cumsum() - self.lengths
        self.period = np.arange(self.lengths.sum()) + (first - self.starts).repeat(self.lengths)

    def room(self, direction: _Direction) -> Array:
        """How far each unit can shift over each span."""
        ends = np.minimum(direction.from_before[self.first], direction.to_after[self.last])
        return np.minimum(ends, np.minimum.reduceat(direction.to_limit[self.period], self.starts))


def _ramp_bound_spans(tied_to_before: _Flags, tied_to_after: _Flags) -> tuple[Indices, Indices]:
    """For each period and unit, the first and last period linked to it by binding ramps."""
    period = np.arange(len(tied_to_before))[:, None]
    first = np.maximum.accumulate(np.where(tied_to_before, 0, period))
    last = np.minimum.accumulate(np.where(tied_to_after, len(period), period)[::-1])[::-1]
    return first, last


def _with_one_partner(up: _Direction, down: _Direction, delivery: Array) -> Iterator[_Exchanges]:
    """Exchanges of the best pair of units over each span in which some unit's ramps all bind."""
    tied = np.zeros((delivery.shape[1], len(delivery) + 1), dtype=bool)
    tied[:, :-1] = (np.minimum(up.from_before, down.from_before) <= TOLERANCE_MW).T
    first, last = np.nonzero(tied[:, 1:] != tied[:, :-1])[1].reshape(-1, 2).T
    spans = _Spans(*np.divmod(np.unique(first * len(delivery) + last), len(delivery)))
    up_room, down_room = spans.room(up), spans.room(down)
    rising = _where_free(np.add.reduceat(up.cost[spans.period], spans.starts), up_room)
    falling = _where_free(np.add.reduceat(down.cost[spans.period], spans.starts), down_room)
    chosen = _promising(rising.min(axis=1), falling.min(axis=1), len(delivery))
    if chosen.size:
        mover, partner = rising[chosen].argmin(axis=1), falling[chosen].argmin(axis=1)
        spans = _Spans(spans.first[chosen], spans.last[chosen])
        ratio = delivery[spans.first, partner] / delivery[spans.first, mover]
        shift = np.minimum(up_room[chosen, mover], down_room[chosen, partner] * ratio)
        by_period = [values.repeat(spans.lengths) for values in (mover, partner, shift)]
        yield _Exchanges(spans.lengths, spans.period, *by_period)


def _with_any_partners(
    direction: _Direction, opposite: _Direction, delivery: Array
) -> Iterator[_Exchanges]:
    """Exchanges of one unit over a span of its binding ramps, with each period's best partner."""
    first, last = _ramp_bound_spans(
        direction.from_before <= TOLERANCE_MW, direction.to_after <= TOLERANCE_MW
    )
    period, mover = np.nonzero(last > first)
    first, last = first[period, mover], last[period, mover]
    partner_costs = _where_free(opposite.cost, opposite.window)
    best = partner_costs.min(axis=1, keepdims=True)
    blocked = (direction.to_limit <= TOLERANCE_MW) | np.isinf(best)

    def over_spans(values: Array) -> Array:
        sums = np.zeros((len(values) + 1, values.shape[1]))
        np.cumsum(values, axis=0, out=sums[1:])
        return sums[last + 1, mover] - sums[first, mover]

    costs = over_spans(np.where(blocked, 0.0, direction.cost * delivery))
    gains = over_spans(np.where(blocked, 0.0, best * delivery))
    chosen = _promising(np.where(over_spans(blocked), np.inf, costs), gains, len(delivery))
    if chosen.size:
        spans, mover = _Spans(first[chosen], last[chosen]), mover[chosen]
        room = spans.room(direction)[np.arange(len(chosen)), mover]
        period, mover = spans.period, mover.repeat(spans.lengths)
        offers = partner_costs[period]
        offers[np.arange(len(period)), mover] = np.inf
        partner = offers.argmin(axis=1)
        taken = (
            opposite.window[period, partner] * delivery[period, partner] / delivery[period, mover]
        )
        shift = direction.sign * np.minimum(room, np.minimum.reduceat(taken, spans.starts))
        yield _Exchanges(spans.lengths, period, mover, partner, shift.repeat(spans.lengths))


def _apply_exchanges(
    periods: Periods,
    schedule: Array,
    marginals: MarginalCosts,
    delivery: Array,
    exchanges: _Exchanges,
    saving: float,
) -> Array | None:
    """The schedule after the exchanges that save on the true curves, or None if too little."""
    at, mover, partner = exchanges.period, exchanges.mover, exchanges.partner
    entry, starts = np.arange(len(at)), exchanges.lengths.cumsum() - exchanges.lengths
    change = np.zeros((len(at), schedule.shape[1]))
    change[entry, mover] = exchanges.shift
    change[entry, partner] -= exchanges.shift * delivery[at, mover] / delivery[at, partner]
    trials, before = schedule[at] + _SHARES[:, None, None] * change, marginals.costs[at]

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
    inside = np.maximum.reduceat(outside, starts, axis=1) <= STRICT_TOLERANCE_MW
    saved = savings() * (inside & _allowed(periods, trials, at, starts))
    if falls_short(saved):
        return None

    improved, share, best = schedule.copy(), saved.argmax(axis=0), saved.max(axis=0)
    # Two exchanges in adjacent periods could each use up the same room of a ramp.
    touched = np.zeros(len(schedule), dtype=bool)
    for exchange in np.argsort(-best)[: np.count_nonzero(best > 0)]:
        entries = slice(starts[exchange], starts[exchange] + exchanges.lengths[exchange])
        span = at[entries]
        if not touched[max(span[0] - 1, 0) : span[-1] + 2].any():
            improved[span], touched[span] = trials[share[exchange], entries], True
    return improved


def _allowed(periods: Periods, trials: Array, at: Indices, starts: Indices) -> _Flags:
    """Whether each step length of each exchange avoids the zones and satisfies the rows."""
    violation = np.maximum.reduceat(periods.zone_and_row_violation(trials, at), starts, axis=1)
    return violation <= STRICT_TOLERANCE_MW
