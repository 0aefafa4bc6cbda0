"""What the readers of piecewise costs share."""

from collections.abc import Sequence
from typing import TypeAlias

Point: TypeAlias = Sequence[float]
"""[MW, hourly cost]"""
_WIDEST_MW = 1e9


def on_line(first: Point, second: Point, output: float) -> float:
    """The cost at `output` on the straight line through two points."""
    return first[1] + (second[1] - first[1]) * (output - first[0]) / (second[0] - first[0])


def extended_to(points: Sequence[Point], p_min: float, p_max: float) -> list[list[float]]:
    """The points, with the first and last segments extended to the unit's limits."""
    p_min, p_max = max(p_min, -_WIDEST_MW), min(p_max, _WIDEST_MW)
    longer = [list(point) for point in points]
    if p_min < points[0][0]:
        longer[0] = [p_min, on_line(points[0], points[1], p_min)]
    if p_max > points[-1][0]:
        longer[-1] = [p_max, on_line(points[-1], points[-2], p_max)]
    return longer
