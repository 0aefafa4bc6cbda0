"""Tightening the variables' ranges by the linear rows and the prohibited zones.

A term of a row can be at most the row's limit less the least that the other terms can be. See
Savelsbergh, "Preprocessing and probing techniques for mixed integer programming" (1994).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from ..clock import Clock
from ..model.model import Model
from ..tolerances import BINDING_MW, CONVERGED_MW, NOISE, ROUNDING_MW, UNBOUNDED


class Ranges(NamedTuple):
    lower: Array
    upper: Array


def propagate(
    model: Model, ranges: Ranges, passes: int, clock: Clock | None = None
) -> Ranges | None:
    """Ranges that lose no feasible point, or None if there is none."""
    rows, (lower, upper) = model.rows, ranges
    is_linear = np.ones(len(rows), dtype=bool)
    for part in rows.losses:
        is_linear[part.rows] = False
    if rows.curved is not None:
        is_linear[rows.row[rows.curved.entries]] = False
    is_linear[rows.row[upper[rows.variable] >= UNBOUNDED]] = False
    used = is_linear[rows.row] & (rows.coefficient != 0)
    row, variable, coefficient = rows.row[used], rows.variable[used], rows.coefficient[used]
    has_converged = False
    for remaining in range(passes, -1, -1):
        lower = model.pieces.allowed_around(lower).above
        upper = model.pieces.allowed_around(upper).below
        if (lower > upper + ROUNDING_MW).any():
            return None
        if has_converged or not remaining or (clock and clock.seconds_left() <= 0):
            break
        ends = coefficient * np.array((lower[variable], upper[variable]))
        least, most = ends.min(axis=0), ends.max(axis=0)
        margin = NOISE * np.bincount(row, np.abs(ends).max(axis=0), len(rows))
        ceiling = (rows.upper - np.bincount(row, least, len(rows)) + margin)[row] + least
        floor = (rows.lower - np.bincount(row, most, len(rows)) - margin)[row] + most
        one, other = floor / coefficient, ceiling / coefficient
        raised, lowered = lower.copy(), upper.copy()
        np.maximum.at(raised, variable, np.minimum(one, other))
        np.minimum.at(lowered, variable, np.maximum(one, other))
        change = max((raised - lower).max(), (upper - lowered).max())
        lower, upper = raised, lowered
        has_converged = change <= BINDING_MW
    # A range as narrow as the rounding margin is a point, or it could start an expensive unit.
    is_point = upper - lower <= CONVERGED_MW
    point = np.where(upper == ranges.upper, upper, np.minimum(lower, upper))
    return Ranges(np.where(is_point, point, lower), np.where(is_point, point, upper))
