"""What ties the units of a period together, losses and rows, as arrays over many periods."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Horizon, QuadraticForm, Terms, UnsupportedError

from .arcs import Indices


@attrs.frozen(eq=False)
class Loss:
    """A quadratic form a period. Axis 1 of the last three is for a price above and below zero.

    For each sign s, `convex_part` is the positive semidefinite part of s·matrix, and s·matrix
    stays positive semidefinite after subtracting the diagonal `even_floor` or `scaled_floor`.
    """

    linear: Array
    constant: Array
    matrix: Array | None = None
    convex_part: Array | None = None
    even_floor: Array | None = None
    scaled_floor: Array | None = None

    def value(self, outputs: Array) -> Array:
        mean_slope = (self.gradient(outputs) + self.linear) / 2
        loss: Array = (mean_slope * outputs).sum(axis=1) + self.constant
        return loss

    def gradient(self, outputs: Array) -> Array:
        if self.matrix is None:
            return self.linear
        gradient: Array = self.linear + 2 * (self.matrix @ outputs[:, :, None])[:, :, 0]
        return gradient

    def hessian(self, prices: Array) -> Array | None:
        """The convex part of price·loss, as a matrix a period."""
        return None if self.convex_part is None else _priced(self.convex_part, prices)

    def least_bend(self, prices: Array, cost_bend: Array) -> Array:
        """Coefficients of squares that lie under price·loss, less its tangent plane.

        The scaled floor is in proportion to the costs' own bends. Where these outweigh it, the
        Lagrangian is convex, and the bound is tight in spite of the price's sign and of B's.
        """
        if self.even_floor is None or self.scaled_floor is None:
            return np.zeros_like(self.linear)
        scaled = _priced(self.scaled_floor, prices)
        outweighed = (scaled + cost_bend >= 0).all(axis=1, keepdims=True)
        return np.where(outweighed, scaled, _priced(self.even_floor, prices))

    def cut(self, start: int, stop: int) -> Loss:
        whole = attrs.astuple(self, recurse=False)
        parts: list[Any] = [part if part is None else part[start:stop] for part in whole]
        return Loss(*parts)


def _priced(by_sign: Array, prices: Array) -> Array:
    chosen = by_sign[np.arange(len(prices)), (prices < 0).astype(np.intp)]
    priced: Array = (chosen.T * np.abs(prices)).T
    return priced


def loss_of(horizon: Horizon, cost_bend: Array) -> Loss:
    periods, units = horizon.lower.shape
    forms: list[QuadraticForm] = []
    for period in range(periods if horizon.losses.at_demand else 1):
        if (form := horizon.period(period).losses.form) is None:
            raise UnsupportedError(
                "a proof over several periods needs a loss with a quadratic form"
            )
        forms.append(form)
    parts = [
        np.array([np.broadcast_to(form.linear, units) for form in forms]),
        np.array([form.constant for form in forms]),
    ]
    if any(form.matrix is not None for form in forms):
        flat = np.zeros((units, units))
        matrix = np.array([flat if form.matrix is None else form.matrix for form in forms])
        signed = np.stack([matrix, -matrix], axis=1)
        values, vectors = np.linalg.eigh(signed)
        convex = (vectors * np.maximum(values, 0.0)[..., None, :]) @ vectors.swapaxes(-1, -2)
        even = np.abs(matrix).sum(axis=2).max(axis=0)
        scaled = np.where(cost_bend > 0, cost_bend, even * 1e-3)
        parts += [matrix, convex, _floor(signed, even), _floor(signed, scaled * (even > 0))]
    return Loss(*[np.broadcast_to(part, (periods, *part.shape[1:])) for part in parts])


def _floor(matrices: Array, weights: Array) -> Array:
    """The largest multiple of `weights` that each matrix's diagonal can spare."""
    root = np.sqrt(np.where(weights > 0, weights, 1.0))
    values = np.linalg.eigvalsh(matrices / np.outer(root, root))
    rounding = 1e-14 * np.abs(values).max(axis=-1, keepdims=True)
    floor: Array = (values[..., :1] - rounding) * weights
    return floor


@attrs.frozen(eq=False)
class Rows:
    """Each row in each period where it holds, in order of period, with its non-zero terms.

    `position` is the row's place among the horizon's, and `weight` turns its excess into MW.
    Term k belongs to `row[k]` and takes the output of `cell[k]`, a flat (period, unit) index.
    """

    period: Indices
    position: Indices
    limit: Array
    weight: Array
    row: Indices
    cell: Indices
    terms: Terms

    def total(self, values: Array) -> Array:
        """The sum over each row of a value a term."""
        return np.bincount(self.row, values, len(self.limit)).astype(float)

    def excess(self, outputs: Array) -> Array:
        return self.total(self.terms.value(outputs.ravel()[self.cell])) - self.limit

    def tangents(self, outputs: Array, hinge_shares: Array | float) -> tuple[Array, Array]:
        """Each row's excess and each term's slope, with a line in place of each hinge.

        The line runs through the hinge's corner, at a share of its slope from 0 to 1.
        """
        terms, at = self.terms, outputs.ravel()[self.cell]
        past = at - terms.hinge_at
        change = terms.hinge_slope * (hinge_shares - 1.0 * (past > 0))
        return self.total(terms.value(at) + change * past) - self.limit, terms.slope(at) + change

    def bends(self, outputs: Array) -> Array:
        terms = self.terms
        growth = terms.exp_amplitude * np.exp(terms.exp_rate * outputs.ravel()[self.cell])
        return terms.quadratic + growth * terms.exp_rate**2 / 2

    def ranges(self, start: int, stop: int) -> tuple[slice, slice]:
        """Where the rows of some periods are, and where their terms are."""
        rows = np.searchsorted(self.period, [start, stop])
        return slice(*rows), slice(*np.searchsorted(self.row, rows))

    def cut(self, start: int, stop: int, units: int) -> Rows:
        if not len(self.limit):
            return self
        rows, terms = self.ranges(start, stop)
        fields = attrs.asdict(self.terms, recurse=False)
        return Rows(
            self.period[rows] - start,
            self.position[rows],
            self.limit[rows],
            self.weight[rows],
            self.row[terms] - rows.start,
            self.cell[terms] - start * units,
            Terms(**{name: values[terms] for name, values in fields.items()}),
        )


def rows_of(horizon: Horizon) -> Rows:
    periods, units = horizon.lower.shape
    own = horizon.rows
    only = np.array([-1 if row.period is None else row.period for row in own], dtype=np.intp)
    period, position = np.nonzero((only < 0) | (only == np.arange(periods)[:, None]))
    table = {
        field.name: np.array([getattr(row.terms, field.name) for row in own]).reshape(-1, units)
        for field in attrs.fields(Terms)
    }
    used = np.any([values != 0 for values in table.values()], axis=0)
    row, unit = np.nonzero(used[position])
    return Rows(
        period,
        position,
        np.array([row.limit for row in own])[position],
        np.array([TOLERANCE_MW / row.tolerance for row in own])[position],
        row,
        period[row] * units + unit,
        Terms(**{name: values[position[row], unit] for name, values in table.items()}),
    )
