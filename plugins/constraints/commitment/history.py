"""Verifying one unit's commitment, by counting its hours on and off period by period."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Case, Charge, Check, Dispatch, Switch

from .rules import ROUNDING_HOURS, Rules


class History(NamedTuple):
    """One value for each period. `hours_before` is how long the previous state had lasted."""

    starts: Any
    stops: Any
    hours_before: Array
    start_costs: Array


def replay(is_on: Any, rules: Rules, hours: float) -> History:
    """The starts, stops and start costs of an on/off schedule whose periods last `hours`."""
    initial = rules.initial_hours
    was_on = np.append(is_on[0] if initial is None else initial > 0, is_on[:-1])
    hours_in_state, hours_before = math.inf if initial is None else abs(initial), []
    for has_changed in (is_on != was_on).tolist():
        hours_before.append(hours_in_state)
        hours_in_state = hours if has_changed else hours_in_state + hours
    starts, times = is_on & ~was_on, np.array(hours_before)
    return History(starts, was_on & ~is_on, times, np.where(starts, rules.start_cost(times), 0.0))


def checks(case: Case, dispatch: Dispatch, position: int, rules: Rules) -> Iterator[Any]:
    name, outputs = case.unit_names[position], dispatch.outputs[:, position]
    on: Any = dispatch.values.get(f"{name} on")
    if on is None:
        # Published schedules have no on/off column: zero output means that the unit is off.
        on = np.abs(outputs) + np.abs(dispatch.values.get(f"{name} heat", 0.0)) > TOLERANCE_MW
    yield Switch(position, on)
    yield Check(
        f"{name} being on or off", np.minimum(np.abs(on - 0.0), np.abs(on - 1.0)), measure=""
    )
    history, units = replay(on > 0.5, rules, case.period_hours), [position]
    before = np.append(case.column("p_previous")[position], outputs[:-1])
    for key, applies, excess in (
        ("min_up", history.stops, rules.min_up - history.hours_before),
        ("min_down", history.starts, rules.min_down - history.hours_before),
        ("start_limit", history.starts, outputs - rules.start_limit),
        ("stop_limit", history.stops, np.fmax(before - rules.stop_limit, -np.inf)),
        ("start_minimum", history.starts, rules.start_minimum - outputs),
        ("stop_minimum", history.stops, np.fmax(rules.stop_minimum - before, -np.inf)),
    ):
        excess = np.where(applies, excess, -np.inf)
        if key in ("min_up", "min_down"):
            tolerance = 10 * ROUNDING_HOURS * case.period_hours
            yield Check(key, excess, units=units, measure="h", tolerance=tolerance)
        else:
            yield Check(key, excess, units=units)
    if rules.start_costs:
        yield Charge(history.start_costs / case.period_hours, name="starts")
    if rules.stop_cost:
        yield Charge(history.stops * rules.stop_cost / case.period_hours, name="stops")
