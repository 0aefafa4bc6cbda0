"""One unit's commitment for solvers, with three variables in each period: on, start and stop.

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
    """The unit's variables, constraints and costs. With minimum times of U and D periods,

    on[t] - on[t-1] = start[t] - stop[t]
    start[t-U+1] + ... + start[t] ≤ on[t]
    stop[t-D+1] + ... + stop[t] ≤ 1 - on[t]
    """
    unit, hours, count = case.units[position], case.period_hours, len(case.demands)
    name, period, initial = unit.name, np.arange(count), rules.initial_hours or 0.0

    def periods(time: float) -> int:
        return min(math.ceil(time / hours - ROUNDING_HOURS), count)

    must_run = (initial > 0) & (period < periods(rules.min_up - initial))
    must_be_off = (initial < 0) & (period < periods(rules.min_down + initial))
    # With no initial state, the first period has no start and no stop.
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
    yield Inequality(f"min_up of {name}", _lagged_sum(start, range(up)) - on, -1.0 * must_run)
    yield Inequality(f"min_down of {name}", _lagged_sum(stop, range(down)) + on, 1.0 - must_be_off)

    yield from _switching_limits(unit, Output(position), rules, on, start, stop, period == 0)

    # Costs are per hour, so a cost paid once is divided by the period's length.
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
    """The limits on the output in the period of a start, and in the one before a stop.

        P[t]   ≤ p_max·on[t]   - (p_max - start_limit)·start[t]
        P[t-1] ≤ p_max·on[t-1] - (p_max - stop_limit)·stop[t]

    start_minimum and stop_minimum give the same with ≥ and p_min.
    """
    for sign, suffix, limit in (1, "limit", max(unit.p_max, 0)), (-1, "minimum", unit.p_min):
        at_start, at_stop = getattr(rules, f"start_{suffix}"), getattr(rules, f"stop_{suffix}")
        if sign * at_start < sign * limit:
            excess = output - limit * on + (limit - at_start) * start
            yield Inequality(f"start_{suffix} of {unit.name}", sign * excess)
        if sign * at_stop < sign * limit:
            excess = output.previous() - limit * on.previous() + (limit - at_stop) * stop
            yield Inequality(
                f"stop_{suffix} of {unit.name}", sign * excess, np.where(is_first, np.inf, 0)
            )
        if unit.p_previous is not None and sign * at_stop < sign * unit.p_previous:
            yield Inequality(f"stop_{suffix} of {unit.name}", stop, np.where(is_first, 0, np.inf))


def _lagged_sum(variable: Variable, lags: Any) -> Any:
    """Σ variable[t - lag] over the lags."""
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
    """Every start pays the coldest cost, and is refunded part of it if a stop was recent.

    refund[k][t] is 1 if a start in period t comes k periods after a stop.

        Σ_k refund[k][t] ≤ start[t]
        Σ_k refund[k][t+k] ≤ stop[t]

    The second row matches each stop with at most one start, so that identical units can be
    aggregated. See Knueven, Ostrowski and Watson, "A novel matching formulation for startup costs
    in unit commitment" (2020). Where many lags earn a refund, lags of equal cost share one
    variable instead, and refund[t] ≤ Σ stop[t-k] over those lags.
    """
    costs = {lag: float(rules.start_cost(lag * hours)) for lag in lags}
    warm = [lag for lag, cost in costs.items() if cost < coldest.max()]
    is_matched = len(warm) <= _MOST_MATCHED_PERIODS
    tiers = [list(tier) for _, tier in groupby(warm, None if is_matched else costs.get)]
    refunds: dict[int, Variable] = {}
    for tier in tiers:
        lag = tier[0]
        refunds[lag] = refund = Variable(f"{name} start after {lag}", 0, 1, hidden=True)
        yield refund
        yield Cost(refund, np.minimum(costs[lag] - coldest, 0) / hours)
        refunded = (
            sum(other.previous(periods=lag - k) for k, other in refunds.items())
            if is_matched
            else refund
        )
        yield Inequality(f"the start costs of {name}", refunded - _lagged_sum(stop, tier))
    if refunds:
        yield Inequality(f"the start costs of {name}", sum(refunds.values()) - start)
