"""Prices: multipliers at which a dispatch is stationary on the true curves, under every row.

Each variable is paid -Σ multiplier·∂row/∂x for a MW. That pay must lie between the slopes of
its cost on either side, and only a binding row may have a multiplier. An envelope's or a
tightened model's multipliers need not meet these conditions, so they serve only as estimates.

Where many multipliers are valid, each balance gets the one nearest to the cost of its next MW,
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
_MOST_OPEN_FOR_ONE = 200
_MOST_ENTRIES_FOR_A_CHOICE = 5000


def valid_multipliers(
    model: Model, point: Point, clock: Clock, *, smallest: bool = False
) -> Array | None:
    """A multiplier for each row, or None if the point is not stationary.

    It is NaN for a balance in which nothing can move. The point's own multipliers are kept
    where they are valid, and either unique or costly to choose among. With `smallest`, those
    nearest to zero are found, which give the most precise bound.
    """
    if len(model.rows) == 1 and not smallest and (valid := _lone_prices(model, point.x)):
        if valid.last_mw > valid.next_mw + PRICE_ERROR * abs(valid.next_mw):
            return None
        if valid.next_mw < math.inf:
            return np.array([valid.next_mw])
    conditions = _Conditions(model, point, smallest)
    is_open = conditions.substitute()
    multipliers = conditions.multipliers
    if np.count_nonzero(is_open):
        estimate = np.clip(point.multipliers, conditions.low, conditions.high)
        estimated = np.where(is_open, estimate, multipliers)
        is_valid = conditions.hold_at(estimated)
        if smallest or not is_valid or conditions.leave_a_choice(is_open):
            chosen = conditions.choose(is_open, clock)
            if chosen is None and not is_valid:
                return None
            estimated = estimated if chosen is None else chosen
        multipliers = estimated
    elif not conditions.hold_at(multipliers):
        return None
    if not smallest and _rests_on_curvature(model, conditions, point.x, multipliers):
        return None
    multipliers[conditions.has_no_price] = np.nan
    return multipliers + 0.0


class _PriceRange(NamedTuple):
    last_mw: float
    next_mw: float


def _lone_prices(model: Model, x: Array) -> _PriceRange | None:
    """The conditions in closed form, for one balance to which every unit delivers."""
    pay = -model.rows.jacobian(x)
    if model.convex_cost is not None or len(pay) != len(x) or pay.min() <= 0:
        return None
    left, right = model.pieces.slopes(x)
    return _PriceRange(float((left / pay).max()), float((right / pay).min()))


def _rests_on_curvature(
    model: Model, conditions: _Conditions, x: Array, multipliers: Array
) -> bool:
    """Whether a curved row without a price may be what holds units on concave stretches.

    Slopes alone do not then tell what the row is worth.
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


def _is_reached(distance: Array, worth: Array) -> Flags:
    """Whether a limit binds, given what a MW of it is estimated to be worth beside the price."""
    is_priced = worth > PRICE_ERROR / 10
    is_near = np.minimum(distance, 1.0) * np.maximum(worth, PRICE_ERROR / _NEAR_MW) <= PRICE_ERROR
    return (distance <= BINDING_MW) | (is_priced & is_near)


class _Entries(NamedTuple):
    """For each binding row and each variable that can move in it, the pay for a multiplier of 1."""

    row: Indices
    variable: Indices
    pay: Array

    def where(self, kept: Flags) -> _Entries:
        return _Entries(self.row[kept], self.variable[kept], self.pay[kept])


class _Conditions:
    """left ≤ Σ pay·multiplier ≤ right for each variable, and low ≤ multiplier ≤ high."""

    def __init__(self, model: Model, point: Point, aims_at_zero: bool) -> None:
        rows, self.size, self.aims_at_zero = model.rows, len(point.x), aims_at_zero
        x = model.pieces.snapped(point.x, BINDING_MW)
        estimate = np.where(np.isfinite(point.multipliers), point.multipliers, 0.0)
        self.left, self.right = model.slopes(x)
        pay, values = -rows.jacobian(x), rows.values(x)

        # An interior point keeps away from each limit, by less the more that limit is worth.
        terms, price = pay * estimate[rows.row], np.abs(estimate[: model.periods]).mean() + TINY
        paid = rows.by_variable(terms, len(x))
        # A variable that costs nothing, as a level does, is paid nothing in all.
        sizes = np.where(np.minimum(abs(self.left), abs(self.right)) > 0, np.abs(paid), price)
        worth = np.maximum(self.left - paid, paid - self.right) / (sizes + TINY)
        if (worth > PRICE_ERROR / 10).any():
            ends = model.pieces.snapped(point.x, _NEAR_MW)
            there = model.slopes(np.where(_is_reached(np.abs(ends - x), worth), ends, x))
            self.left = np.minimum(self.left, there.left)
            self.right = np.maximum(self.right, there.right)
        worth = estimate / price
        is_equation = rows.lower == rows.upper
        self.low = np.where(is_equation | _is_reached(values - rows.lower, -worth), -np.inf, 0.0)
        self.high = np.where(is_equation | _is_reached(rows.upper - values, worth), np.inf, 0.0)
        self.periods, column = np.divmod(np.arange(self.size), model.width)
        self.is_helper = (column >= model.units) & (self.periods < model.periods)
        self.is_helper |= np.minimum(abs(self.left), abs(self.right)) == 0
        self.periods[self.periods >= model.periods] = 0
        self.is_balance = rows.kind == Kind.BALANCE.value
        can_move = (self.left > -np.inf) | (self.right < np.inf)
        counts = can_move[rows.variable] & (pay != 0)
        self.has_no_price = self.is_balance & (rows.total(counts) == 0)
        counts &= (self.low < self.high)[rows.row]
        self.entries = _Entries(rows.row, rows.variable, pay).where(counts)
        self.multipliers = np.zeros(len(rows))

    def _paid(self, multipliers: Array) -> Array:
        row, variable, pay = self.entries
        return np.bincount(variable, pay * multipliers[row], self.size)  # type: ignore[return-value]

    def _ranges(self, entries: _Entries, paid: Array) -> tuple[Array, Array]:
        """The range that each row's multiplier has if these entries alone pay their variables."""
        row, variable, pay = entries
        one, other = (np.array((self.left, self.right)) - paid).take(variable, axis=1) / pay
        low, high = self.low.copy(), self.high.copy()
        np.maximum.at(low, row, np.minimum(one, other))
        np.minimum.at(high, row, np.maximum(one, other))
        return low, high

    def _aims(self) -> Array:
        """For a balance, the cost of a MW more, or less, from a unit that no other row holds."""
        if self.aims_at_zero:
            return np.zeros(len(self.low))
        row, variable, pay = self.entries
        # A binding upper limit holds a rise if its pay is negative, and a fall if it is positive.
        rises, falls = np.ones((2, self.size), dtype=bool)
        for sign, ends in (1, self.high), (-1, self.low):
            holds = ~self.is_balance[row] & np.isinf(ends[row])
            rises[variable[holds & (sign * pay < 0)]] = False
            falls[variable[holds & (sign * pay > 0)]] = False
        none, own = np.zeros(self.size), self.is_balance[row]
        next_mw = self._ranges(self.entries.where(own & rises[variable]), none)[1]
        last_mw = self._ranges(self.entries.where(own & falls[variable]), none)[0]
        aims = np.where(np.isfinite(next_mw), next_mw, np.where(np.isfinite(last_mw), last_mw, 0.0))
        return np.where(self.is_balance, aims, 0.0)

    def substitute(self) -> Flags:
        """Settle the rows that one variable fixes, or that share none. Gives those left open."""
        entries, is_open, paid = self.entries, self.low < self.high, np.zeros(self.size)
        for _ in range(_SUBSTITUTION_PASSES):
            is_alone = np.bincount(entries.variable, minlength=self.size)[entries.variable] == 1
            low, high = self._ranges(entries.where(is_alone), paid)
            # Where the costs' own rounding crosses the two ends, the multiplier is either.
            is_fixed = is_open & (low >= high)
            if np.count_nonzero(is_fixed):
                settled, values = is_fixed, np.minimum(np.maximum(high, self.low), self.high)
            else:
                settled = is_open & (np.bincount(entries.row, ~is_alone, len(low)) == 0)
                if not np.count_nonzero(settled):
                    break
                values = np.minimum(np.maximum(self._aims(), low), high)
            self.multipliers[settled] = values[settled]
            is_open = is_open & ~settled
            # Along the long chains of a network, substitution only gathers rounding.
            if not 0 < np.count_nonzero(is_open) < _MOST_OPEN_FOR_ONE * np.count_nonzero(settled):
                break
            entries, paid = entries.where(is_open[entries.row]), self._paid(self.multipliers)
        return is_open

    def _allowance(self, multipliers: Array) -> Array:
        row, variable, pay = self.entries
        sizes = np.bincount(variable, np.abs(pay * multipliers[row]), self.size)
        # A helper's terms may all be next to nothing, so its period's price sets its scale.
        prices = np.abs(multipliers[self.periods]) * self.is_helper
        allowance: Array = PRICE_ERROR * (sizes + prices + PRICE_ERROR * self.money)
        return allowance

    @property
    def money(self) -> float:
        """A typical slope."""
        sizes = np.abs(np.concatenate((self.left, self.right)))
        sizes = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])
        return sizes.item(len(sizes) // 4) if sizes.size else 1.0

    def hold_at(self, multipliers: Array) -> bool:
        paid = self._paid(multipliers)
        errors = np.maximum(self.left - paid, paid - self.right)
        if (errors <= PRICE_ERROR * np.abs(paid)).all():
            return True
        return bool((errors <= self._allowance(multipliers)).all())

    def leave_a_choice(self, is_open: Flags) -> bool:
        """Whether the open rows outnumber the free variables in them, and are few enough."""
        entries = self.entries.where(is_open[self.entries.row])
        free = np.unique(entries.variable[(self.left == self.right)[entries.variable]])
        return len(free) < int(is_open.sum()) and (len(entries.row) <= _MOST_ENTRIES_FOR_A_CHOICE)

    def choose(self, is_open: Flags, clock: Clock) -> Array | None:
        """The valid multipliers nearest to their aims, by a linear program."""
        from .backends.highs import LinearProgram

        row, variable, pay = self.entries.where(is_open[self.entries.row])
        paid, money = self._paid(self.multipliers), self.money
        aims, is_balance = self._aims()[is_open] / money, self.is_balance[is_open]
        involved, line = np.unique(variable, return_inverse=True)
        left, right = ((np.array((self.left, self.right)) - paid) / money)[:, involved]
        sizes = np.abs(np.nan_to_num([left, right], posinf=0, neginf=0)).max(axis=0)
        for error in (CANCELLATION, PRICE_ERROR / 10):
            program = LinearProgram()
            columns = program.columns(0.0, self.low[is_open], self.high[is_open])
            conditions = program.rows(left - error * sizes, right + error * sizes)
            program.put(conditions[line], columns[(is_open.cumsum() - 1)[row]], pay)
            distances = program.rows(aims, aims)
            program.put(distances, columns, 1.0)
            for sign in (1.0, -1.0):
                weights = np.where(is_balance, 1.0, 1e-4)
                program.put(distances, program.columns(weights, 0.0, np.inf), sign)
            values = program.solve(clock.seconds_left(), primal_feasibility_tolerance=1e-9).values
            if values is not None:
                multipliers = self.multipliers.copy()
                multipliers[is_open] = money * values[columns]
                multipliers = np.clip(multipliers, self.low, self.high)
                if self.hold_at(multipliers):
                    return multipliers
        return None
