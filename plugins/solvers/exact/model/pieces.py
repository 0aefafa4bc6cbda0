"""Each variable's allowed ranges, and its cost on each of them."""

from __future__ import annotations

from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import Array

from ..tolerances import CANCELLATION, ROUNDING_MW, SAME_SLOPE
from .curves import Curve, Flags, Indices


class Piece(NamedTuple):
    low: float
    high: float
    curve: Curve


class Slopes(NamedTuple):
    """The one-sided derivatives of each variable's cost; infinite where it cannot move."""

    left: Array
    right: Array


class Neighbours(NamedTuple):
    below: Array
    above: Array


class Joints(NamedTuple):
    """How each piece meets the next: the distance between them, and the `rise` in cost.

    `is_inner` is true where both belong to the same variable.
    """

    is_inner: Flags
    width: Array
    rise: Array
    is_convex: Flags
    """The two pieces are convex together, with a chord across any zone between them."""


class Pieces:
    """Piece k lets `variable[k]` run from `low[k]` to `high[k]` at the cost `curve[k]`.

    Every variable has at least one, from position `firsts[variable]` on. Values between pieces are
    prohibited, as in a zone. Where two meet or overlap, the cheaper applies.
    """

    __slots__ = ("curve", "firsts", "has_one_each", "high", "low", "variable")

    def __init__(
        self, variable: Indices, low: Array, high: Array, curve: Curve, firsts: Any = None
    ) -> None:
        self.variable, self.low, self.high, self.curve = variable, low, high, curve
        self.has_one_each = variable.item(-1) + 1 == len(variable)
        if firsts is None and self.has_one_each:
            firsts = variable
        elif firsts is None:
            firsts = variable.searchsorted(np.arange(variable[-1] + 1))
        self.firsts: Indices = firsts

    def spread(self, values: Array) -> Array:
        """A value for each piece, from one for each variable."""
        return values if self.has_one_each else values.take(self.variable, axis=-1)

    def least(self, values: Array) -> Array:
        """For each variable, the least of a value given for each piece."""
        return values if self.has_one_each else np.minimum.reduceat(values, self.firsts, axis=-1)

    def greatest(self, values: Array) -> Array:
        return values if self.has_one_each else np.maximum.reduceat(values, self.firsts, axis=-1)

    def ranges(self) -> tuple[Array, Array]:
        return self.least(self.low).copy(), self.greatest(self.high).copy()

    def nearest_on_each(self, x: Array) -> Array:
        """The point of each piece that is nearest to its variable's value."""
        return np.minimum(np.maximum(self.spread(x), self.low), self.high)

    def costs(self, x: Array) -> Array:
        """Each variable's cost, which is infinite at a value that is not allowed."""
        at = self.nearest_on_each(x)
        is_on = np.abs(at - self.spread(x)) <= ROUNDING_MW
        return self.least(np.where(is_on, self.curve.value(at), np.inf))

    def allowed_around(self, x: Array) -> Neighbours:
        """The nearest allowed values at or below x, and at or above it; infinite if none."""
        at, nearest = self.spread(x), self.nearest_on_each(x)
        return Neighbours(
            self.greatest(np.where(nearest <= at + ROUNDING_MW, nearest, -np.inf)),
            self.least(np.where(nearest >= at - ROUNDING_MW, nearest, np.inf)),
        )

    def nearest(self, x: Array) -> Array:
        below, above = self.allowed_around(x)
        return np.where(x - below <= above - x, below, above)

    def snapped(self, x: Array, tolerance: float) -> Array:
        """x, with values that are within `tolerance` of an end or a kink put on it."""
        at = self.spread(x)
        low, high = self.low, self.high
        if self.curve.terms:
            low, high = self.curve.smooth_range(self.nearest_on_each(x), low, high)
        end = np.where(at - low < high - at, low, high)
        is_near = np.abs(end - at) <= tolerance
        snapped = x.copy()
        snapped[self.variable[is_near]] = end[is_near]
        return snapped

    def active_pieces(self, x: Array) -> tuple[Flags, Flags]:
        """Masks of the pieces that set the cost just left and just right of x, with no jump."""
        at = self.spread(x)
        before, after = at - ROUNDING_MW, at + ROUNDING_MW
        is_on = (self.low <= after) & (self.high >= before)
        if np.count_nonzero(is_on) > len(x):
            nearest = self.nearest_on_each(x)
            costs = np.where(is_on, self.curve.value(nearest), np.inf)
            rounding = self.greatest(is_on * self._rounding(nearest))
            is_on &= costs <= self.spread(self.least(costs) + rounding)
        return is_on & (self.low < before), is_on & (self.high > after)

    def slopes(self, x: Array) -> Slopes:
        """The one-sided slopes at x. At a concave kink, the right one is used for both.

        The right-hand tangent lies above the curve on both sides of such a kink, so an optimal x is
        still optimal with that slope.
        """
        leftward, rightward = self.active_pieces(x)
        at = self.nearest_on_each(x)
        right = self.curve.slope(at)
        left = self.curve.slope(at, -1.0) if self.curve.terms else right
        right = self.least(np.where(rightward, right, np.inf))
        return Slopes(np.minimum(self.greatest(np.where(leftward, left, -np.inf)), right), right)

    def irregular_variables(self) -> set[int]:
        """The variables whose cost is not convex and piecewise quadratic, zones aside."""
        curve = self.curve
        is_irregular = ~curve.is_convex_quadratic()
        if len(self.firsts) < len(self.variable) > np.count_nonzero(is_irregular):
            # Zones that cut one curve leave it convex.
            coefficients = np.array((curve.quadratic, curve.linear, curve.constant))
            of_first = self.spread(coefficients.take(self.firsts, axis=1))
            if np.count_nonzero(coefficients != of_first):
                joints = self.joints()
                is_irregular[1:] |= joints.is_inner & ~joints.is_convex
            else:
                is_inner = self.variable[1:] == self.variable[:-1]
                is_irregular[1:] |= is_inner & (self.low[1:] < self.high[:-1])
        return set(self.variable[is_irregular].tolist())

    def joints(self) -> Joints:
        curve, ends = self.curve, np.array((self.low, self.high))
        (low_cost, high_cost), (low_slope, high_slope) = curve.value(ends), curve.slope(ends)
        width, rise = self.low[1:] - self.high[:-1], low_cost[1:] - high_cost[:-1]
        before, after = high_slope[:-1], low_slope[1:]
        rounding = self._rounding(self.low)[1:] + self._rounding(self.high)[:-1]
        is_convex = (
            (width >= 0)
            & (before <= after + SAME_SLOPE * np.abs(after))
            & (before * width <= rise + rounding)
            & (rise <= after * width + rounding)
        )
        return Joints(self.variable[1:] == self.variable[:-1], width, rise, is_convex)

    def _rounding(self, at: Array) -> Array:
        curve = self.curve
        sizes = np.abs(curve.constant) + np.abs(curve.linear * at) + np.abs(curve.quadratic * at**2)
        rounding: Array = CANCELLATION * sizes
        return rounding

    def of(self, variables: list[int]) -> list[tuple[Piece, ...]]:
        """Some variables' pieces, as plain floats."""
        starts = self.firsts.take(variables).tolist()
        ranges = list(map(range, starts, self.variable.searchsorted(variables, "right").tolist()))
        chosen = np.fromiter(chain.from_iterable(ranges), np.intp)
        low, high = self.low[chosen].tolist(), self.high[chosen].tolist()
        pieces = map(Piece, low, high, self.curve.take(chosen).each())
        return [tuple(islice(pieces, len(own))) for own in ranges]

    def cut(self, chosen: Flags, at: Array) -> Pieces:
        """With each chosen piece in two parts, which meet at its entry of `at`."""
        piece = np.arange(len(chosen)).repeat(1 + chosen)
        low, high = self.low[piece], self.high[piece]
        (before,) = (piece[1:] == piece[:-1]).nonzero()
        high[before] = low[before + 1] = at[chosen]
        return Pieces(self.variable[piece], low, high, self.curve.take(piece))

    def cut_at_kinks(self) -> Pieces:
        if not self.curve.terms:
            return self
        ends = zip(self.low.tolist(), self.high.tolist(), self.curve.each(), strict=True)
        knots = [[low, *curve.breakpoints(low, high), high] for low, high, curve in ends]
        piece = np.repeat(np.arange(len(knots)), [len(own) - 1 for own in knots])
        low, high = np.array([ends for own in knots for ends in pairwise(own)]).T
        return Pieces(self.variable[piece], low, high, self.curve.take(piece))

    def repeated_within(self, lower: Array, upper: Array) -> Pieces:
        """n copies of the variables, cut to `lower` and `upper` of shape (n, variables)."""
        low = np.maximum(self.low, self.spread(lower))
        high = np.minimum(self.high, self.spread(upper))
        kept = low <= high + ROUNDING_MW
        copy, piece = kept.nonzero()
        variable = copy * len(self.firsts) + self.variable[piece]
        return Pieces(variable, np.minimum(low, high)[kept], high[kept], self.curve.take(piece))

    def extended(self, low: Array, high: Array, linear: Any) -> Pieces:
        """With further variables, each on one range at a linear cost."""
        count = len(low)
        curve = self.curve.extended(linear + np.zeros(count))
        variable = np.append(self.variable, len(self.firsts) + np.arange(count))
        return Pieces(variable, np.append(self.low, low), np.append(self.high, high), curve)

    def without_costs(self) -> Pieces:
        zeros = np.zeros(len(self.variable))
        return Pieces(self.variable, self.low, self.high, Curve(zeros, zeros, zeros), self.firsts)
