"""The constraints that couple variables, as one sparse matrix with nonlinear terms."""

from __future__ import annotations

import enum
from typing import Any, NamedTuple

import attrs
import numpy as np

from dispatchkit import Array

from ..tolerances import NOISE
from .curves import Curve, Flags, Indices
from .losses import LossTerms


class Kind(enum.IntEnum):
    BALANCE = 0
    RAMP = 1
    LIMIT = 2
    """One of the problem's own rows."""
    AUXILIARY = 3
    """It defines a helper variable from the outputs."""
    STATED = 4
    """One of an extended model's constraints."""


class CurvedTerms(NamedTuple):
    """Entry `entries[k]` also has the convex term `curve[k]`. Its row has no lower limit."""

    entries: Indices
    curve: Curve


@attrs.define(eq=False)
class Rows:
    """lower ≤ Σ coefficient·x[variable] + curved terms + losses ≤ upper, for each row.

    A balance reads loss - Σ outputs = -demand. With the Lagrangian cost + Σ multiplier·(row -
    limit), its multiplier is then the price, and that of an upper limit is never negative.
    `source` is the unit of a ramp, or the position of a balance, a limit or a constraint
    among the problem's own.
    """

    row: Indices
    variable: Indices
    coefficient: Array
    lower: Array
    upper: Array
    kind: Indices
    period: Indices
    source: Indices
    curved: CurvedTerms | None = None
    losses: tuple[LossTerms, ...] = ()

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_linear(self) -> bool:
        return self.curved is None and not self.losses

    @property
    def is_relaxable(self) -> Flags:
        """All rows but those that define one variable by others."""
        defines = (self.kind == Kind.STATED) & (self.lower == self.upper)
        return (self.kind != Kind.AUXILIARY) & ~defines  # type: ignore[no-any-return]

    def total(self, values: Array) -> Array:
        """The sum over each row of a value given for each entry."""
        return np.bincount(self.row, values, len(self.lower))  # type: ignore[return-value]

    def by_variable(self, values: Array, count: int) -> Array:
        return np.bincount(self.variable, values, count)  # type: ignore[return-value]

    def terms(self, x: Array) -> Array:
        """Each entry's part of its row's value."""
        terms: Array = self.coefficient * x[self.variable]
        if self.curved is not None:
            entries, curve = self.curved
            terms[entries] += curve.value(x[self.variable[entries]])
        for part in self.losses:
            outputs = x[part.variables]
            terms[part.entries] += (outputs @ part.loss.matrix) * outputs
        return terms

    def values(self, x: Array) -> Array:
        return self.total(self.terms(x))

    def jacobian(self, x: Array) -> Array:
        """Each entry's derivative."""
        if self.is_linear:
            return self.coefficient
        slopes = self.coefficient.copy()
        if self.curved is not None:
            entries, curve = self.curved
            slopes[entries] += curve.slope(x[self.variable[entries]])
        for part in self.losses:
            slopes[part.entries] += 2 * (x[part.variables] @ part.loss.matrix)
        return slopes

    def curvature(self, x: Array, multipliers: Array) -> Array:
        """Each variable's curvature in the priced sum of the curved terms."""
        if self.curved is None:
            return np.zeros(len(x))
        entries, curve = self.curved
        variable = self.variable[entries]
        priced = multipliers[self.row[entries]] * curve.curvature(x[variable])
        return np.bincount(variable, priced, len(x))  # type: ignore[return-value]

    def violations(self, x: Array) -> Array:
        """Each row's violation, which is negative where it has slack."""
        values = self.values(x)
        return np.maximum(values - self.upper, self.lower - values)

    def residuals(self, x: Array, at_upper: Flags) -> Array:
        """Each row's value less one of its limits. Residuals within rounding error are zero."""
        terms, limits = self.terms(x), np.where(at_upper, self.upper, self.lower)
        residuals: Array = self.total(terms) - limits
        residuals[np.abs(residuals) <= NOISE / 10 * self.total(np.abs(terms))] = 0.0
        return residuals

    def signed(self, multipliers: Array) -> Array:
        """The multipliers, with zero for any whose sign belongs to an infinite limit."""
        return np.where(np.isinf(np.where(multipliers > 0, self.upper, self.lower)), 0, multipliers)

    def with_entries(self, row: Indices, variable: Indices, coefficient: Array) -> Rows:
        return attrs.evolve(
            self,
            row=np.append(self.row, row),
            variable=np.append(self.variable, variable),
            coefficient=np.append(self.coefficient, coefficient),
        )

    def appended(self, other: Rows) -> Rows:
        """With further rows after these."""
        curved, entries = self.curved, len(self.row)
        if other.curved is not None:
            curved = other.curved._replace(entries=other.curved.entries + entries)
        if self.curved is not None and curved is not None and curved is not self.curved:
            both = Curve.joined([self.curved.curve, curved.curve])
            curved = CurvedTerms(np.append(self.curved.entries, curved.entries), both)
        losses = self.losses + tuple(
            [
                part._replace(rows=part.rows + len(self), entries=part.entries + entries)
                for part in other.losses
            ]
        )
        joined: dict[str, Any] = {
            name: np.append(getattr(self, name), getattr(other, name))
            for name in ("lower", "upper", "kind", "period", "source")
        }
        wider = self.with_entries(other.row + len(self), other.variable, other.coefficient)
        return attrs.evolve(wider, curved=curved, losses=losses, **joined)

    def loosened(self, amount: Any) -> Rows:
        """With both limits moved outward, by one amount or by one for each row."""
        return attrs.evolve(self, lower=self.lower - amount, upper=self.upper + amount)


def linear_rows(
    kind: Kind,
    variables: Indices,
    coefficients: Any,
    limits: tuple[Any, Any],
    period: Indices,
    source: Any = 0,
) -> Rows:
    """Linear rows of equal length. `variables` has shape (rows, entries in each)."""
    count, each = variables.shape
    entries, (lower, upper), zeros = np.empty((count, each)), limits, np.zeros(count, np.intp)
    entries[:] = coefficients
    return Rows(
        np.arange(count).repeat(each),
        variables.ravel(),
        entries.ravel(),
        zeros + lower,
        zeros + upper,
        zeros + kind.value,
        period,
        zeros + source,
    )
