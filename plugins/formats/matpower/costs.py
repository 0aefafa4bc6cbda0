"""A row of `gencost` as a unit's cost curve."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

from dispatchkit import CaseError

from ..piecewise import Point, extended_to, on_line

_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-6
"""A point above the convex hull by at most this share of its cost is a rounding error."""


def cost_fields(row: list[float], p_min: float, p_max: float) -> dict[str, Any]:
    model, count, numbers = row[0], row[3], row[4:]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise CaseError(f"the cost model is {model:g}, not 1 (piecewise) or 2 (polynomial)")
    wanted = count * (2 if model == _PIECEWISE else 1)
    if not (count.is_integer() and 0 <= wanted <= len(numbers)):
        raise CaseError(f"n is {count:g}, which does not fit the {len(numbers)} values after it")
    numbers = numbers[: int(wanted)]
    if not all(map(math.isfinite, numbers)):
        raise CaseError("the cost has a value that is not a finite number")
    if model == _PIECEWISE:
        return _piecewise(list(zip(numbers[::2], numbers[1::2], strict=True)), p_min, p_max)
    if any(numbers[:-4]):
        degree = len(numbers) - 1 - next(at for at, value in enumerate(numbers) if value)
        raise CaseError(
            f"the cost is a polynomial of degree {degree}, and at most 3 is supported; "
            "MATPOWER's poly2pwl turns it into a piecewise cost"
        )
    terms = zip(("constant", "linear", "quadratic", "cubic"), reversed(numbers), strict=False)
    return {term: value for term, value in terms if value}


def _piecewise(given: list[Point], p_min: float, p_max: float) -> dict[str, Any]:
    points = given[:1] + [point for before, point in pairwise(given) if point != before]
    if len(points) == 1 and p_min == p_max == points[0][0]:
        return {"constant": points[0][1]}
    if len(points) < 2 or any(left[0] >= right[0] for left, right in pairwise(points)):
        raise CaseError("a piecewise cost needs two or more points, in order of rising MW")
    points = list(extended_to(points, p_min, p_max))  # as in MATPOWER
    return {"cost_points": _convex_but_for_rounding(points) or points}


def _convex_but_for_rounding(points: list[Point]) -> list[Point] | None:
    """The lower convex hull of the points, or None if one is above it by more than rounding."""
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and hull[-1][1] > on_line(hull[-2], point, hull[-1][0]):
            hull.pop()
        hull.append(point)
    segment = 0
    for output, cost in points:
        segment += output > hull[segment + 1][0]
        if cost - on_line(hull[segment], hull[segment + 1], output) > _ROUNDING * abs(cost):
            return None
    return hull
