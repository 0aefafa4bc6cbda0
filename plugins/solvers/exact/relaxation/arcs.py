"""Parabolas that lie under a cost curve and touch it at both ends."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..model.curves import Curve
from ..tolerances import ROUNDING_MW, TINY


class Arc(NamedTuple):
    """The parabola with these costs and slopes at its ends. It is concave if its slope falls."""

    low: float
    high: float
    low_cost: float
    high_cost: float
    low_slope: float
    high_slope: float
    curve: Curve

    @property
    def quadratic(self) -> float:
        return (self.high_slope - self.low_slope) / (2 * (self.high - self.low) + TINY)


class PricedTerm(NamedTuple):
    """slope·d + quadratic·d² with d = x - centre: one variable's Lagrangian term."""

    centre: float
    slope: float
    quadratic: float


def arcs_under(curve: Curve, low: float, high: float, focus: float = math.inf) -> list[Arc]:
    """One arc for each smooth stretch of the curve, in the most detail near `focus`."""
    knots = curve.breakpoints(low, high, focus) if curve.terms else []
    if low < 0 < high and not curve.terms:
        # A knot at zero avoids cancellation at ordinary outputs when the range is huge.
        knots = [0.0]
    arcs, low_cost = [], curve.value(low)
    for knot in (*knots, high):
        arcs.append(_arc(curve, low, knot, low_cost, cost := curve.value(knot)))
        low, low_cost = knot, cost
    return arcs


def arcs_within(arc: Arc, low: float, high: float) -> list[Arc]:
    """Tighter arcs for the part of an arc that is within a range."""
    start, end, start_cost, end_cost, _, _, curve = arc
    if curve.terms and not curve.is_smooth_over(end - start):
        return arcs_under(curve, max(start, low), min(end, high), high if end > high else low)
    if start < low:
        start, start_cost = low, curve.value(low)
    if end > high:
        end, end_cost = high, curve.value(high)
    return [_arc(curve, start, end, start_cost, end_cost)]


def _arc(curve: Curve, low: float, high: float, low_cost: float, high_cost: float) -> Arc:
    if not curve.terms or low == high:
        return Arc(low, high, low_cost, high_cost, curve.slope(low), curve.slope(high), curve)
    chord = (high_cost - low_cost) / (high - low)
    half_change = curve.arc_curvature(low, high) * (high - low) / 2
    return Arc(low, high, low_cost, high_cost, chord - half_change, chord + half_change, curve)


def first_under(
    arc: Arc, start: float, direction: float, priced: PricedTerm, ceiling: float
) -> float | None:
    """Going from `start` along the arc, the first point where arc + priced ≤ ceiling."""
    if start - arc.low <= arc.high - start:
        end, cost, slope = arc.low, arc.low_cost, arc.low_slope
    else:
        end, cost, slope = arc.high, arc.high_cost, arc.high_slope
    quadratic, step, offset = arc.quadratic, start - end, start - priced.centre
    cost += (slope + quadratic * step) * step + (priced.slope + priced.quadratic * offset) * offset
    if (excess := cost - ceiling) <= 0:
        return start
    # The first root of excess - fall·d + quadratic·d² for d ≥ 0.
    fall = -direction * (
        slope + 2 * quadratic * step + priced.slope + 2 * priced.quadratic * offset
    )
    discriminant = fall * fall - 4 * (quadratic + priced.quadratic) * excess
    if discriminant < 0 or (divisor := fall + math.sqrt(discriminant)) <= 0:
        return None
    # Stopping a little short allows for rounding.
    distance = max(2 * excess / divisor * (1 - 1e-6) - 100 * ROUNDING_MW, 0.0)
    point = start + direction * distance
    return point if arc.low <= point <= arc.high else None
