"""One unit's commitment for solvers, in three variables a period: on, start and stop.

    on[t] - on[t-1] = start[t] - stop[t]

The minimum times are those of Rajan and Takriti, "Minimum up/down polytopes of the unit
commitment problem with start-up costs" (2005).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from dispatchkit import Case, Cost, Equation, Inequality, Output, Switch, Unit, Variable

from .rules import ROUNDING_HOURS, Rules

_MOST_MATCHED_PERIODS = 12


def statements(case: Case, position: int, rules: Rules) -> Iterator[Any]:
    unit, hours, count = case.units[position], case.period_hours, len(case.demands)
    name, period, initial = unit.name, np.arange(count), rules.initial_hours or 0.0

    def periods(time: float) -> int:
        return min(math.ceil(time / hours - ROUNDING_HOURS), count)

    must_run = (initial > 0) & (period < periods(rules.min_up - initial))
    must_rest = (initial < 0) & (period < periods(rules.min_down + initial))
    # A first period that is free has no start and no stop.
    can_change = (period > 0) | (initial != 0)
    on = Variable(f"{name} on", 0, 1, integer=True, measure="")
    start, stop = (
        Variable(f"{name} {what}", 0, can_change, hidden=True) for what in ("start", "stop")
    )
    yield from (on, start, stop, Switch(position, on, starts=start, stops=stop))
    yield Equation(
        f"the commitment of {name}", can_change * (on - on.previous(initial > 0)) - start + stop
    )

    up, down = max(periods(rules.min_up), 1), max(periods(rules.min_down), 1)
    yield Inequality(f"min_up of {name}", _recent(start, range(up)) - on, -1.0 * must_run)
    yield Inequality(f"min_down of {name}", _recent(stop, range(down)) + on, 1.0 - must_rest)

    yield from _switching_limits(unit, Output(position), rules, on, start, stop, period == 0)

    # The costs of solvers are hourly, and a start is paid for once.
    yield Cost(stop, rules.stop_cost / hours)
    longest_off = period * hours + (math.inf if initial == 0 else max(-initial, 0))
    coldest = rules.start_cost(longest_off)
    yield Cost(start, coldest / hours)
    yield from _warm_starts(name, rules, start, stop, coldest, range(down, count), hours)


def _switching_limits(
    unit: Unit,
    output: Output,
    rules: Rules,
    on: Variable,
    start: Variable,
    stop: Variable,
    is_first: Any,
) -> Iterator[Inequality]:
    """The limits on the output in the period of a start, and in the one before a stop."""
    for sign, word, usual in (1, "limit", max(unit.p_max, 0)), (-1, "minimum", unit.p_min):
        at_start, at_stop = getattr(rules, f"start_{word}"), getattr(rules, f"stop_{word}")
        if sign * at_start < sign * usual:
            beyond = output - usual * on + (usual - at_start) * start
            yield Inequality(f"start_{word} of {unit.name}", sign * beyond)
        if sign * at_stop < sign * usual:
            beyond = output.previous() - usual * on.previous() + (usual - at_stop) * stop
            yield Inequality(
                f"stop_{word} of {unit.name}", sign * beyond, np.where(is_first, np.inf, 0)
            )
        if unit.p_previous is not None and sign * at_stop < sign * unit.p_previous:
            yield Inequality(f"stop_{word} of {unit.name}", stop, np.where(is_first, 0, np.inf))


def _recent(variable: Variable, lags: Any) -> Any:
    return sum(variable.previous(periods=lag) for lag in lags)


def _warm_starts(
    name: str,
    rules: Rules,
    start: Variable,
    stop: Variable,
    coldest: Any,
    lags: range,
    hours: float,
) -> Iterator[Any]:
    """A start is refunded part of its cost if it can point to a stop not long before.

    Over a few periods, each stop serves one start at most, so that like units can be counted.
    See Knueven, Ostrowski and Watson, "A novel matching formulation for startup costs in unit
    commitment" (2020).
    """
    costs = {lag: float(rules.start_cost(lag * hours)) for lag in lags}
    warm = [lag for lag, cost in costs.items() if cost < coldest.max()]
    is_matched = len(warm) <= _MOST_MATCHED_PERIODS
    tiers = [list(own) for _, own in groupby(warm, None if is_matched else costs.get)]
    refunds: dict[int, Variable] = {}
    for tier in tiers:
        lag = tier[0]
        refunds[lag] = refund = Variable(f"{name} start after {lag}", 0, 1, hidden=True)
        yield refund
        yield Cost(refund, np.minimum(costs[lag] - coldest, 0) / hours)
        claims = (
            sum(one.previous(periods=lag - own) for own, one in refunds.items())
            if is_matched
            else refund
        )
        yield Inequality(f"the start costs of {name}", claims - _recent(stop, tier))
    if refunds:
        yield Inequality(f"the start costs of {name}", sum(refunds.values()) - start)
