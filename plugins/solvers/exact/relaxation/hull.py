"""The lower convex hull of one variable's arcs, by Andrew's monotone chain.

It runs over shapes, which are convex arcs and points, and joins neighbours by their common
tangent. A concave arc contributes only its two ends.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from ..tolerances import ROUNDING_MW, SAME_SLOPE
from .arcs import Arc

_SAME_POINT_MW = ROUNDING_MW / 10


class Segment(NamedTuple):
    """quadratic·x² + linear·x + constant on a range. An estimate may lie below the true curve."""

    low: float
    high: float
    quadratic: float
    linear: float
    constant: float
    is_estimate: bool


def hull(arcs: list[Arc]) -> list[Segment]:
    """The hull of arcs that are in order and do not overlap."""
    corners: list[tuple[float, float]] = []
    shapes: list[Arc] = []
    for arc in arcs:
        low, high, low_cost, high_cost, low_slope, high_slope, curve = arc
        slope_change = high_slope - low_slope
        if slope_change > 0 and high - low > _SAME_POINT_MW:
            if slope_change > SAME_SLOPE * abs(low_slope):
                if len(arcs) == 1:
                    return [_segment_on(arc, low, high)]
                if corners:
                    shapes += [Arc(x, x, cost, cost, 0.0, 0.0, curve) for x, cost in corners]
                    corners = []
                shapes.append(arc)
                continue
            # Nearly straight, and unsafe to divide by: use its tangent at the low end.
            high_cost -= slope_change * (high - low) / 2
        if not corners or corners[-1] != (low, low_cost):
            corners.append((low, low_cost))
        corners.append((high, high_cost))
    if not shapes:
        return _polygon(corners)
    return _segments(shapes + [Arc(x, x, cost, cost, 0.0, 0.0, curve) for x, cost in corners])


def rough_hull(arcs: list[Arc]) -> list[Segment]:
    """A hull under arcs in any order: a convex arc lies above the corner of its end tangents."""
    corners = []
    for arc in arcs:
        corners += [(arc.low, arc.low_cost), (arc.high, arc.high_cost)]
        if arc.high_slope > arc.low_slope:
            half = (arc.high - arc.low) / 2
            corners.append((arc.low + half, arc.low_cost + arc.low_slope * half))
    return _polygon(sorted(corners))


def _chord(low: float, high: float, low_cost: float, high_cost: float, slope: float) -> Segment:
    constant = low_cost - slope * low if abs(low) < abs(high) else high_cost - slope * high
    return Segment(low, high, 0.0, slope, constant, True)


def _polygon(corners: list[tuple[float, float]]) -> list[Segment]:
    """The lower hull of points (x, cost) that are sorted by x."""
    kept: list[tuple[float, float, float]] = []
    for x, cost in corners:
        slope = -math.inf
        while kept:
            before, before_cost, before_slope = kept[-1]
            if x - before > _SAME_POINT_MW:
                slope = (cost - before_cost) / (x - before)
            else:
                slope = -math.inf if cost < before_cost else math.inf
            if slope > before_slope:
                break
            kept.pop()
        if slope < math.inf:
            kept.append((x, cost, slope))
    chords = [
        _chord(low, high, low_cost, high_cost, slope)
        for (low, low_cost, _), (high, high_cost, slope) in pairwise(kept)
    ]
    if chords:
        return chords
    x, cost, _ = kept[0]
    return [Segment(x, x, 0.0, 0.0, cost, False)]


def _segments(shapes: list[Arc]) -> list[Segment]:
    # Supporting lines with a slope from slopes[k] to slopes[k + 1] touch kept[k].
    kept: list[Arc] = []
    slopes: list[float] = []
    for shape in shapes:
        slope = -math.inf
        while kept and (slope := _common_tangent(kept[-1], shape)) <= slopes[-1]:
            kept.pop()
            slopes.pop()
        if slope < math.inf:
            kept.append(shape)
            slopes.append(slope)
    slopes.append(math.inf)

    segments: list[Segment] = []
    x, cost = kept[0].low, kept[0].low_cost
    for place, shape in enumerate(kept):
        slope = slopes[place]
        start, start_cost = _tangent_point(shape, slope)
        if start > x + _SAME_POINT_MW:
            segments.append(_chord(x, start, cost, start_cost, slope))
        else:
            start = x
        x, cost = start, start_cost
        if shape.high > shape.low:
            end, cost = _tangent_point(shape, slopes[place + 1])
            if end > x:
                segments.append(_segment_on(shape, x, end))
                x = end
    return segments or [Segment(x, x, 0.0, 0.0, cost, False)]


def _segment_on(arc: Arc, low: float, high: float) -> Segment:
    curve = arc.curve
    if not curve.terms:
        return Segment(low, high, curve.quadratic, curve.linear, curve.constant, False)
    quadratic = arc.quadratic
    linear = arc.low_slope - 2 * quadratic * arc.low
    constant = arc.low_cost - (quadratic * arc.low + linear) * arc.low
    return Segment(low, high, quadratic, linear, constant, True)


def _tangent_point(shape: Arc, slope: float) -> tuple[float, float]:
    """The point and the cost at which a line of this slope touches the shape from below."""
    low, high, low_cost, high_cost, low_slope, high_slope, _ = shape
    if slope <= low_slope:
        return low, low_cost
    if slope >= high_slope:
        return high, high_cost
    rate = (high - low) / (high_slope - low_slope)
    if abs(high) < abs(low):
        low, low_cost, low_slope = high, high_cost, high_slope
    step = rate * (slope - low_slope)
    return low + step, low_cost + step * (low_slope + slope) / 2


def _common_tangent(left: Arc, right: Arc) -> float:
    """The slope of the line that supports both; infinite if one of them is not on the hull."""
    distance, rise = right.low - left.high, right.low_cost - left.high_cost
    left_curved, right_curved = left.high > left.low, right.high > right.low
    if distance > _SAME_POINT_MW:
        slope = rise / distance
        leaves_left = not left_curved or slope >= left.high_slope
        if leaves_left and (not right_curved or slope <= right.low_slope):
            return slope
    elif not left_curved and rise <= 0:
        return -math.inf
    elif not right_curved and rise >= 0:
        return math.inf
    elif left_curved and right_curved and rise == 0 and left.high_slope <= right.low_slope:
        return left.high_slope

    def separation(slope: float) -> tuple[float, float]:
        """How far the left tangent is above the right one, and how fast that grows."""
        here, here_cost = _tangent_point(left, slope)
        there, there_cost = _tangent_point(right, slope)
        return here_cost - there_cost + slope * (there - here), there - here

    # The separation rises with the slope, and is quadratic between the shapes' end slopes.
    knots = [left.low_slope, left.high_slope] if left_curved else []
    if right_curved:
        knots = sorted([*knots, right.low_slope, right.high_slope])
    if not knots:
        return math.inf
    base = knots[0]
    height, growth = separation(base)
    if height >= 0:
        return base - height / growth if growth > 0 else -math.inf
    for knot in knots[1:]:
        next_height, next_growth = separation(knot)
        if next_height >= 0:
            curvature = (next_growth - growth) / (knot - base)
            if abs(knot) < abs(base):
                base, height, growth = knot, next_height, next_growth
            root = growth + math.sqrt(max(growth * growth - 2 * curvature * height, 0.0))
            return min(base - 2 * height / root, knot) if root > 0 else knot
        base, height, growth = knot, next_height, next_growth
    return base - height / growth if growth > 0 else math.inf
