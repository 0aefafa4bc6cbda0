"""The convex hull of a unit's arcs, as segments of rising incremental cost."""

from __future__ import annotations

import math
from typing import TypeAlias

from .arcs import Arc

Shape: TypeAlias = tuple[float, float, float, float, float, float, bool]
"""low, high, cost at low, cost at high, slope at low, slope at high, and whether it is only
an estimate of the curve. A point has low equal to high."""

FIELDS = 7
"""A segment is: is the unit's first, start, cost at start, slope at start, slope at end,
width, may lie below the curve."""

_SAME_POINT_MW = 1e-10
_STRAIGHT = 1e-9


def hull(arcs: list[Arc]) -> list[float]:
    """The segments of arcs that are in order and do not overlap, one after another."""
    shapes: list[Shape] = []
    for low, high, low_cost, high_cost, curvature, curve in arcs:
        width = high - low
        if curvature and width > _SAME_POINT_MW:
            chord, turn = (high_cost - low_cost) / width, curvature * width
            if turn > _STRAIGHT * abs(chord):
                loose = curve[3] > 0
                shapes.append((low, high, low_cost, high_cost, chord - turn, chord + turn, loose))
                continue
            # Too straight to divide by its turn: drop the far end onto the tangent.
            high_cost -= turn * width
        if not shapes or shapes[-1][1] != low or shapes[-1][3] > low_cost:
            shapes.append((low, low, low_cost, low_cost, 0.0, 0.0, False))
        shapes.append((high, high, high_cost, high_cost, 0.0, 0.0, False))
    return _segments(shapes)


def rough_hull(arcs: list[Arc]) -> list[float]:
    """Segments under arcs in any order: each arc lies above the corner of its end tangents."""
    points = []
    for low, high, low_cost, high_cost, curvature, _ in arcs:
        corner = (low_cost + high_cost - curvature * (high - low) ** 2) / 2
        points += [(low, low_cost), ((low + high) / 2, corner), (high, high_cost)]
    return _segments([(at, at, cost, cost, 0.0, 0.0, False) for at, cost in sorted(points)])


def _segments(shapes: list[Shape]) -> list[float]:
    # Each shape on the hull is kept with the slope from which it is the one touched.
    kept: list[Shape] = []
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

    flat: list[float] = []
    output, cost = kept[0][0], kept[0][2]
    for place, shape in enumerate(kept):
        entry = slopes[place]
        start, start_cost = _touch(shape, entry)
        if start > output + _SAME_POINT_MW:
            flat += (not flat, output, cost, entry, entry, start - output, True)
        output, cost = start, start_cost
        if shape[1] > shape[0]:
            leaving = slopes[place + 1]
            output, cost = _touch(shape, leaving)
            if output > start:
                turn = (max(entry, shape[4]), min(leaving, shape[5]))
                flat += (not flat, start, start_cost, *turn, output - start, shape[6])
    return flat or [True, output, cost, 0.0, 0.0, 0.0, False]


def _touch(shape: Shape, slope: float) -> tuple[float, float]:
    """The output and cost at which a line of this slope touches the shape from below."""
    low, high, low_cost, high_cost, low_slope, high_slope, _ = shape
    if slope <= low_slope:
        return low, low_cost
    if slope >= high_slope:
        return high, high_cost
    step = (high - low) * (slope - low_slope) / (high_slope - low_slope)
    return low + step, low_cost + step * (low_slope + slope) / 2


def _common_tangent(left: Shape, right: Shape) -> float:
    """The slope of the line under both; infinite if one of them is never touched."""
    distance, rise = right[0] - left[1], right[2] - left[3]
    left_curved, right_curved = left[1] > left[0], right[1] > right[0]
    if distance > _SAME_POINT_MW:
        slope = rise / distance
        if (not left_curved or slope >= left[5]) and (not right_curved or slope <= right[4]):
            return slope
    elif not left_curved and rise <= 0:
        return -math.inf
    elif not right_curved and rise >= 0:
        return math.inf
    elif left_curved and right_curved and rise == 0 and left[5] <= right[4]:
        return left[5]

    def lead(slope: float) -> tuple[float, float]:
        """How far the left tangent is above the right one, and how fast that grows."""
        (here, here_cost), (there, there_cost) = _touch(left, slope), _touch(right, slope)
        return here_cost - there_cost + slope * (there - here), there - here

    # The lead rises with the slope, and is quadratic between the shapes' end slopes.
    curved = [shape for shape in (left, right) if shape[1] > shape[0]]
    knots = sorted([slope for shape in curved for slope in shape[4:6]])
    if not knots:
        return math.inf
    base = knots[0]
    height, growth = lead(base)
    if height >= 0:
        return base - height / growth if growth > 0 else -math.inf
    for knot in knots[1:]:
        next_height, next_growth = lead(knot)
        if next_height >= 0:
            bend = (next_growth - growth) / (knot - base)
            root = growth + math.sqrt(max(growth * growth - 2 * bend * height, 0.0))
            return min(base - 2 * height / root, knot) if root > 0 else knot
        base, height, growth = knot, next_height, next_growth
    return base - height / growth if growth > 0 else math.inf
