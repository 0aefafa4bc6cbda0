"""A model with variables, balances or curves that a Problem and a Horizon cannot hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices, read_only
from .costs import Costs, pieces_within
from .curves import Curve
from .losses import Losses, loss_of
from .problem import read_only_zones
from .regions import Intervals, trimmed
from .rows import Row, Terms
from .run import Run, RunContext
from .states import StateLimits

_DIFFERENCE_STEP_MW = 1e-5


@attrs.frozen(eq=False)
class BalanceRow:
    """A balance: in each period, weights·values - loss(outputs of `units`) = demand."""

    name: str | None
    demands: Array = attrs.field(converter=read_only)
    weights: Array = attrs.field(converter=read_only)
    units: Indices
    losses: Losses

    def loss(self, values: Array) -> Array:
        """The loss in each period, for values of shape (periods, columns)."""
        return loss_of(self.losses, values[:, self.units], self.demands)


@attrs.frozen(eq=False)
class Constraints:
    """An extended model's equations, inequalities and totals, as one sparse matrix.

        lower[k] ≤ Σ coefficient·values[period, column] ≤ upper[k]

    The sum is over the entries whose `row` is k. Constraint k comes from `statements[source[k]]`,
    which has a `name`, a `measure` and a `tolerance`. It belongs to the period `holds_in[k]`, or is
    a total over all periods if that is -1. A total also adds up, in every period, any convex terms
    that `curved` has for it.

    Each constraint has been divided by its `scale`, so that its tolerance is TOLERANCE_MW.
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
        """Each constraint's sum, for values of shape (periods, columns)."""
        terms = self.coefficient * values[self.period, self.column]
        sums = np.bincount(self.row, terms, len(self)).astype(float)
        for row, convex in self.curved.items():
            sums[row] += convex.value(values).sum()
        return sums

    def excess(self, values: Array) -> Array:
        """By how much each constraint is violated. It is negative where there is slack."""
        sums = self.sums(values)
        return np.maximum(sums - self.upper, self.lower - sums)

    def take(self, kept: Any) -> Constraints:
        """The constraints for which `kept` is true."""
        used, place = kept[self.row], kept.cumsum() - 1
        by_row = ("source", "holds_in", "lower", "upper", "scale")
        return attrs.evolve(
            self,
            **{name: getattr(self, name)[kept] for name in by_row},
            **{name: getattr(self, name)[used] for name in ("period", "column", "coefficient")},
            row=place[self.row[used]],
            curved={int(place[row]): convex for row, convex in self.curved.items() if kept[row]},
        )


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ExtendedModel(RunContext):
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
    linear_costs: Array = attrs.field(converter=read_only)
    curves: Mapping[int, Curve]
    lower: Array = attrs.field(converter=read_only)
    upper: Array = attrs.field(converter=read_only)
    gaps: Mapping[int, Intervals] = attrs.field(converter=read_only_zones)
    integer: tuple[int, ...]
    hidden: tuple[int, ...]
    exclusive: tuple[tuple[int, int], ...]
    switches: Mapping[int, int]
    step_up: Array = attrs.field(converter=read_only)
    step_down: Array = attrs.field(converter=read_only)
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
        rise, integers = np.diff(values, axis=0), values[:, self.integer]
        violations: list[Any] = [
            *(self.lower - values, values - self.upper),
            *(rise - self.step_up, -rise - self.step_down),
            *(np.abs(integers - integers.round()), self.constraints.excess(values)),
            *[values[:, pair].min(axis=1) for pair in self.exclusive],
        ]
        for balance in self.balances:
            violations.append(
                np.abs(values @ balance.weights - balance.loss(values) - balance.demands)
            )
        for column, zones in self.gaps.items():
            violations += [
                np.minimum(values[:, column] - a, b - values[:, column]) for a, b in zones
            ]
        for row in self.rows:
            in_force = values if row.period is None else values[row.period]
            violations.append(row.excess(in_force) * (TOLERANCE_MW / row.tolerance))
        if self.states is not None:
            violations.append(self.states.excess(values))
        return float(np.max([np.max(part, initial=0.0) for part in violations]))

    def __repr__(self) -> str:
        sizes = f"{self.units} units, {len(self.names) - self.units} variables"
        return f"<ExtendedModel: {sizes}, {len(self.lower)} periods>"
