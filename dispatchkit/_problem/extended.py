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
    """Minimise the sum of the periods' hourly costs. Only a solver's `solve_extended` gets one.

    Its columns are the outputs of the first `units`, and then the plugins' variables. An array
    of values has a row a period and a column for each of `names`, even with one period.
    `costs`, `lower`, `upper`, `gaps`, the steps, `rows` and `states` are as in a Horizon, and
    cover every column.

    linear_costs: a further cost for one of each column, with a row a period.
    curves: a further cost for some columns.
    integer: the columns that take whole numbers only.
    hidden: the columns that only help to state the model, and that results leave out.
    exclusive: pairs of columns that are never both above zero in one period.
    switches: for some outputs, the integer column that is 0 exactly when the output is. The
        constraints already say so, and a solver may use it to tighten its relaxation.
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
        """A copy with some fields changed. It shares the clock, generator and counters."""
        return attrs.evolve(self, **changes)

    def pieces(self) -> Costs:
        """The pieces of `costs`, cut to the regions that each column has in any period."""
        ranges = trimmed(self.lower.min(axis=0), self.upper.max(axis=0), self.gaps)
        return pieces_within(self.costs, *ranges)

    def column_costs(self, values: Array) -> Array:
        """The hourly cost of each column in each period."""
        costs = self.costs.value(values) + self.linear_costs * values
        for column, curve in self.curves.items():
            costs[:, column] += curve.value(values[:, column])
        return costs

    def column_slopes(self, values: Array) -> Array:
        """The incremental cost of each column in each period. At a kink it is that of one side."""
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
        """The largest miss of any limit, in MW. Within TOLERANCE_MW, the values verify."""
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
