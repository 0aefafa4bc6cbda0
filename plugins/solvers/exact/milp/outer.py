"""A piecewise-linear relaxation of the model, which is refined at each solution.

A convex stretch of a cost lies above its tangents, and a concave one above its chord. Nonlinear
terms of rows get tangents too. This is the outer approximation of Duran and Grossmann, "An
outer-approximation algorithm for a class of mixed-integer nonlinear programs" (1986).
"""

from __future__ import annotations

import numpy as np

from dispatchkit import Array

from ..backends.highs import LinearProgram
from ..model.curves import Curve, Indices
from ..model.model import Model
from ..model.pieces import Pieces
from ..tolerances import CANCELLATION, TINY
from .incremental import incremental_model
from .tangents import tangents_of

_FIRST_PARTS = 4
_NARROWEST_MW = 1e-4


class OuterApproximation:
    """`cells` are the true pieces, cut at the points where the approximation is exact."""

    def __init__(self, model: Model, price_scale: float) -> None:
        self.model, self.price_scale = model, price_scale
        self.cells, self.tangents = model.pieces.cut_at_kinks(), tangents_of(model)
        self._group_of = _group_of(model)
        pairs = 0 if model.exclusive is None else model.exclusive.shape[1]
        self._has_binary = np.zeros(pairs, bool)
        """Which exclusive pairs have a binary. One is added once its pair is violated."""
        cells = self.cells
        is_curved = cells.curve.arc_curvature(cells.low, cells.high) * (cells.high - cells.low) != 0
        self.is_exact = not (is_curved.any() or self.tangents)
        for parts in range(_FIRST_PARTS, 1, -1) if is_curved.any() else ():
            cells = self.cells
            self.cells = cells.cut(is_curved, cells.low + (cells.high - cells.low) / parts)
            # Of the two parts of each cell, the second is cut next.
            is_first = np.repeat(is_curved, 1 + is_curved)
            is_first[(1 + is_curved).cumsum() - 1] = False
            is_curved = np.roll(is_first, 1)

    def program(self) -> LinearProgram:
        model = self.model
        program = incremental_model(model.replace(pieces=_linearised(self.cells)), self.price_scale)
        for tangents in self.tangents:
            tangents.add_to(program, self.price_scale)
        if model.exclusive is not None:
            # With a binary z, one ≤ its limit·z and other ≤ its limit·(1 - z).
            one, other = pairs = model.exclusive[:, self._has_binary]
            one_most, other_most = model.pieces.ranges()[1][pairs]
            choices = program.columns(np.zeros(len(one)), 0, 1, integer=True)
            for variable, weight, limit in (
                (one, -one_most, 0 * one_most),
                (other, other_most, other_most),
            ):
                rows = program.rows(-np.inf, limit)
                program.put(rows, variable, 1.0)
                program.put(rows, choices, weight)
        return program

    def _errors(self, x: Array) -> Array:
        return self.cells.costs(x) - _linearised(self.cells).costs(x)

    def relative_error(self, x: Array) -> float:
        """The share of the pieces' true cost at x that the approximation leaves out."""
        x = self.cells.nearest(x)
        return float(self._errors(x).sum() / (np.abs(self.cells.costs(x)).sum() + TINY))

    def refine(self, x: Array, allowed: float) -> bool:
        """Make it exact at x where its error is above `allowed`. Returns whether it changed."""
        exclusion_violations = (self.model.exclusion_violations(x) > 0) & ~self._has_binary
        self._has_binary |= exclusion_violations
        has_changed = [bool(exclusion_violations.any()), *[one.refine(x) for one in self.tangents]]
        x = self.cells.nearest(x)
        errors = self._errors(x)
        (pending,) = (errors > allowed / max(int(np.count_nonzero(errors > 0)), 1)).nonzero()
        # Identical variables are all cut at the same values, so that they can still be counted.
        while pending.size:
            groups, firsts = np.unique(self._group_of[pending], return_index=True)
            values = np.full(self._group_of.max() + 1, np.nan)
            values[groups] = x[pending[firsts]]
            cells, at = self.cells, self.cells.spread(values[self._group_of])
            is_inside = np.minimum(at - cells.low, cells.high - at) > _NARROWEST_MW
            self.cells = cells.cut(is_inside, at)
            has_changed.append(bool(is_inside.any()))
            pending = pending[np.abs(x[pending] - values[self._group_of[pending]]) > _NARROWEST_MW]
        return any(has_changed)


def _group_of(model: Model) -> Indices:
    """A group number for each variable, shared within a period if their pieces hash the same."""
    pieces, curve = model.pieces, model.pieces.curve
    fields = np.array([pieces.low, pieces.high, *curve.coefficients, curve.value(pieces.high)])
    hashes = np.bincount(pieces.variable, (np.sqrt(np.arange(2, 8))[:, None] * fields).sum(axis=0))
    both = np.column_stack((hashes, np.arange(model.size) // model.width))
    return np.unique(both, axis=0, return_inverse=True)[1].ravel()


def _linearised(cells: Pieces) -> Pieces:
    """Linear pieces under each cell's parabola: its two end tangents, or else its chord."""
    low, high, curve = cells.low, cells.high, cells.curve
    if not (curve.terms or curve.quadratic.any()):
        return cells
    start, end, width = curve.value(low), curve.value(high), high - low
    is_plain = curve.is_convex_quadratic() & (curve.quadratic == 0)
    chord = np.where(is_plain, curve.linear, (end - start) / (width + TINY))
    half_slope_change = np.maximum(curve.arc_curvature(low, high), 0.0) * width / 2
    middle = np.where(half_slope_change > 0, (low + high) / 2, high)
    first, second = chord - half_slope_change, chord + half_slope_change
    halves = [
        (
            cells.variable,
            low,
            middle,
            first,
            np.where(is_plain, curve.constant, start - first * low),
        ),
        (cells.variable, middle, high, second, end - second * high),
    ]
    is_used = np.column_stack((np.ones(len(low), dtype=bool), half_slope_change > 0))
    variable, low, high, slope, constant = (
        np.column_stack(pair)[is_used] for pair in zip(*halves, strict=True)
    )
    # The tangents on either side of a cut in one parabola are one line.
    jumps = np.abs(np.diff(constant) + np.diff(slope) * low[1:])
    is_same_line = (np.diff(variable) == 0) & (low[1:] == high[:-1])
    is_same_line &= np.abs(np.diff(slope)) <= 100 * CANCELLATION * np.abs(slope[1:])
    is_same_line &= jumps <= CANCELLATION * np.abs(constant[1:] + slope[1:] * low[1:])
    firsts, lasts = np.append(True, ~is_same_line), np.append(~is_same_line, True)
    lines = Curve(0 * slope[firsts], slope[firsts], constant[firsts])
    return Pieces(variable[firsts], low[firsts], high[lasts], lines)
