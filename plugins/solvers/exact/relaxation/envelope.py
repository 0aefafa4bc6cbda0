"""One variable's domain at a node, and the convex envelope of its cost there."""

from __future__ import annotations

import math
from itertools import pairwise

from ..model.pieces import Piece
from ..tolerances import ROUNDING_MW
from .arcs import Arc, PricedTerm, arcs_under, arcs_within, first_under
from .hull import Segment, hull, rough_hull
from .segments import pack

_REFINED_SHARE = 1 / 16


class Envelope:
    """Arcs under a variable's cost, and their convex hull.

    Where fuels' ranges overlap, no output separates them, so the search branches on the fuel.
    """

    __slots__ = ("_hull", "_packed", "arcs", "has_overlapping_fuels", "high", "low")

    def __init__(self, arcs: list[Arc], has_overlapping_fuels: bool = False) -> None:
        self.arcs, self.has_overlapping_fuels = arcs, has_overlapping_fuels
        self.low = arcs[0].low
        self.high = max(arc.high for arc in arcs) if has_overlapping_fuels else arcs[-1].high
        self._hull: list[Segment] = []
        self._packed = b""

    @property
    def hull(self) -> list[Segment]:
        if not self._hull:
            self._hull = rough_hull(self.arcs) if self.has_overlapping_fuels else hull(self.arcs)
        return self._hull

    @property
    def packed(self) -> bytes:
        self._packed = self._packed or pack(self.hull)
        return self._packed

    def segment_at(self, x: float) -> Segment:
        for segment in self.hull:
            if x <= segment.high:
                break
        return segment

    @staticmethod
    def of(pieces: tuple[Piece, ...]) -> Envelope:
        arcs: list[Arc] = []
        is_in_order = True
        for low, high, curve in pieces:
            is_in_order &= not arcs or low >= arcs[-1].high
            arcs += arcs_under(curve, low, high)
        return Envelope(arcs) if is_in_order else _sorted(arcs)

    def cost(self, x: float) -> float:
        """The true cost, which is infinite at a value that is not allowed."""
        least = math.inf
        for arc in self.arcs:
            if arc.low - ROUNDING_MW <= x <= arc.high + ROUNDING_MW:
                least = min(least, arc.curve.value(x))
        return least

    def within(self, low: float, high: float) -> Envelope | None:
        """The part in a range, without arcs that only touch it. None if there is none."""
        if low <= self.low and self.high <= high:
            return self
        arcs = []
        for arc in self.arcs:
            if low <= arc.low and arc.high <= high:
                arcs.append(arc)
            elif arc.low < high and arc.high > low:
                arcs += arcs_within(arc, low, high)
        if not arcs:
            return None
        return _sorted(arcs) if self.has_overlapping_fuels else Envelope(arcs)

    def by_fuel(self) -> list[Envelope]:
        """One of the overlapping fuels, and all the others."""
        curve = self.arcs[0].curve
        own = [arc for arc in self.arcs if arc.curve == curve]
        others = [arc for arc in self.arcs if arc.curve != curve]
        if not others:
            own, others = own[:1], own[1:]
        return [_sorted(own), _sorted(others)]

    def first_under(
        self, start: float, direction: float, priced: PricedTerm, ceiling: float
    ) -> float | None:
        """Going up or down from `start`, the first point where cost + priced can be ≤ ceiling."""
        if self.has_overlapping_fuels:
            return start
        for arc in self.arcs if direction > 0 else reversed(self.arcs):
            if arc.high >= start if direction > 0 else arc.low <= start:
                entry = min(max(start, arc.low), arc.high)
                if (point := first_under(arc, entry, direction, priced, ceiling)) is not None:
                    return point
        return None

    def near_tangent(self, x: float, slack: float) -> Envelope:
        """Without the outer arcs where the hull is more than `slack` above its tangent at x."""
        segment = self.segment_at(x)
        slope = 2 * segment.quadratic * x + segment.linear
        intercept = segment.constant - segment.quadratic * x * x
        low, high = -math.inf, math.inf
        for start, end, quadratic, linear, constant, _ in self.hull:
            at = end if end < x else max(start, x)
            if (quadratic * at + linear - slope) * at + constant > intercept + slack:
                low, high = (end, high) if end < x else (low, min(high, start))
        return Envelope([arc for arc in self.arcs if arc.high >= low and arc.low <= high])

    def junction(self, x: float, start: float, end: float) -> float | None:
        """The zone's middle or change of curve, from `start` to `end`, that is nearest to x."""
        nearest, least = None, math.inf
        low, high = self.low + ROUNDING_MW, self.high - ROUNDING_MW
        for left, right in pairwise(self.arcs):
            if left.high < right.low or left.curve is not right.curve:
                point = (left.high + right.low) / 2
                distance = max(left.high - x, x - right.low)
                inside = start - ROUNDING_MW <= point <= end + ROUNDING_MW and low < point < high
                if inside and distance < least:
                    nearest, least = point, distance
        return nearest

    def refined(self, x: float, start: float, end: float) -> Envelope | None:
        """Tighter arcs around x, if the curve from `start` to `end` looks convex.

        There, a better estimate closes the gap, and a branch would only multiply the nodes.
        """
        if self.has_overlapping_fuels:
            return None
        containing = None
        for place, arc in enumerate(self.arcs):
            if arc.high > start + ROUNDING_MW and arc.low < end - ROUNDING_MW:
                if not (arc.curve.terms and arc.high_slope > arc.low_slope):
                    return None
                if arc.low <= x <= arc.high:
                    containing = place
        if containing is None or self.junction(x, start + 1e-6, end - 1e-6) is not None:
            return None
        arc = self.arcs[containing]
        knots = [arc.low, arc.high]
        if arc.curve.is_smooth_over(arc.high - arc.low):
            margin = (arc.high - arc.low) * _REFINED_SHARE
            knots[1:1] = [knot for knot in (x - margin, x + margin) if arc.low < knot < arc.high]
        tighter = [part for ends in pairwise(knots) for part in arcs_under(arc.curve, *ends, x)]
        return Envelope([*self.arcs[:containing], *tighter, *self.arcs[containing + 1 :]])


def _sorted(arcs: list[Arc]) -> Envelope:
    arcs.sort(key=lambda arc: (arc.low, arc.high))
    return Envelope(arcs, any(left.high > right.low for left, right in pairwise(arcs)))
