"""The problem's own rows, such as reserve and line limits, as rows of the model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem

from .curves import Curve, Indices, exponential_terms
from .model import Hinges, Source
from .rows import CurvedTerms, Kind, Rows, linear_rows

_LEAST_SCALE = 1e-6


class Placement(NamedTuple):
    """Row `position[k]` of the problem holds in `period[k]`. It is sorted by period."""

    period: Indices
    position: Indices


class Limits:
    """The coefficients of the rows' `Terms`, of shape (rows, units), divided by `scale`."""

    def __init__(self, source: Source) -> None:
        rows = source.rows

        def stacked(name: str) -> Array:
            return np.array([getattr(row.terms, name) for row in rows])

        linear, quadratic, hinge_slope = map(stacked, ("linear", "quadratic", "hinge_slope"))
        amplitude = stacked("exp_amplitude")
        self.is_curved = (quadratic > 0) | (amplitude > 0)
        self.exp_rate = stacked("exp_rate") if amplitude.any() else amplitude
        self.hinge_at = stacked("hinge_at") if hinge_slope.any() else hinge_slope
        # Scale each row so that its tolerance becomes TOLERANCE_MW. If all its slopes would then
        # be below 1, scale it so that the steepest is 1.
        by_tolerance = np.array([row.tolerance or TOLERANCE_MW for row in rows]) / TOLERANCE_MW
        steepest = (np.abs(linear) + hinge_slope).max(axis=1)
        steepest[self.is_curved.any(axis=1)] = np.inf
        self.scale: Array = np.clip(steepest, _LEAST_SCALE * by_tolerance, by_tolerance)
        self.limit = np.array([row.limit for row in rows]) / self.scale
        self.linear, self.quadratic, self.exp_amplitude, self.hinge_slope = (
            values / self.scale[:, None] for values in (linear, quadratic, amplitude, hinge_slope)
        )
        self._placement = _placement(source)

    def placed(self, first: int, periods: int) -> Placement:
        """The rows of some periods, which are counted from the first of them."""
        period, position = self._placement
        chosen = slice(*period.searchsorted([first, first + periods]))
        return Placement(period[chosen] - first, position[chosen])

    def helpers_needed(self, placed: Placement) -> int:
        """The most hinges in any one period."""
        counts = np.count_nonzero(self.hinge_slope[placed.position], axis=1)
        return int(np.bincount(placed.period, counts, 1).max())

    def rows(self, placed: Placement, width: int) -> tuple[Rows, Hinges | None]:
        """Σ terms ≤ limit, where a hinge is a helper h ≥ 0 with output - h ≤ corner."""
        period, position = placed
        row, unit = ((self.linear != 0) | self.is_curved)[position].nonzero()
        entry = position[row], unit
        rows = Rows(
            row,
            period[row] * width + unit,
            self.linear[entry],
            np.full(len(period), -np.inf),
            self.limit[position],
            np.full(len(period), Kind.LIMIT.value),
            period,
            position,
        )
        if (entries := self.is_curved[entry].nonzero()[0]).size:
            entry = position[row[entries]], unit[entries]
            terms = exponential_terms(self.exp_amplitude[entry], self.exp_rate[entry])
            zeros = np.zeros(len(entries))
            rows.curved = CurvedTerms(entries, Curve(self.quadratic[entry], zeros, zeros, terms))

        row, unit = self.hinge_slope[position].nonzero()
        if not row.size:
            return rows, None
        entry, when = (position[row], unit), period[row]
        helper = self.linear.shape[1] + np.arange(len(row)) - when.searchsorted(when)
        hinges = Hinges(when * width + helper, when * width + unit, self.hinge_at[entry])
        pairs = np.column_stack((hinges.output, hinges.variable))
        hinge_rows = linear_rows(Kind.AUXILIARY, pairs, (1.0, -1.0), (-np.inf, hinges.corner), when)
        rows = rows.with_entries(row, hinges.variable, self.hinge_slope[entry])
        return rows.appended(hinge_rows), hinges

    def with_same_terms(self, one: int, others: Indices) -> Indices:
        """Those of the other units that have the same terms as one unit in every row."""
        for values in (self.linear, self.quadratic, self.exp_amplitude, self.hinge_slope):
            others = others[(values[:, others] == values[:, [one]]).all(axis=0)]
        for values, used in (self.exp_rate, self.exp_amplitude), (self.hinge_at, self.hinge_slope):
            is_same = (values[:, others] == values[:, [one]]) | (used[:, [one]] == 0)
            others = others[is_same.all(axis=0)]
        return others


def _placement(source: Source) -> Placement:
    if isinstance(source, Problem):
        return Placement(np.zeros(len(source.rows), np.intp), np.arange(len(source.rows)))
    periods = len(source.lower)
    own = np.array([-1 if row.period is None else row.period for row in source.rows])
    always, once = np.flatnonzero(own < 0), np.flatnonzero(own >= 0)
    period = np.append(np.arange(periods).repeat(len(always)), own[once])
    order = period.argsort(kind="stable")
    return Placement(period[order], np.append(np.tile(always, periods), once)[order])
