"""Why no schedule exists: the fewest periods that conflict, by how much, and what holds them."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from ..period import solve_period
from .arcs import Indices
from .clock import OutOfTimeError
from .relaxation import Relaxed, middle, restore
from .span import Span

_NAMES_SHOWN = 6
_PRICED = 1e-5


def explain(whole: Span, start: int, stop: int) -> str:
    """The cause, given periods proven impossible. `whole` has the case's own ranges."""
    with suppress(OutOfTimeError, KeyboardInterrupt):
        if cause := _narrowed_cause(whole, start, stop):
            return cause
    span = whole.cut(start, stop)
    limits = ["the units' limits", "their ramp limits"]
    if zoned := [whole.horizon.unit_names[unit] for unit in sorted(whole.horizon.gaps)]:
        limits.append(f"the prohibited zones of {_listed(zoned)}")
    within = _listed([*_row_names(span, span.rows.position), *limits])
    return f"{_periods(span)}: {_demands(span)} cannot be met within {within}"


def _narrowed_cause(whole: Span, start: int, stop: int) -> str | None:
    if _is_unreachable(whole):
        return _unreachable(_shortest(whole, 0, len(whole), _is_unreachable))
    for reach in (0, len(whole)):
        # The proof may have used limits that ramps carried in from other periods.
        span = whole.cut(max(start - reach, 0), min(stop + reach, len(whole)))
        if len(span) == 1 and (cause := _alone(span)):
            return cause
        if (proof := _miss(span)).bound == np.inf:
            focus = int(span.misses(proof.point.outputs).argmax())
            return _conflict(_shortest(span, focus, focus + 1, lambda part: _miss(part).bound > 0))
    return None


def _shortest(span: Span, start: int, stop: int, fails: Callable[[Span], bool]) -> Span:
    """A run of periods that fails, and would not with one fewer, near the periods given."""
    while stop - start < len(span) and not fails(span.cut(start, stop)):
        start, stop = max(2 * start - stop, 0), min(2 * stop - start, len(span))
    stop = (
        start
        + 1
        + bisect_left(range(start + 1, stop), True, key=lambda end: fails(span.cut(start, end)))
    )
    start = (
        stop
        - 1
        - bisect_left(range(stop - 1, start, -1), True, key=lambda at: fails(span.cut(at, stop)))
    )
    return span.cut(start, stop)


def _is_unreachable(span: Span) -> bool:
    return span.within(span.lower, span.upper) is None


def _unreachable(span: Span) -> str:
    lower, upper = span.reachable(span.lower, span.upper)
    horizon, unit = span.horizon, int((lower > upper).any(axis=0).argmax())
    first, last = (
        f"{horizon.lower[period, unit]:g}-{horizon.upper[period, unit]:g} MW in period {period + 1}"
        for period in (span.first, span.first + len(span) - 1)
    )
    ramps = [
        f"{step[unit]:g} MW {way}"
        for step, way in ((horizon.step_up, "up"), (horizon.step_down, "down"))
        if np.isfinite(step[unit])
    ]
    zones = ", and its prohibited zones" if unit in horizon.gaps else ""
    return (
        f"{horizon.unit_names[unit]} cannot get from {first} to {last}, "
        f"given its ramp limits of {' and '.join(ramps)} a period{zones}"
    )


def _miss(span: Span) -> Relaxed:
    # Tightening by ramps would hide from the prices which ramps are to blame.
    lower, upper = span.snapped(span.lower, span.upper)
    span = span.replace(lower=lower, upper=upper)
    return restore(span, middle(span))


def _alone(span: Span) -> str | None:
    solution = solve_period(span.horizon.period(span.first), max_nodes=10_000)
    return f"{_periods(span)}: {solution.message}" if solution.infeasible else None


def _conflict(span: Span) -> str:
    if len(span) == 1 and (cause := _alone(span)):
        return cause
    _, point, dual = _miss(span)
    horizon, rows = span.horizon, span.rows
    ramped = np.flatnonzero((np.abs(point.ramp_prices) > _PRICED).any(axis=0))
    priced = rows.position[point.row_prices / rows.weight > _PRICED]
    causes = _row_names(span, priced)
    if len(ramped):
        causes.append(f"the ramp limits of {_listed(horizon.unit_names[unit] for unit in ramped)}")
    held = _listed(causes) or "the units' limits"
    missed = "these and the demand" if len(priced) else "it"
    return (
        f"{_periods(span)}: {_demands(span)} cannot be met within {held}; "
        f"any schedule misses {missed} by at least {dual.bound:.6g} MW in all"
    )


def _row_names(span: Span, positions: Indices) -> list[str]:
    return list(dict.fromkeys(span.horizon.rows[position].name for position in positions))


def _periods(span: Span) -> str:
    first, last = span.first + 1, span.first + len(span)
    return f"period {first}" if first == last else f"periods {first} to {last}"


def _demands(span: Span) -> str:
    first, last = span.demands[0], span.demands[-1]
    if len(span) == 1:
        return f"the demand of {first:.10g} MW"
    if {first, last} == {least := span.demands.min(), most := span.demands.max()}:
        return f"the demand going from {first:.10g} to {last:.10g} MW"
    return f"the demand, which moves between {least:.10g} and {most:.10g} MW,"


def _listed(names: Iterable[str]) -> str:
    shown = list(names)
    if len(shown) > _NAMES_SHOWN + 1:
        shown[_NAMES_SHOWN:] = [f"{len(shown) - _NAMES_SHOWN} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
