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
    """A curvature bound as a function of a range, even if it was given as a number."""
    if bound is None or callable(bound):
        return bound  # type: ignore[no-any-return]
    number = float(bound)
    return lambda low, high: number + 0.0 * low


def _in_order(points: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(set(map(float, points))))


@attrs.frozen(eq=False)
class Curve:
    """A function of a unit's output that is added to its hourly cost. A `CostCurve` builds it.

    The functions may be written for one number at a time. In the `Curve` that a solver gets, they
    all take numbers and arrays alike.

    Attributes:
        value: A function from the output in MW to the cost in currency per hour.
        slope: The derivative of `value`. With `None`, finite differences are used.
        breakpoints: The outputs at which the curve has a kink or a jump, in MW.
        max_curvature: An upper bound on the second derivative between breakpoints. Give a number,
            or a function `(low, high)` that returns a bound for that range of output. With `None`,
            optimality cannot be proven.
        min_curvature: A lower bound on the second derivative, in the same form, or `None`. Solvers
            can be faster where it shows that the cost is convex.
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
