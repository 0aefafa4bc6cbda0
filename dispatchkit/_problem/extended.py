"""A model with variables, balances or curves that a Problem and a Horizon cannot hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices, sealed
from .costs import Costs, pieces_within
from .curves import Curve
from .losses import Losses, loss_of
from .problem import sealed_gaps
from .regions import Intervals, trimmed
from .rows import Row, Terms
from .run import Run, Running
from .states import StateLimits

_DIFFERENCE_STEP_MW = 1e-5


@attrs.frozen(eq=False)
class BalanceRow:
    """In each period, weights·values less the `losses` of the outputs of `units` is the demand."""

    name: str | None
    demands: Array = attrs.field(converter=sealed)
    weights: Array = attrs.field(converter=sealed)
    units: Indices
    losses: Losses

    def loss(self, values: Array) -> Array:
        """The loss in each period, for values with a row a period."""
        return loss_of(self.losses, values[:, self.units], self.demands)


@attrs.frozen(eq=False)
class Constraints:
    """lower[k] ≤ Σ coefficient·values[period, column] ≤ upper[k], over the entries of row k.

    Row k comes from `statements[source[k]]`, which has a `name`, a `measure` and a `tolerance`.
    It belongs to the period `holds_in[k]`, or is a total over all periods if that is -1. A total
    also adds up, in every period, any convex terms that `curved` has for it.

    Each row is divided by its `scale`, so that a miss of TOLERANCE_MW always verifies.
    """

    statements: tuple[Any, ...]
    source: Indices
    holds_in: Indices
    lower: Array
    upper: Array
    scale: Array
    row: Indices
    period: Indices
    column: Indices
    coefficient: Array
    curved: Mapping[int, Terms]

    def __len__(self) -> int:
        return len(self.source)

    def sums(self, values: Array) -> Array:
        """Each row's sum, for values with a row a period."""
        terms = self.coefficient * values[self.period, self.column]
        sums = np.bincount(self.row, terms, len(self)).astype(float)
        for row, own in self.curved.items():
            sums[row] += own.value(values).sum()
        return sums

    def excess(self, values: Array) -> Array:
        """By how much each row is missed; negative where it has room."""
        sums = self.sums(values)
        return np.maximum(sums - self.upper, self.lower - sums)

    def take(self, kept: Any) -> Constraints:
        """The rows for which `kept` is true."""
        used, place = kept[self.row], kept.cumsum() - 1
        by_row = ("source", "holds_in", "lower", "upper", "scale")
        return attrs.evolve(
            self,
            **{name: getattr(self, name)[kept] for name in by_row},
            **{name: getattr(self, name)[used] for name in ("period", "column", "coefficient")},
            row=place[self.row[used]],
            curved={int(place[row]): own for row, own in self.curved.items() if kept[row]},
        )


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ExtendedModel(Running):
    """A dispatch model with further variables, balances or cost curves from plugins.

    The objective is the sum of the periods' hourly costs. Only a solver's `solve_extended` is given
    one. Its columns are the units' outputs, followed by the plugins' variables. An array of values
    has the shape `(periods, columns)`, even if there is only one period.

    Attributes:
        names: The name of each column.
        units: The number of units, which are the first columns.
        costs: The cost curves of all the columns.
        linear_costs: A further linear cost coefficient, with shape `(periods, columns)`.
        curves: A further cost `Curve` for some of the units, by column.
        lower: The lower limits, with shape `(periods, columns)`.
        upper: The upper limits, with the same shape.
        gaps: The prohibited open intervals `(low, high)` of each column that has any.
        integer: The columns that take only whole numbers.
        hidden: The columns of auxiliary variables, which results leave out.
        exclusive: Pairs of columns that may not both be above zero in the same period.
        switches: For each unit that may be off and cannot run at 0 MW, the column of its on/off
            variable. `constraints` already links the two, and a solver may use this to tighten its
            relaxation.
        step_up: The largest rise of each column from one period to the next, which may be infinite.
        step_down: The largest fall of each column, in the same form.
        balances: The balance equations, with the system's or the areas' first. Each has a `name`,
            and requires `values @ weights - loss(values) == demands`. Its `losses` are a function
            of the columns in its `units`.
        constraints: The equations, inequalities and totals, as a sparse matrix with the arrays
            `row`, `period`, `column` and `coefficient`. Each constraint keeps its sum between its
            `lower` and `upper`. The sum of a total also includes any convex `Terms` that `curved`
            has for it. `sums(values)` and `excess(values)` evaluate them all.
        rows: The coupling constraints within a period, with a term for every column.
        states: Limits on states such as line flows, or `None`. Only a solver that declares
            `takes_states` is given any.
    """

    names: tuple[str, ...]
    units: int
    costs: Costs
    linear_costs: Array = attrs.field(converter=sealed)
    curves: Mapping[int, Curve]
    lower: Array = attrs.field(converter=sealed)
    upper: Array = attrs.field(converter=sealed)
    gaps: Mapping[int, Intervals] = attrs.field(converter=sealed_gaps)
    integer: tuple[int, ...]
    hidden: tuple[int, ...]
    exclusive: tuple[tuple[int, int], ...]
    switches: Mapping[int, int]
    step_up: Array = attrs.field(converter=sealed)
    step_down: Array = attrs.field(converter=sealed)
    balances: tuple[BalanceRow, ...]
    constraints: Constraints
    rows: tuple[Row, ...]
    states: StateLimits | None = None
    _run: Run

    def replace(self, **changes: Any) -> ExtendedModel:
        """Return a copy with the given fields changed.

        It shares this model's clock, random generator and count of evaluations.
        """
        return attrs.evolve(self, **changes)

    def pieces(self) -> Costs:
        """Return the pieces of `costs`, cut to each column's widest range and around its `gaps`."""
        ranges = trimmed(self.lower.min(axis=0), self.upper.max(axis=0), self.gaps)
        return pieces_within(self.costs, *ranges)

    def column_costs(self, values: Array) -> Array:
        """Return each column's hourly cost in each period, with shape `(periods, columns)`.

        It is the sum of `costs`, `linear_costs` and `curves` at these values.
        """
        costs = self.costs.value(values) + self.linear_costs * values
        for column, curve in self.curves.items():
            costs[:, column] += curve.value(values[:, column])
        return costs

    def column_slopes(self, values: Array) -> Array:
        """Return the derivatives of `column_costs`, with shape `(periods, columns)`.

        At a kink, it is the slope on one side.
        """
        slopes = self.costs.slope(values) + self.linear_costs
        for column, curve in self.curves.items():
            at = values[:, column]
            if curve.slope is not None:
                slopes[:, column] += curve.slope(at)
            else:
                has_room = at + _DIFFERENCE_STEP_MW <= self.upper[:, column]
                step = np.where(has_room, _DIFFERENCE_STEP_MW, -_DIFFERENCE_STEP_MW)
                slopes[:, column] += (curve.value(at + step) - curve.value(at)) / step
        return slopes

    def violation(self, values: Array) -> float:
        """Return the largest violation of any limit by values of shape `(periods, columns)`.

        It is in MW. A constraint with its own tolerance is scaled so that this tolerance counts as
        `TOLERANCE_MW`. Values whose violation is within `TOLERANCE_MW` meet every constraint of
        this model.
        """
        rise, whole = np.diff(values, axis=0), values[:, self.integer]
        misses: list[Any] = [
            *(self.lower - values, values - self.upper),
            *(rise - self.step_up, -rise - self.step_down),
            *(np.abs(whole - whole.round()), self.constraints.excess(values)),
            *[values[:, pair].min(axis=1) for pair in self.exclusive],
        ]
        for balance in self.balances:
            misses.append(np.abs(values @ balance.weights - balance.loss(values) - balance.demands))
        for column, gaps in self.gaps.items():
            misses += [np.minimum(values[:, column] - a, b - values[:, column]) for a, b in gaps]
        for row in self.rows:
            own = values if row.period is None else values[row.period]
            misses.append(row.excess(own) * (TOLERANCE_MW / row.tolerance))
        if self.states is not None:
            misses.append(self.states.excess(values))
        return float(np.max([np.max(miss, initial=0.0) for miss in misses]))

    def __repr__(self) -> str:
        sizes = f"{self.units} units, {len(self.names) - self.units} variables"
        return f"<ExtendedModel: {sizes}, {len(self.lower)} periods>"
