"""Prices: multipliers at which a dispatch is stationary on the true curves, under every row.

These are the Karush-Kuhn-Tucker conditions. With a variable's marginal revenue defined as -Σ
multiplier·∂row/∂x,

    left slope of its cost ≤ revenue ≤ right slope of its cost,

and only a binding row may have a multiplier. The multipliers of a relaxation or of a tightened
model need not meet them, so they serve only as estimates.

Where the multipliers are not unique, each balance gets the one nearest to the cost of its next MW,
or else of its last, and each other row the one nearest to zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from .clock import Clock
from .model.curves import Flags, Indices
from .model.model import Model, Point
from .model.rows import Kind
from .tolerances import BINDING_MW, CANCELLATION, PRICE_ERROR, TINY

_NEAR_MW = 0.1
_SUBSTITUTION_PASSES = 50
_MOST_UNKNOWN_PER_SOLVED = 200
_MOST_ENTRIES_FOR_LP = 5000


def valid_multipliers(
    model: Model, point: Point, clock: Clock, *, smallest: bool = False
) -> Array | None:
    """A multiplier for each row, or None if the point is not stationary.

    It is NaN for a balance in which nothing can move. The point's own multipliers are kept if they
    are valid, unless others are valid too and a small linear program can choose. With `smallest`,
    those nearest to zero are found, which give the most precise bound.
    """
    if len(model.rows) == 1 and not smallest and (valid := _single_balance_prices(model, point.x)):
        if valid.last_mw > valid.next_mw + PRICE_ERROR * abs(valid.next_mw):
            return None
        if valid.next_mw < math.inf:
            return np.array([valid.next_mw])
    conditions = _Conditions(model, point, smallest)
    is_unknown = conditions.substitute()
    multipliers = conditions.multipliers
    if np.count_nonzero(is_unknown):
        estimate = np.clip(point.multipliers, conditions.low, conditions.high)
        estimated = np.where(is_unknown, estimate, multipliers)
        is_valid = conditions.are_met_by(estimated)
        if smallest or not is_valid or conditions.is_underdetermined(is_unknown):
            chosen = conditions.solve_by_lp(is_unknown, clock)
            if chosen is None and not is_valid:
                return None
            estimated = estimated if chosen is None else chosen
        multipliers = estimated
    elif not conditions.are_met_by(multipliers):
        return None
    if not smallest and _is_degenerate(model, conditions, point.x, multipliers):
        return None
    multipliers[conditions.has_no_price] = np.nan
    return multipliers + 0.0


class _PriceRange(NamedTuple):
    last_mw: float
    next_mw: float


def _single_balance_prices(model: Model, x: Array) -> _PriceRange | None:
    """The range of valid prices in closed form, for one balance that every variable supplies."""
    coefficient = -model.rows.jacobian(x)
    if model.convex_cost is not None or len(coefficient) != len(x) or coefficient.min() <= 0:
        return None
    left, right = model.pieces.slopes(x)
    return _PriceRange(float((left / coefficient).max()), float((right / coefficient).min()))


def _is_degenerate(model: Model, conditions: _Conditions, x: Array, multipliers: Array) -> bool:
    """Whether a binding nonlinear row has no multiplier, but two free units on concave costs.

    The row's curvature may then be all that keeps those units in place, so first-order conditions
    do not give its shadow price.
    """
    rows, pieces = model.rows, model.pieces
    if rows.curved is None:
        return False
    is_unpriced = (conditions.high > 0) & (multipliers == 0)
    entries = rows.curved.entries[is_unpriced[rows.row[rows.curved.entries]]]
    at = pieces.nearest_on_each(x)
    is_concave = pieces.least(np.where(at == pieces.spread(x), pieces.curve.curvature(at), 0.0)) < 0
    is_free = conditions.left == conditions.right
    held = entries[(is_concave & is_free)[rows.variable[entries]]]
    return bool(np.bincount(rows.row[held], minlength=1).max() > 1)


def _is_binding(distance: Array, relative_price: Array) -> Flags:
    """Whether a limit this far away binds, given its estimated multiplier over the price."""
    is_priced = relative_price > PRICE_ERROR / 10
    weight = np.maximum(relative_price, PRICE_ERROR / _NEAR_MW)
    is_near = np.minimum(distance, 1.0) * weight <= PRICE_ERROR
    return (distance <= BINDING_MW) | (is_priced & is_near)


class _Entries(NamedTuple):
    """The nonzeros -∂row/∂x, over the binding rows and the variables that can move."""

    row: Indices
    variable: Indices
    coefficient: Array

    def where(self, kept: Flags) -> _Entries:
        return _Entries(self.row[kept], self.variable[kept], self.coefficient[kept])


class _Conditions:
    """left ≤ Σ coefficient·multiplier ≤ right by variable, and low ≤ multiplier ≤ high by row."""

    def __init__(self, model: Model, point: Point, targets_zero: bool) -> None:
        rows, self.size, self.targets_zero = model.rows, len(point.x), targets_zero
        x = model.pieces.snapped(point.x, BINDING_MW)
        estimate = np.where(np.isfinite(point.multipliers), point.multipliers, 0.0)
        self.left, self.right = model.slopes(x)
        coefficient, values = -rows.jacobian(x), rows.values(x)

        # An interior point stays off a binding limit, by a distance inverse to its multiplier.
        terms = coefficient * estimate[rows.row]
        price = np.abs(estimate[: model.periods]).mean() + TINY
        revenue = rows.by_variable(terms, len(x))
        # A variable with no cost, such as a store's level, has no revenue to set its scale.
        sizes = np.where(np.minimum(abs(self.left), abs(self.right)) > 0, np.abs(revenue), price)
        relative_price = np.maximum(self.left - revenue, revenue - self.right) / (sizes + TINY)
        if (relative_price > PRICE_ERROR / 10).any():
            ends = model.pieces.snapped(point.x, _NEAR_MW)
            at_ends = model.slopes(np.where(_is_binding(np.abs(ends - x), relative_price), ends, x))
            self.left = np.minimum(self.left, at_ends.left)
            self.right = np.maximum(self.right, at_ends.right)
        relative_price = estimate / price
        is_equation = rows.lower == rows.upper
        at_lower = is_equation | _is_binding(values - rows.lower, -relative_price)
        at_upper = is_equation | _is_binding(rows.upper - values, relative_price)
        self.low, self.high = np.where(at_lower, -np.inf, 0.0), np.where(at_upper, np.inf, 0.0)
        self.periods, column = np.divmod(np.arange(self.size), model.width)
        self.is_helper = (column >= model.units) & (self.periods < model.periods)
        self.is_helper |= np.minimum(abs(self.left), abs(self.right)) == 0
        self.periods[self.periods >= model.periods] = 0
        self.is_balance = rows.kind == Kind.BALANCE.value
        can_move = (self.left > -np.inf) | (self.right < np.inf)
        is_used = can_move[rows.variable] & (coefficient != 0)
        self.has_no_price = self.is_balance & (rows.total(is_used) == 0)
        is_used &= (self.low < self.high)[rows.row]
        self.entries = _Entries(rows.row, rows.variable, coefficient).where(is_used)
        self.multipliers = np.zeros(len(rows))

    def _revenue(self, multipliers: Array) -> Array:
        row, variable, coefficient = self.entries
        return np.bincount(variable, coefficient * multipliers[row], self.size)  # type: ignore[return-value]

    def _ranges(self, entries: _Entries, revenue: Array) -> tuple[Array, Array]:
        """Each multiplier's valid range, if only these entries add to the given revenues."""
        row, variable, coefficient = entries
        remainders = np.array((self.left, self.right)) - revenue
        one, other = remainders.take(variable, axis=1) / coefficient
        low, high = self.low.copy(), self.high.copy()
        np.maximum.at(low, row, np.minimum(one, other))
        np.minimum.at(high, row, np.maximum(one, other))
        return low, high

    def _targets(self) -> Array:
        """The preferred multipliers: zero, or for a balance the cost of its next or last MW.

        That MW must come from a unit that no other binding row blocks.
        """
        if self.targets_zero:
            return np.zeros(len(self.low))
        row, variable, coefficient = self.entries
        # A binding upper limit blocks a rise if its coefficient is negative, and otherwise a fall.
        can_rise, can_fall = np.ones((2, self.size), dtype=bool)
        for sign, ends in (1, self.high), (-1, self.low):
            blocks = ~self.is_balance[row] & np.isinf(ends[row])
            can_rise[variable[blocks & (sign * coefficient < 0)]] = False
            can_fall[variable[blocks & (sign * coefficient > 0)]] = False
        zeros, of_balance = np.zeros(self.size), self.is_balance[row]
        next_mw = self._ranges(self.entries.where(of_balance & can_rise[variable]), zeros)[1]
        last_mw = self._ranges(self.entries.where(of_balance & can_fall[variable]), zeros)[0]
        targets = np.where(np.isfinite(last_mw), last_mw, 0.0)
        targets = np.where(np.isfinite(next_mw), next_mw, targets)
        return np.where(self.is_balance, targets, 0.0)

    def substitute(self) -> Flags:
        """Find multipliers by substitution, and return which rows are still unknown.

        A row is solved if a variable that is in no other unknown row fixes its multiplier, or if it
        shares no variable with such a row.
        """
        entries, is_unknown, revenue = self.entries, self.low < self.high, np.zeros(self.size)
        for _ in range(_SUBSTITUTION_PASSES):
            is_alone = np.bincount(entries.variable, minlength=self.size)[entries.variable] == 1
            low, high = self._ranges(entries.where(is_alone), revenue)
            # Rounding in the costs can put `low` just above `high`. Either will then do.
            is_fixed = is_unknown & (low >= high)
            if np.count_nonzero(is_fixed):
                solved, values = is_fixed, np.minimum(np.maximum(high, self.low), self.high)
            else:
                solved = is_unknown & (np.bincount(entries.row, ~is_alone, len(low)) == 0)
                if not np.count_nonzero(solved):
                    break
                values = np.minimum(np.maximum(self._targets(), low), high)
            self.multipliers[solved] = values[solved]
            is_unknown = is_unknown & ~solved
            # Along the long chains of a network, substitution only accumulates rounding error.
            unknown = np.count_nonzero(is_unknown)
            if not 0 < unknown < _MOST_UNKNOWN_PER_SOLVED * np.count_nonzero(solved):
                break
            entries = entries.where(is_unknown[entries.row])
            revenue = self._revenue(self.multipliers)
        return is_unknown

    def _tolerance(self, multipliers: Array) -> Array:
        row, variable, coefficient = self.entries
        sizes = np.bincount(variable, np.abs(coefficient * multipliers[row]), self.size)
        # A helper's terms may all be near zero, so its period's price sets its scale.
        prices = np.abs(multipliers[self.periods]) * self.is_helper
        tolerance: Array = PRICE_ERROR * (sizes + prices + PRICE_ERROR * self.price_scale)
        return tolerance

    @property
    def price_scale(self) -> float:
        """A typical incremental cost: the lower quartile of the nonzero slopes."""
        sizes = np.abs(np.concatenate((self.left, self.right)))
        sizes = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])
        return sizes.item(len(sizes) // 4) if sizes.size else 1.0

    def are_met_by(self, multipliers: Array) -> bool:
        revenue = self._revenue(multipliers)
        errors = np.maximum(self.left - revenue, revenue - self.right)
        if (errors <= PRICE_ERROR * np.abs(revenue)).all():
            return True
        return bool((errors <= self._tolerance(multipliers)).all())

    def is_underdetermined(self, is_unknown: Flags) -> bool:
        """Whether the unknown rows outnumber their free variables, and fit a small program."""
        entries = self.entries.where(is_unknown[self.entries.row])
        free = np.unique(entries.variable[(self.left == self.right)[entries.variable]])
        return len(free) < int(is_unknown.sum()) and (len(entries.row) <= _MOST_ENTRIES_FOR_LP)

    def solve_by_lp(self, is_unknown: Flags, clock: Clock) -> Array | None:
        """The valid multipliers with the least weighted sum of distances from their targets."""
        from .backends.highs import LinearProgram

        row, variable, coefficient = self.entries.where(is_unknown[self.entries.row])
        revenue, price_scale = self._revenue(self.multipliers), self.price_scale
        targets, is_balance = self._targets()[is_unknown] / price_scale, self.is_balance[is_unknown]
        involved, condition_of = np.unique(variable, return_inverse=True)
        left, right = ((np.array((self.left, self.right)) - revenue) / price_scale)[:, involved]
        sizes = np.abs(np.nan_to_num([left, right], posinf=0, neginf=0)).max(axis=0)
        for error in (CANCELLATION, PRICE_ERROR / 10):
            program = LinearProgram()
            columns = program.columns(0.0, self.low[is_unknown], self.high[is_unknown])
            conditions = program.rows(left - error * sizes, right + error * sizes)
            column_of = columns[(is_unknown.cumsum() - 1)[row]]
            program.put(conditions[condition_of], column_of, coefficient)
            distances = program.rows(targets, targets)
            program.put(distances, columns, 1.0)
            for sign in (1.0, -1.0):
                weights = np.where(is_balance, 1.0, 1e-4)
                program.put(distances, program.columns(weights, 0.0, np.inf), sign)
            values = program.solve(clock.seconds_left(), primal_feasibility_tolerance=1e-9).values
            if values is not None:
                multipliers = self.multipliers.copy()
                multipliers[is_unknown] = price_scale * values[columns]
                multipliers = np.clip(multipliers, self.low, self.high)
                if self.are_met_by(multipliers):
                    return multipliers
        return None
