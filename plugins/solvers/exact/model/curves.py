"""Cost curves. Their fields are floats for one curve, or arrays for many at once.

Curvature always means the second derivative.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dispatchkit import Array, Costs

from ..tolerances import NOISE, ROUNDING_MW, TINY
from .stretch import Stretch

Indices: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]
Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]

_HUMPS_IN_DETAIL = 6
_WHOLE_HUMP, _SEVERAL_HUMPS = math.pi * (1 - 1e-9), 1.5 * math.pi

# The search evaluates single curves by the thousand, where NumPy is twenty times slower.
_SCALAR = SimpleNamespace(sin=math.sin, cos=math.cos, exp=math.exp, minimum=min, maximum=max)


def _functions(x: Any) -> Any:
    return _SCALAR if type(x) is float else np


class ValveRipple(NamedTuple):
    """amplitude·|sin(frequency·(x - origin))|.

    It has a kink at each valve point, and a concave hump between two of them.
    """

    amplitude: Any
    frequency: Any
    origin: Any

    def value(self, x: Any) -> Any:
        amplitude, frequency, origin = self
        return amplitude * abs((math if type(x) is float else np).sin(frequency * (x - origin)))

    def slope(self, x: Any, side: float) -> Any:
        phase = self.frequency * (x - self._valve_point_below(x + side * ROUNDING_MW))
        return self.amplitude * self.frequency * _functions(x).cos(phase)

    def curvature(self, x: Any) -> Any:
        return -(self.frequency**2) * self.value(x)

    def arc_curvature(self, low: Any, high: Any) -> Any:
        """On one hump, sin θ is above its chord by at least k·(θ - start)·(end - θ).

        The ratio of that excess to (θ - start)·(end - θ) is concave in θ, so its least value k is
        at an end. Over several humps, from one valve point to another, k is taken as zero.
        """
        width = self.frequency * (high - low)
        if type(width) is float and width > _WHOLE_HUMP:
            # The commonest cases: k is 1/π on a whole hump.
            k = _WHOLE_HUMP / math.pi**2 if width < _SEVERAL_HUMPS else 0.0
            return -2 * self.amplitude * self.frequency**2 * k
        lib = _functions(low)
        start = (self.frequency * ((low + high) / 2 - self.origin)) % math.pi - width / 2
        end = start + width
        rise = lib.sin(end) - lib.sin(start)
        excess = lib.minimum(width * lib.cos(start) - rise, rise - width * lib.cos(end))
        k = lib.maximum(excess - NOISE / 10, 0.0) / (width * width + TINY)
        return -2 * self.amplitude * self.frequency**2 * k * (width < _SEVERAL_HUMPS)

    def is_smooth_over(self, width: Any) -> Any:
        return self.frequency * width < _SEVERAL_HUMPS

    def smooth_range(self, x: Any) -> tuple[Any, Any]:
        below = self._valve_point_below(x)
        rippled = self.amplitude > 0
        above = below + np.pi / self.frequency
        return np.where(rippled, below, -np.inf), np.where(rippled, above, np.inf)

    def breakpoints(self, low: float, high: float, focus: float | None) -> list[float]:
        """The valve points inside a range. Of many, only the outer two and those near `focus`."""
        spacing = math.pi / self.frequency
        first = math.ceil((low + ROUNDING_MW - self.origin) / spacing)
        last = math.floor((high - ROUNDING_MW - self.origin) / spacing)
        if last < first:
            return []
        numbers: range | list[int] = range(first, last + 1)
        if focus is not None and len(numbers) > 2 * _HUMPS_IN_DETAIL:
            near = range(0)
            if focus < math.inf:
                centre = round((min(max(focus, low), high) - self.origin) / spacing)
                near = range(centre - _HUMPS_IN_DETAIL, centre + _HUMPS_IN_DETAIL + 1)
            numbers = [first, *[number for number in near if first < number < last], last]
        return [self.origin + number * spacing for number in numbers]

    def _valve_point_below(self, x: Any) -> Any:
        spacing = math.pi / self.frequency
        return self.origin + (x - self.origin) // spacing * spacing


class Exponential(NamedTuple):
    """amplitude·exp(rate·x), which is convex."""

    amplitude: Any
    rate: Any

    def value(self, x: Any) -> Any:
        return self.amplitude * _functions(x).exp(self.rate * x)

    def slope(self, x: Any, side: float) -> Any:
        return self.rate * self.value(x)

    def curvature(self, x: Any) -> Any:
        return self.rate**2 * self.value(x)

    def arc_curvature(self, low: Any, high: Any) -> Any:
        return _functions(low).maximum(self.curvature(low), self.curvature(high))

    def is_smooth_over(self, width: Any) -> Any:
        return True

    def smooth_range(self, x: Any) -> tuple[Any, Any]:
        return -np.inf, np.inf

    def breakpoints(self, low: float, high: float, focus: float | None) -> list[float]:
        return []


class PluginTerm(NamedTuple):
    """A smooth stretch of a plugin's curve.

    In arrays, entries with the same `number` share a stretch and are evaluated in one call.
    `amplitude` is 1 where a curve has this term, and 0 where it has none.
    """

    amplitude: Any
    number: Any
    stretch: Any

    def _apply(self, method: Callable[..., Any], *at: Any) -> Any:
        if isinstance(self.stretch, Stretch):
            found = method(self.stretch, *at)
            return float(found) if type(at[0]) is float else found
        *at_each, amplitudes = np.broadcast_arrays(*at, self.amplitude)
        values, (used,) = np.zeros(amplitudes.shape), self.amplitude.nonzero()
        used = used[self.number[used].argsort(kind="stable")]
        for group in (
            np.split(used, np.flatnonzero(np.diff(self.number[used])) + 1) if used.size else ()
        ):
            values[..., group] = method(self.stretch[group[0]], *[x[..., group] for x in at_each])
        return values

    def value(self, x: Any) -> Any:
        return self._apply(Stretch.value, x)

    def slope(self, x: Any, side: float) -> Any:
        return self._apply(Stretch.slope, x)

    def curvature(self, x: Any) -> Any:
        return self._apply(Stretch.curvature, x)

    def arc_curvature(self, low: Any, high: Any) -> Any:
        return self._apply(Stretch.arc_curvature, low, high)

    def is_smooth_over(self, width: Any) -> Any:
        return True

    def smooth_range(self, x: Any) -> tuple[Any, Any]:
        return -np.inf, np.inf

    def breakpoints(self, low: float, high: float, focus: float | None) -> list[float]:
        return []


Term: TypeAlias = ValveRipple | Exponential | PluginTerm
_ABSENT: tuple[Term, ...] = (
    Exponential(0.0, 0.0),
    ValveRipple(0.0, 1.0, 0.0),
    PluginTerm(0.0, 0, None),
)


class Curve(NamedTuple):
    """quadratic·x² + linear·x + constant + the sum of `terms`."""

    quadratic: Any
    linear: Any
    constant: Any
    terms: tuple[Term, ...] = ()

    @property
    def coefficients(self) -> tuple[Any, Any, Any]:
        return self.quadratic, self.linear, self.constant

    def value(self, x: Any) -> Any:
        value = (self.quadratic * x + self.linear) * x + self.constant
        for term in self.terms:
            value = value + term.value(x)
        return value

    def slope(self, x: Any, side: float = 1.0) -> Any:
        """The derivative. At a kink it is that on the right, or on the left if `side` is -1."""
        slope = 2 * self.quadratic * x + self.linear
        for term in self.terms:
            slope = slope + term.slope(x, side)
        return slope

    def curvature(self, x: Any) -> Any:
        return sum([term.curvature(x) for term in self.terms], 2 * self.quadratic)

    def arc_curvature(self, low: Any, high: Any) -> Any:
        """The curvature of a parabola that meets the curve at both ends and lies under it.

        The greatest curvature on the range is always valid: the curve less that parabola is
        concave, and zero at both ends. The range must be smooth, or run between breakpoints.
        """
        curvature = 2 * self.quadratic
        for term in self.terms:
            curvature = curvature + term.arc_curvature(low, high)
        return curvature

    def is_smooth_over(self, width: float) -> bool:
        """Whether a stretch this wide, between two of `breakpoints`, has no kink inside."""
        return all(term.is_smooth_over(width) for term in self.terms)

    def smooth_range(self, x: Any, low: Any, high: Any) -> tuple[Any, Any]:
        """The part of a range around x that has no kink inside."""
        for term in self.terms:
            below, above = term.smooth_range(x)
            low, high = np.maximum(low, below), np.minimum(high, above)
        return low, high

    def breakpoints(self, low: float, high: float, focus: float | None = None) -> list[float]:
        """One curve's kinks inside a range. With a `focus`, far ones may be left out."""
        points = []
        for term in self.terms:
            points += term.breakpoints(low, high, focus)
        return points

    def is_convex_quadratic(self) -> Flags:
        plain: Flags = self.quadratic >= 0
        for term in self.terms:
            plain &= term.amplitude == 0
        return plain

    def take(self, chosen: Any) -> Curve:
        terms = [type(term)(*[field[chosen] for field in term]) for term in self.terms]
        return Curve(
            self.quadratic[chosen], self.linear[chosen], self.constant[chosen], tuple(terms)
        )

    @staticmethod
    def joined(parts: list[Curve]) -> Curve:
        """Concatenate arrays of curves. A term that a part lacks gets an amplitude of zero."""
        terms = []
        for absent in _ABSENT:
            own = [[term for term in part.terms if type(term) is type(absent)] for part in parts]
            if any(own):
                filled = [
                    found[0] if found else [np.full(len(part.linear), value) for value in absent]
                    for found, part in zip(own, parts, strict=True)
                ]
                terms.append(type(absent)(*map(np.concatenate, zip(*filled, strict=True))))
        fields = zip(*[part.coefficients for part in parts], strict=True)
        quadratic, linear, constant = map(np.concatenate, fields)
        return Curve(quadratic, linear, constant, tuple(terms))

    def extended(self, linear: Array) -> Curve:
        """Append curves that are only linear."""
        zeros = np.zeros(len(linear))
        return Curve.joined([self, Curve(zeros, linear, zeros)])

    def each(self) -> list[Curve]:
        """Split an array of curves into scalar curves, dropping terms of zero amplitude."""
        terms: list[tuple[Term, ...]] = [()] * len(self.linear)
        for term in self.terms:
            own: Any = map(type(term), *[field.tolist() for field in term])
            pairs = zip(terms, own, strict=True)
            terms = [(*others, one) if one.amplitude else others for others, one in pairs]
        return list(map(Curve, *[field.tolist() for field in self.coefficients], terms))


def exponential_terms(amplitude: Any, rate: Any) -> tuple[Term, ...]:
    """An exponential term, if any curve has one. Unused rates are zeroed, or they may overflow."""
    return (Exponential(amplitude, rate * (amplitude > 0)),) if np.count_nonzero(amplitude) else ()


def curve_of(costs: Costs) -> Curve:
    terms = exponential_terms(costs.exp_amplitude, costs.exp_rate)
    if np.count_nonzero(costs.valve_amplitude):
        ripples = costs.valve_frequency > 0
        frequency = np.where(ripples, costs.valve_frequency, 1.0)
        terms += (ValveRipple(costs.valve_amplitude * ripples, frequency, costs.valve_origin),)
    return Curve(costs.quadratic, costs.linear, costs.constant, terms)
