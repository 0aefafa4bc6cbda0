"""Ramp limits: how far a unit can move from its output one period before."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dispatchkit import Case, Check, ConstraintType, Dispatch, Limits, Steps


def _was_off(case: Case) -> list[int]:
    """The committable units that were off before the first period, which have no ramp into it."""
    units = [(position, case.units[position]) for position in case.units_with("commit")]
    return [
        position
        for position, unit in units
        if unit.extra["commit"].get("initial_hours", 0) < 0 or unit.p_previous == 0 < unit.p_min
    ]


def _compile(case: Case) -> Iterator[Limits | Steps]:
    """-ramp_down ≤ (P[t] - P[t-1]) / period_hours ≤ ramp_up, starting from p_previous."""
    up = case.column("ramp_up") * case.period_hours
    down = case.column("ramp_down") * case.period_hours
    previous = case.column("p_previous").copy()
    previous[_was_off(case)] = np.nan
    yield Limits("ramp window", previous - down, previous + up, period=0)
    yield Steps(up, down)


def _verify(case: Case, dispatch: Dispatch) -> Iterator[Check]:
    rise = dispatch.outputs - dispatch.previous
    if was_off := _was_off(case):
        rise[np.ix_(dispatch.periods == 0, was_off)] = np.nan
    units = np.arange(len(case.units))
    for field, move in (("ramp_up", rise), ("ramp_down", -rise)):
        excess = move - case.column(field) * case.period_hours
        # NaN marks an absent ramp or previous output, and neither is a limit.
        yield Check(field, np.fmax(excess, -np.inf), units=units)


RAMPS = ConstraintType(
    "ramps",
    _compile,
    _verify,
    description="Ramp limits from the previous output and between periods",
    unit_fields=("p_previous", "ramp_up", "ramp_down"),
    ignores_demand=True,
)
