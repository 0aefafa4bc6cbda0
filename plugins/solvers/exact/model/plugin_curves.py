"""Pieces for what only an extended model has: integer variables, and plugins' cost curves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise

import numpy as np

import dispatchkit

from ..tolerances import ROUNDING_MW
from .curves import Curve, PluginTerm
from .pieces import Pieces
from .stretch import Stretch

_MOST_INTEGER_VALUES = 10_000
_BESIDE_A_JUMP_MW = 20 * ROUNDING_MW
_COST_ROUNDING = 1e-12
"""A change of less than this share of the cost is never taken for a jump."""


def on_integers(pieces: Pieces, integer: tuple[int, ...]) -> Pieces:
    """With a piece of no width for each value of an integer variable."""
    is_integer = np.isin(pieces.variable, integer)
    counts = np.where(is_integer, pieces.high - pieces.low + 1, 1).astype(np.intp)
    if counts.max() > _MOST_INTEGER_VALUES:
        raise dispatchkit.UnsupportedError(
            f"an integer variable may have at most {_MOST_INTEGER_VALUES:,} values"
        )
    piece = np.arange(len(counts)).repeat(counts)
    low = pieces.low[piece] + np.arange(len(piece)) - (counts.cumsum() - counts)[piece]
    high = np.where(is_integer[piece], low, pieces.high[piece])
    return Pieces(pieces.variable[piece], low, high, pieces.curve.take(piece))


def with_curves(pieces: Pieces, curves: Mapping[int, dispatchkit.Curve]) -> Pieces:
    """The pieces cut at the curves' breakpoints, each with its stretch as a further term."""
    if not curves:
        return pieces
    lower, upper = pieces.ranges()
    stretches = cache(lambda *key: list(_stretches(*key)))
    parts: list[tuple[int, float, float, Stretch | None]] = []
    ends = zip(pieces.variable.tolist(), pieces.low.tolist(), pieces.high.tolist(), strict=True)
    for piece, (variable, low, high) in enumerate(ends):
        if variable not in curves:
            parts.append((piece, low, high, None))
            continue
        own = stretches(curves[variable], lower.item(variable), upper.item(variable))
        touching = [one for one in own if one.low <= high and one.high >= low]
        inside = [
            one for one in touching if one.low == one.high or (one.low < high and one.high > low)
        ]
        parts += [
            (piece, max(low, one.low), min(high, one.high), one) for one in inside or touching
        ]
    chosen, low_ends, high_ends, own_stretches = map(np.array, zip(*parts, strict=True))
    curve = pieces.curve.take(chosen)
    curve = curve._replace(terms=(*curve.terms, _term(own_stretches.tolist())))
    return Pieces(pieces.variable[chosen], low_ends, high_ends, curve)


def _term(stretches: list[Stretch | None]) -> PluginTerm:
    numbers = {stretch: number for number, stretch in enumerate(stretches)}
    return PluginTerm(
        np.array([float(stretch is not None) for stretch in stretches]),
        np.array([numbers[stretch] for stretch in stretches]),
        np.array(stretches, dtype=object),
    )


def _stretches(curve: dispatchkit.Curve, low: float, high: float) -> Iterator[Stretch]:
    """The curve's smooth stretches. The point at a jump is a stretch of no width if need be."""
    knots = [low, *[point for point in curve.breakpoints if low < point < high], high]
    covered = -np.inf
    for start, end in pairwise(knots):
        first, last = (_continuous_end(curve, *ends) for ends in ((start, end), (end, start)))
        if first > start > covered:
            yield Stretch(curve, start, start)
        yield Stretch(curve, first, covered := last)
    if covered < high:
        yield Stretch(curve, high, high)


def _continuous_end(curve: dispatchkit.Curve, end: float, other_end: float) -> float:
    """A stretch's `end`, moved just inside the stretch if the curve jumps there."""
    if end not in curve.breakpoints or abs(other_end - end) < 4 * _BESIDE_A_JUMP_MW:
        return end
    step = _BESIDE_A_JUMP_MW if other_end > end else -_BESIDE_A_JUMP_MW
    at, near, further = (curve.value(end + count * step) for count in range(3))
    allowed = 10 * abs(further - near) + _COST_ROUNDING * abs(at)
    return end + step if abs(near - at) > allowed else end


def without_convex_curves(
    pieces: Pieces, curves: Mapping[int, dispatchkit.Curve]
) -> tuple[Pieces, Curve | None]:
    """Add each curve to the pieces, or to a separate cost if the unit's total stays convex.

    A curve of least curvature m < 0 is convex once m·x²/2 is moved from it to the pieces.
    """
    (lower, upper), count = pieces.ranges(), len(pieces.firsts)
    least_quadratic = pieces.least(
        np.where(pieces.curve.is_convex_quadratic(), pieces.curve.quadratic, -np.inf)
    )
    moved, separate = np.zeros(count), list[Stretch | None]([None] * count)
    for variable, curve in curves.items():
        low, high = lower.item(variable), upper.item(variable)
        if curve.min_curvature is None or any(low <= point <= high for point in curve.breakpoints):
            continue
        shift = min(float(curve.min_curvature(low, high)), 0.0) / 2
        if least_quadratic[variable] + shift >= 0:
            moved[variable], separate[variable] = shift, Stretch(curve, low, high)
    others = {variable: curve for variable, curve in curves.items() if separate[variable] is None}
    rest = pieces.curve._replace(quadratic=pieces.curve.quadratic + pieces.spread(moved))
    pieces = with_curves(Pieces(pieces.variable, pieces.low, pieces.high, rest), others)
    if len(others) == len(curves):
        return pieces, None
    return pieces, Curve(-moved, np.zeros(count), np.zeros(count), (_term(separate),))
