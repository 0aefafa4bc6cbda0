"""The one form in which every route of `exact` sees a problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from dispatchkit import Array, ExtendedModel, Horizon, Problem

from ..tolerances import FEASIBLE_MW
from .curves import Curve, Flags, Indices
from .pieces import Pieces, Slopes
from .rows import Kind, Rows
from .states import States

Source: TypeAlias = Problem | Horizon | ExtendedModel


class Point(NamedTuple):
    """A value for each variable, and an estimate of each row's multiplier."""

    x: Array
    multipliers: Array


class Chain(NamedTuple):
    """A symmetry-breaking order: some optimum has x[members[0]] ≥ x[members[1]] ≥ ...

    `place` is the position in `members` of the variable that was asked about.
    """

    members: list[int]
    place: int


class Hinges(NamedTuple):
    """Helper variables that stand for max(x[output] - corner, 0) in a row."""

    variable: Indices
    output: Indices
    corner: Array


@attrs.define(eq=False)
class Model:
    """Minimise the cost of `pieces` plus `convex_cost`, subject to `rows`.

    Variables go period by period, `width` in each: first the `units` outputs, then helpers.
    `convex_cost` is smooth and has a curve for each variable. Newton steps handle it, so it
    needs no envelope. An extended model's variables count as outputs here.
    """

    pieces: Pieces
    rows: Rows
    periods: int
    width: int
    units: int
    chain_of: Callable[[int], Chain]
    convex_cost: Curve | None = None
    hinges: Hinges | None = None
    states: States | None = None
    exclusive: Indices | None = None
    """Pairs of variables of which one must be zero, such as charge and discharge: (2, pairs)."""
    switches: Indices | None = None
    """Pairs of an output and its on/off variable, which are zero together: (2, pairs)."""

    @property
    def size(self) -> int:
        return len(self.pieces.firsts)

    def replace(self, **changes: Any) -> Model:
        return attrs.evolve(self, **changes)

    def costs(self, x: Array) -> Array:
        """Each variable's cost, which is infinite at a value that is not allowed."""
        costs = self.pieces.costs(x)
        return costs if self.convex_cost is None else costs + self.convex_cost.value(x)

    def slopes(self, x: Array) -> Slopes:
        slopes = self.pieces.slopes(x)
        if self.convex_cost is None:
            return slopes
        added = self.convex_cost.slope(x)
        return Slopes(slopes.left + added, slopes.right + added)

    def meets_rows(self, x: Array, tolerance: float = FEASIBLE_MW) -> bool:
        return bool(self.rows.violations(x).max() <= tolerance)

    def exclusion_violations(self, x: Array) -> Array:
        """For each exclusive pair, its smaller value if both are above zero, and otherwise 0."""
        if self.exclusive is None:
            return x[:0]
        smaller = x[self.exclusive].min(axis=0)
        return np.where(smaller > FEASIBLE_MW, smaller, 0.0)

    def with_exclusions_fixed(self, x: Array) -> Model:
        """The model with the smaller variable of each nonzero exclusive pair fixed at zero."""
        if self.exclusive is None:
            return self
        lower, upper = self.pieces.ranges()
        one, other = self.exclusive[:, x[self.exclusive].max(axis=0) > FEASIBLE_MW]
        upper[np.where(x[one] < x[other], one, other)] = 0.0
        return self.within(lower, upper)

    def outputs(self, x: Array) -> Array:
        """A view of the outputs, of shape (periods, units)."""
        return x[: self.periods * self.width].reshape(self.periods, -1)[:, : self.units]

    def point_at(self, outputs: Array) -> Point:
        """The point with these outputs, and no estimate of the multipliers."""
        x = np.zeros(self.size)
        self.outputs(x)[:] = outputs
        if self.hinges is not None:
            x[self.hinges.variable] = np.maximum(x[self.hinges.output] - self.hinges.corner, 0.0)
        return Point(self.with_exact_states(x), np.zeros(len(self.rows)))

    def with_exact_states(self, x: Array) -> Array:
        """x, with its states changed in place to those that its outputs give."""
        if self.states is not None:
            x[self.states.variables] = self.states.limits.states(self.outputs(x))
        return x

    def middle(self) -> Point:
        """A first guess: the middle of each range, once it is clipped to ± the largest demand."""
        lower, upper = self.pieces.ranges()
        limits = self.rows.upper[self.rows.kind == Kind.BALANCE]
        most = 1.0 + np.abs(limits[np.isfinite(limits)]).max(initial=0.0)
        x = (np.clip(-most, lower, upper) + np.clip(most, lower, upper)) / 2
        return Point(x, np.zeros(len(self.rows)))

    def within(self, lower: Array, upper: Array) -> Model:
        """With narrower ranges, each of which must leave its variable some value."""
        return self.replace(pieces=self.pieces.repeated_within(lower[None], upper[None]))

    def without_costs(self) -> Model:
        return self.replace(pieces=self.pieces.without_costs(), convex_cost=None)

    def elastic(self, over: Flags, under: Flags) -> Model:
        """The elastic model: minimise the MW by which chosen rows go `over` or `under` limits.

        Each such limit gets a slack variable at a cost of 1, and the other costs are dropped.
        """
        rows, costless = self.rows, self.without_costs()
        by_side = [
            np.flatnonzero(chosen & np.isfinite(limits))
            for chosen, limits in ((over, rows.upper), (under, rows.lower))
        ]
        row = np.concatenate(by_side)
        signs = np.repeat([-1.0, 1.0], [len(side) for side in by_side])
        # No violation can exceed the size of the row's terms and of its limit.
        ends = np.abs([rows.terms(end) for end in self.pieces.ranges()])
        limits = np.abs(np.where(signs < 0, rows.upper[row], rows.lower[row]))
        most = 2 * (rows.total(ends.sum(axis=0))[row] + limits) + 1.0
        return costless.replace(
            pieces=costless.pieces.extended(np.zeros(len(row)), most, 1.0),
            rows=rows.with_entries(row, self.size + np.arange(len(row)), signs),
        )
