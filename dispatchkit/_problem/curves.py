"""A user's own function as part of a unit's cost."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from .._errors import PluginError, brief


def _function(value: Any) -> Callable[[Any], Any]:
    if not callable(value):
        raise PluginError(f"a Curve takes a function of the output, not {brief(value)}")
    return value  # type: ignore[no-any-return]


def _on_ranges(bound: Any) -> Callable[[Any, Any], Any] | None:
    if bound is None or callable(bound):
        return bound  # type: ignore[no-any-return]
    number = float(bound)
    return lambda low, high: number + 0.0 * low


def _in_order(points: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(set(map(float, points))))


@attrs.frozen(eq=False)
class Curve:
    """An hourly cost `value(output)`, which is added to the unit's other costs.

    slope: its derivative. Without it, differences stand in.
    breakpoints: the outputs at which it has a kink or a jump.
    max_curvature: a number that the second derivative never exceeds between breakpoints, or a
        function `(low, high)` that gives one for a range. Without it, nothing is proven.
    min_curvature: the same from below. Where it shows the cost convex, solvers are faster.

    The functions that a solver is handed take numbers and arrays alike.
    """

    value: Callable[[Any], Any] = attrs.field(converter=_function)
    slope: Callable[[Any], Any] | None = attrs.field(
        default=None, converter=attrs.converters.optional(_function)
    )
    breakpoints: tuple[float, ...] = attrs.field(default=(), converter=_in_order, kw_only=True)
    max_curvature: Callable[[Any, Any], Any] | None = attrs.field(
        default=None, converter=_on_ranges, kw_only=True
    )
    min_curvature: Callable[[Any, Any], Any] | None = attrs.field(
        default=None, converter=_on_ranges, kw_only=True
    )
