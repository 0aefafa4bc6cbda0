"""A balance with its losses, as a row of the model for each period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import Array, Losses, QuadraticForm, UnsupportedError

from .curves import Indices
from .losses import LossMatrix, LossTerms
from .pieces import Pieces
from .rows import Kind, Rows, linear_rows


class BalanceTerms(NamedTuple):
    """xᵀ·B·x + (B0 - weights)·x = -demand - B00 over `columns`, or over all if that is None.

    The loss covers the first of those columns. `forms` and `matrices` have one entry, or one
    for each period if the loss depends on the demand.
    """

    demands: Array
    forms: list[QuadraticForm]
    matrices: list[LossMatrix | None]
    columns: Indices | None
    weights: Array | None

    @property
    def units(self) -> Indices:
        """The units that supply it."""
        count = len(self.forms[0].linear)
        return np.arange(count) if self.columns is None else self.columns[:count]

    def rows(self, first: int, outputs: Indices, position: int = 0) -> Rows:
        """The balance from period `first` on. `outputs` holds variables by period and unit."""
        periods, stop = np.arange(len(outputs)), first + len(outputs)
        window = slice(first, stop) if len(self.forms) > 1 else slice(1)
        forms = self.forms[window]
        limit = -self.demands[first:stop] - [form.constant for form in forms]
        coefficients = np.array([form.linear for form in forms])
        units = coefficients.shape[1]
        if self.weights is None:
            coefficients -= 1
        else:
            outputs = outputs[:, self.columns]
            coefficients = np.pad(coefficients, ((0, 0), (0, len(self.weights) - units)))
            coefficients -= self.weights
        rows = linear_rows(Kind.BALANCE, outputs, coefficients, (limit, limit), periods, position)
        for place, loss in enumerate(self.matrices[window]):
            if loss is not None:
                covered = slice(place, place + 1) if len(forms) > 1 else slice(None)
                entries = np.arange(outputs.size).reshape(outputs.shape)[covered, :units]
                rows.losses += (
                    LossTerms(loss, periods[covered], outputs[covered, :units], entries),
                )
        return rows

    def treats_alike(self, one: int, other: int) -> bool:
        """Whether two units can swap outputs without changing the balance."""
        if self.columns is not None:
            units = self.units.tolist()
            if one not in units or other not in units:
                return one not in units and other not in units
            one, other = units.index(one), units.index(other)
        return all(form.interchangeable(one, other) for form in self.forms)


def forms_by_period(losses: Losses, demands: Array) -> list[QuadraticForm | None]:
    if losses.at_demand is None:
        return [losses.form]
    return [losses.at_demand(demand).form for demand in demands.tolist()]


def balance_terms(
    demands: Array,
    forms: list[QuadraticForm | None],
    pieces: Pieces,
    columns: Indices | None = None,
    weights: Array | None = None,
) -> BalanceTerms:
    known = [form for form in forms if form is not None]
    if len(known) < len(forms):
        raise UnsupportedError("a loss model with no quadratic form allows no proof")

    def matrix(form: QuadraticForm) -> LossMatrix | None:
        if form.matrix is None:
            return None
        quadratic = np.maximum(pieces.least(pieces.curve.quadratic), 0.0)
        of_units = quadratic if columns is None else quadratic[columns[: len(form.linear)]]
        return LossMatrix(form.matrix, of_units)

    return BalanceTerms(demands, known, list(map(matrix, known)), columns, weights)
