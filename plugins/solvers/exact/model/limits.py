"""The problem's own rows, such as reserve and line limits, as rows of the model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem

from .curves import Curve, Indices, exponential_terms
from .model import Hinges, Source
from .rows import CurvedTerms, Kind, Rows, linear_rows

_GENTLEST_SCALE = 1e-6


class Placement(NamedTuple):
    """Row `position[k]` of the problem holds in `period[k]`. Periods never fall along it."""

    period: Indices
    position: Indices


class Limits:
    """Each coefficient of `Terms`, with a line for each row, divided by the row's `scale`."""

    def __init__(self, source: Source) -> None:
        rows = source.rows

        def stacked(name: str) -> Array:
            return np.array([getattr(row.terms, name) for row in rows])

        linear, quadratic, hinge_slope = map(stacked, ("linear", "quadratic", "hinge_slope"))
        amplitude = stacked("exp_amplitude")
        self.is_curved = (quadratic > 0) | (amplitude > 0)
        self.exp_rate = stacked("exp_rate") if amplitude.any() else amplitude
        self.hinge_at = stacked("hinge_at") if hinge_slope.any() else hinge_slope
        # A row's tolerance stands for that in MW, unless all its slopes are gentler than that.
        widest = np.array([row.tolerance or TOLERANCE_MW for row in rows]) / TOLERANCE_MW
        steepest = (np.abs(linear) + hinge_slope).max(axis=1)
        steepest[self.is_curved.any(axis=1)] = np.inf
        self.scale: Array = np.clip(steepest, _GENTLEST_SCALE * widest, widest)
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
        own = position[row], unit
        rows = Rows(
            row,
            period[row] * width + unit,
            self.linear[own],
            np.full(len(period), -np.inf),
            self.limit[position],
            np.full(len(period), Kind.LIMIT.value),
            period,
            position,
        )
        if (entries := self.is_curved[own].nonzero()[0]).size:
            own = position[row[entries]], unit[entries]
            terms = exponential_terms(self.exp_amplitude[own], self.exp_rate[own])
            zeros = np.zeros(len(entries))
            rows.curved = CurvedTerms(entries, Curve(self.quadratic[own], zeros, zeros, terms))

        row, unit = self.hinge_slope[position].nonzero()
        if not row.size:
            return rows, None
        own, when = (position[row], unit), period[row]
        helper = self.linear.shape[1] + np.arange(len(row)) - when.searchsorted(when)
        hinges = Hinges(when * width + helper, when * width + unit, self.hinge_at[own])
        pairs = np.column_stack((hinges.output, hinges.variable))
        ties = linear_rows(Kind.AUXILIARY, pairs, (1.0, -1.0), (-np.inf, hinges.corner), when)
        return rows.with_entries(row, hinges.variable, self.hinge_slope[own]).appended(ties), hinges

    def treat_alike(self, one: int, others: Indices) -> Indices:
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
