"""A row of `gencost` as a unit's cost curve."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, TypeAlias

from dispatchkit import CaseError

Point: TypeAlias = tuple[float, float]

_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-6
"""A point this little above its neighbours' chord, relative to its cost, was meant to be on it."""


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
    if any(numbers[:-3]):
        degree = len(numbers) - 1 - next(at for at, value in enumerate(numbers) if value)
        raise CaseError(
            f"the cost is a polynomial of degree {degree}, and at most 2 is supported; "
            "MATPOWER's poly2pwl turns it into a piecewise cost"
        )
    return dict(zip(("constant", "linear", "quadratic"), reversed(numbers), strict=False))


def _on_line(first: Point, second: Point, output: float) -> float:
    return first[1] + (second[1] - first[1]) * (output - first[0]) / (second[0] - first[0])


def _piecewise(given: list[Point], p_min: float, p_max: float) -> dict[str, Any]:
    points = given[:1] + [point for before, point in pairwise(given) if point != before]
    if len(points) == 1 and p_min == p_max == points[0][0]:
        return {"constant": points[0][1]}
    if len(points) < 2 or any(left[0] >= right[0] for left, right in pairwise(points)):
        raise CaseError("a piecewise cost needs two or more points, in order of rising MW")
    # As in MATPOWER, the end segments run on to the unit's limits.
    if -math.inf < p_min < points[0][0]:
        points[0] = (p_min, _on_line(points[0], points[1], p_min))
    if math.inf > p_max > points[-1][0]:
        points[-1] = (p_max, _on_line(points[-1], points[-2], p_max))
    return {"cost_points": _convex_but_for_rounding(points) or points}


def _convex_but_for_rounding(points: list[Point]) -> list[Point] | None:
    """The points on the curve's lower hull, unless the others are truly above it."""
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and hull[-1][1] > _on_line(hull[-2], point, hull[-1][0]):
            hull.pop()
        hull.append(point)
    segment = 0
    for output, cost in points:
        segment += output > hull[segment + 1][0]
        if cost - _on_line(hull[segment], hull[segment + 1], output) > _ROUNDING * abs(cost):
            return None
    return hull
