"""The geometry of a cogeneration unit's region, whose corners are [P, H] pairs in order."""

from __future__ import annotations

from itertools import combinations, permutations
from typing import Any

import numpy as np

from dispatchkit import Array

_STRAIGHT = 1e-12


def _turn(a: Array, b: Array, c: Array) -> float:
    """The cross product of a→b and b→c: positive for a left turn, and zero if collinear."""
    one, other = (b[0] - a[0]) * (c[1] - b[1]), (b[1] - a[1]) * (c[0] - b[0])
    return 0.0 if abs(one - other) <= _STRAIGHT * (abs(one) + abs(other)) else float(one - other)


def _turns(points: Array) -> list[float]:
    return list(map(_turn, np.roll(points, 1, axis=0), points, np.roll(points, -1, axis=0)))


def _anticlockwise(corners: Any) -> Array:
    """The corners in anticlockwise order, without any that repeats the one before it."""
    points = np.array(corners, dtype=float)
    differs = (points != np.roll(points, 1, axis=0)).any(axis=1)
    points = points[differs] if differs.any() else points[:1]
    p, h = points.T
    return points if p @ np.roll(h, -1) >= h @ np.roll(p, -1) else points[::-1]


def crosses_itself(corners: Any) -> bool:
    points = _anticlockwise(corners)
    sides = list(zip(points, np.roll(points, -1, axis=0), strict=True))
    for first, second in combinations(range(len(sides)), 2) if any(_turns(points)) else ():
        if 1 < second - first < len(sides) - 1:
            (a, b), (c, d) = sides[first], sides[second]
            overlap = np.minimum(np.maximum(a, b), np.maximum(c, d)) - np.maximum(
                np.minimum(a, b), np.minimum(c, d)
            )
            straddle = _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0
            if straddle and overlap.min() >= 0:
                return True
    return False


def convex_parts(corners: Any) -> list[Array]:
    """Split the polygon by ear clipping, and merge parts wherever their union is convex.

    See Hertel and Mehlhorn, "Fast triangulation of simple polygons" (1983).
    """
    points = _anticlockwise(corners)
    remaining, parts = list(range(len(points))), []
    while min(_turns(points[remaining])) < 0:
        place = next(k for k in range(len(remaining)) if _is_ear(points, remaining, k))
        parts.append(
            [remaining[place - 1], remaining[place], remaining[(place + 1) % len(remaining)]]
        )
        del remaining[place]
    parts.append(remaining)
    while joined := _convex_union(points, parts):
        parts = joined
    return [points[part] for part in parts]


def _is_ear(points: Array, ring: list[int], place: int) -> bool:
    """Whether the corner is convex, and its triangle with its neighbours holds no other corner."""
    triangle = [ring[place - 1], ring[place], ring[(place + 1) % len(ring)]]
    a, b, c = points[triangle]
    others = points[[corner for corner in ring if corner not in triangle]]
    contains_corner = any(min(_turn(a, b, x), _turn(b, c, x), _turn(c, a, x)) >= 0 for x in others)
    return _turn(a, b, c) > 0 and not contains_corner


def _convex_union(points: Array, parts: list[list[int]]) -> list[list[int]] | None:
    """The parts after merging two adjacent ones whose union is convex. None if no two are."""
    for one, other in permutations(parts, 2):
        for place, corner in enumerate(one):
            if corner in other and other[(other.index(corner) + 1) % len(other)] == one[place - 1]:
                start = other.index(one[place - 1])
                union = one[place:] + one[:place] + (other[start:] + other[:start])[1:-1]
                if min(_turns(points[union])) >= 0:
                    return [
                        union,
                        *[part for part in parts if part is not one and part is not other],
                    ]
    return None


def distance_outside(corners: Any, outputs: Array, heats: Array) -> Array:
    """How far each point is from the nearest side: above zero outside, and below zero inside."""
    starts = np.array(corners, dtype=float)
    sides = np.roll(starts, -1, axis=0) - starts
    offsets = np.column_stack((outputs, heats))[:, None] - starts
    along = np.clip(
        (offsets * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=1), 1e-300), 0, 1
    )
    distances = np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)
    # A point is inside if a ray from it toward higher outputs crosses an odd number of sides.
    spans = (offsets[..., 1] < 0) != (np.roll(offsets[..., 1], -1, axis=1) < 0)
    is_left = (offsets[..., 1] * sides[:, 0] - offsets[..., 0] * sides[:, 1]) * sides[:, 1] > 0
    signed: Array = np.where((spans & is_left).sum(axis=1) % 2, -distances, distances)
    return signed
