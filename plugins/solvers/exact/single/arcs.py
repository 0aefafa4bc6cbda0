"""Quadratic arcs that lie under a cost curve and touch it at both ends."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TypeAlias

Curve: TypeAlias = tuple[float, float, float, float, float, float]
"""quadratic, linear, constant, valve amplitude, valve frequency, valve origin."""

Arc: TypeAlias = tuple[float, float, float, float, float, Curve]
"""low, high, cost at low, cost at high, curvature, and the curve that it lies under.

The arc is its chord plus curvature·(P - low)·(P - high). Zero curvature is the chord itself.
Plain tuples, because the search makes these by the thousand.
"""

_HUMPS_IN_DETAIL = 6
_PHASE_ROUNDING = 1e-12


def cost_at(curve: Curve, output: float) -> float:
    quadratic, linear, constant, amplitude, frequency, origin = curve
    cost = (quadratic * output + linear) * output + constant
    return cost + amplitude * abs(math.sin(frequency * (output - origin))) if amplitude else cost


def arcs_under(curve: Curve, low: float, high: float, focus: float = math.inf) -> list[Arc]:
    """One arc for each hump between valve points.

    Where humps are many, only those near `focus` get their own. The rest share an arc that
    leaves the valve term out, and is still exact at the valve points where it ends.
    """
    if not curve[3]:
        return [(low, high, cost_at(curve, low), cost_at(curve, high), max(curve[0], 0.0), curve)]
    spacing, origin = math.pi / curve[4], curve[5]
    first = math.ceil((low - origin) / spacing + _PHASE_ROUNDING)
    last = math.floor((high - origin) / spacing - _PHASE_ROUNDING)
    if first > last:
        return [_arc(curve, low, high, cost_at(curve, low), cost_at(curve, high))]
    points: range | list[int] = range(first, last + 1)
    if len(points) > 2 * _HUMPS_IN_DETAIL:
        centre = round((min(max(focus, low), high) - origin) / spacing)
        reach = _HUMPS_IN_DETAIL if math.isfinite(focus) else 0
        near = range(max(centre - reach, first + 1), min(centre + reach + 1, last))
        points = [first, *near, last]
    knots = [low, *[origin + point * spacing for point in points], high]
    ends = pairwise([(knot, cost_at(curve, knot)) for knot in knots])
    return [_arc(curve, left, right, below, above) for (left, below), (right, above) in ends]


def spans_humps(arc: Arc) -> bool:
    return bool(arc[5][3]) and (arc[1] - arc[0]) * arc[5][4] > 1.5 * math.pi


def _arc(curve: Curve, low: float, high: float, low_cost: float, high_cost: float) -> Arc:
    quadratic, _, _, amplitude, frequency, origin = curve
    width = (high - low) * frequency
    if width > 1.5 * math.pi:
        return low, high, low_cost, high_cost, max(quadratic, 0.0), curve
    middle = (frequency * ((low + high) / 2 - origin)) % math.pi
    start, end = middle - width / 2, middle + width / 2
    # The sine stands above its chord by at least bulge·(θ - start)·(end - θ). That ratio is a
    # mean of sin/2, so it is concave in θ, and least at an end.
    if width > 1e-3:
        chord = (math.sin(end) - math.sin(start)) / width
        bulge = min(math.cos(start) - chord, chord - math.cos(end)) / width
    else:
        bulge = min(math.sin(start), math.sin(end)) / 2
    curvature = quadratic - amplitude * frequency * frequency * bulge
    return low, high, low_cost, high_cost, max(curvature, 0.0), curve
