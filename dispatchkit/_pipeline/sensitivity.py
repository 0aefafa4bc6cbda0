"""Correcting prices for constraints whose limits depend on the demand.

A solver's price assumes fixed limits. If a limit moves with the demand, as a reserve of a tenth of
the load does, the envelope theorem gives

    price = λ + Σ shadow price · ∂excess/∂demand

The derivatives are finite differences: the constraint types are compiled again for a nearby case,
and both models are evaluated at the same dispatch.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._errors import DispatchError, listing
from .._model.case import Case
from .._model.result import Result
from .._problem.effects import Effect, ExtraLoad
from .._problem.extended import ExtendedModel
from .._problem.rows import LazyRows, Row
from .._problem.solution import Solution
from .compile import AnyModel, Compiled, assemble, effects_of
from .guard import guarded

_STEP = 1e-6
"""The finite-difference step, as a fraction of the demand."""
_AGREEMENT = 1e-4
_MOST_PERIODS_ONE_BY_ONE = 200
_BINDING_TOLERANCES = 100.0
"""A limit counts as binding if its slack is within this many tolerances."""
_OVERSHOOT_MW = 1.0


class _Change(NamedTuple):
    """A change in the hourly costs, in each period and through totals. NaN means unknown."""

    by_period: Array
    of_totals: float = 0.0


class Sensitivity:
    def __init__(self, compiled: Compiled, solved: AnyModel, claim: Solution) -> None:
        self.compiled, self.solved, self.claim = compiled, solved, claim
        self.case, self.entries = compiled.binding.case, compiled.binding.constraints
        self.values = np.atleast_2d(claim.outputs)
        self.periods = len(self.values)

    def with_demand_effects(self, result: Result) -> Result:
        chosen = [
            position
            for position, (handler, _) in enumerate(self.entries)
            if not (handler.ignores_demand or handler.reprice)
        ]
        if not chosen or not (added := self._demand_slopes(chosen)).any():
            return result
        if np.isnan(added).any():
            names = listing(list(dict.fromkeys(self.entries[k][0].name for k in chosen)))
            reason = f"No price is given, since a limit of {names} binds and moves with the demand."
            message = f"{result.message.rstrip('.')}. {reason}".removeprefix(". ")
            return result.replace(
                price=None, balance_prices={}, price_is_local=None, message=message
            )

        def moved(price: Any) -> Any:
            return None if price is None else price + (added if np.ndim(price) else added.item())

        areas = [one.name for one in self.compiled.binding.balances if one.units is not None]
        prices = {name: moved(result.balance_prices[name]) for name in areas}
        return result.replace(
            price=moved(result.price), balance_prices={**result.balance_prices, **prices}
        )

    def _demand_slopes(self, chosen: list[int]) -> Array:
        """The correction to each period's price, from the `chosen` entries' limits."""
        demands = self.case.demands
        steps = _STEP * np.maximum(np.abs(demands), 1.0)

        def change(moves: Array) -> _Change:
            demand = (demands + moves).reshape(np.shape(self.case.demand))  # type: ignore[arg-type]
            return self._change(self.case.replace(demand=demand), chosen)

        # Perturb all periods at once, in two patterns. The slopes agree if each period's limits
        # depend smoothly on its own demand alone. If not, perturb one period at a time.
        uneven = steps * np.random.default_rng(0).uniform(2.0, 4.0, len(steps))
        first, second = change(steps), change(uneven)
        slopes, others = first.by_period / steps, second.by_period / uneven
        if np.isnan(slopes + first.of_totals).any():
            return slopes * np.nan
        largest_price = np.abs(np.nan_to_num(self.claim.price)).max(initial=0)
        allowed = _AGREEMENT * np.abs(slopes) + _STEP * largest_price
        if not (first.of_totals or second.of_totals) and (abs(slopes - others) <= allowed).all():
            return slopes
        if self.periods > _MOST_PERIODS_ONE_BY_ONE:
            return slopes * np.nan

        def alone(sizes: Array) -> Array:
            changes = [change(moves) for moves in np.diag(sizes)]
            return np.array([one.by_period.sum() + one.of_totals for one in changes]) / sizes  # type: ignore[no-any-return]

        slopes, others = alone(steps), alone(uneven)
        return np.where(abs(slopes - others) <= allowed + _AGREEMENT * abs(slopes), slopes, np.nan)

    def worth_for_plugins(self) -> Callable[[Case], Array] | None:
        """The `worth` argument of `reprice`, or None if no other type's limit may bind."""
        return self._worth if self._entries_that_may_bind else None

    def _worth(self, other: Case) -> Array:
        by_period, of_totals = self._change(other, self._entries_that_may_bind)
        return by_period + (np.nan if of_totals and self.periods > 1 else of_totals)

    @cached_property
    def _entries_that_may_bind(self) -> list[int]:
        return [
            position
            for position, (handler, _) in enumerate(self.entries)
            if not handler.reprice
            and (handler.uses_network or not handler.ignores_demand or self._may_bind(position))
        ]

    def _may_bind(self, position: int) -> bool:
        width = len(self.case.units)
        return any(
            isinstance(effect, LazyRows)
            or (isinstance(effect, Row) and len(effect.terms.linear) != width)
            or (isinstance(effect, Row) and self._binds(effect, self.values[:, :width]).any())
            for effect in self.compiled.effects[position]
        )

    def _binds(self, row: Row, values: Array) -> Any:
        holds = row.period is None or np.arange(self.periods) == row.period
        return holds & (row.excess(values) >= -_BINDING_TOLERANCES * row.tolerance)

    def _change(self, other: Case, chosen: list[int]) -> _Change:
        """The first-order change in cost if the `chosen` entries are compiled for `other`."""
        compiled, effects = self.compiled, self.compiled.effects.copy()
        unknown = _Change(np.full(self.periods, np.nan))
        try:
            for position in chosen:
                handler, options = self.entries[position]
                effects[position] = effects_of(handler, other, options, effects[:position])
            nearby = assemble(compiled.binding, effects, compiled.losses, compiled.model._run)
            if not self._has_same_ranges(nearby.model):
                return unknown
            change = self._of_rows(nearby.model) + self._of_lazy_rows(nearby, chosen)
        except DispatchError:
            return unknown
        if load := _extra_load(effects) - _extra_load(compiled.effects):
            change += load * np.reshape(self.claim.price, (self.periods, -1))[:, 0]
        change += (self._costs(nearby.model) - self._costs(compiled.model)).sum(axis=1)
        if not isinstance(nearby.model, ExtendedModel):
            return _Change(change)
        by_period, of_totals = self._of_constraints(nearby.model)
        return _Change(change + by_period, of_totals)

    def _costs(self, model: AnyModel) -> Array:
        if isinstance(model, ExtendedModel):
            return model.column_costs(self.values)
        return model.costs.value(self.values)

    def _has_same_ranges(self, nearby: AnyModel) -> bool:
        """Whether the binding output limits, the zones and the ramps are unchanged.

        Solvers give no multipliers for these, so the effect of a change would be unknown.
        """
        model = self.compiled.model
        if type(nearby) is not type(model) or nearby.lower.shape != model.lower.shape:
            return False
        for before, after in (model.lower, nearby.lower), (model.upper, nearby.upper):
            if (
                (before != after)
                & (abs(self.values - before) <= _BINDING_TOLERANCES * TOLERANCE_MW)
            ).any():
                return False
        steps = [
            [getattr(one, key, 0) for key in ("step_up", "step_down")] for one in (model, nearby)
        ]
        is_alike = nearby.gaps == model.gaps and len(nearby.rows) == len(model.rows)
        return is_alike and np.array_equal(steps[0], steps[1])

    def _row_price(self, position: int, row: Row) -> Array:
        """The shadow price in each period, which is NaN where it binds and none is known."""
        prices, rows = self.claim.row_prices, self.solved.rows
        if prices is not None and position < len(rows) and rows[position] is row:
            return np.reshape(prices, (self.periods, -1))[:, position]
        return np.where(self._binds(row, self.values), np.nan, 0.0)

    def _of_rows(self, nearby: AnyModel) -> Array:
        change = np.zeros(self.periods)
        for position, (row, moved) in enumerate(
            zip(self.compiled.model.rows, nearby.rows, strict=True)
        ):
            if (
                moved is not row
                and (shift := moved.excess(self.values) - row.excess(self.values)).any()
            ):
                change += np.where(shift != 0, shift * self._row_price(position, row), 0.0)
        return change

    def _of_lazy_rows(self, nearby: Compiled, chosen: list[int]) -> Array:
        """The change through the lazy rows that have a price.

        `violated` returns only violated rows, so it is called at outputs just beyond each one.
        """
        compiled, change = self.compiled, np.zeros(self.periods)
        handlers = {self.entries[position][0] for position in chosen}
        for position, row in enumerate(self.solved.rows):
            if (source := compiled.lazy_sources.get(row.name)) is None:
                continue
            handler, lazy = nearby.lazy_rows[source]
            prices = self._row_price(position, row) * (handler in handlers)
            for period in np.flatnonzero(prices != 0).tolist() if handler in handlers else ():
                at = self.values[period]
                slopes = row.terms.slope(at)
                beyond = at + _OVERSHOOT_MW * slopes / (np.abs(slopes).max() or 1.0)
                found = guarded(handler, partial(_named_excess, lazy, beyond, period, row.name, at))
                change[period] += prices[period] * _beyond_rounding(
                    found, float(row.excess(at)), row
                )
        return change

    def _of_constraints(self, nearby: ExtendedModel) -> _Change:
        assert isinstance(self.compiled.model, ExtendedModel)
        matrix, moved = self.compiled.model.constraints, nearby.constraints
        if len(moved) != len(matrix):
            return _Change(np.full(self.periods, np.nan))
        before = matrix.sums(self.values) - matrix.upper
        shift = (moved.sums(self.values) - moved.upper) * (moved.scale / matrix.scale) - before
        prices = self.claim.constraint_prices
        if prices is None:
            prices = np.where(before >= -_BINDING_TOLERANCES * TOLERANCE_MW, np.nan, 0.0)
        terms = np.where(shift != 0, shift * prices, 0.0)
        sums = np.bincount(matrix.holds_in + 1, terms, self.periods + 1)
        return _Change(sums[1:].astype(float), float(sums[0]))


def _named_excess(lazy: LazyRows, outputs: Array, period: int, name: str, at: Array) -> float:
    rows = [row for row in lazy.violated(outputs, period) if row.name == name]
    return float(rows[0].excess(at)) if rows else np.nan


def _beyond_rounding(after: float, before: float, row: Row) -> float:
    return 0.0 if abs(after - before) <= 1e-14 * abs(row.limit) else after - before


def _extra_load(effects: list[list[Effect]]) -> float:
    return sum(
        one.megawatts
        for entry_effects in effects
        for one in entry_effects
        if isinstance(one, ExtraLoad)
    )
