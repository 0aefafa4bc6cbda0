"""From a Problem or a Horizon to the Model of any run of its periods."""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dispatchkit import Array, ExtendedModel, Horizon, Problem

from ..tolerances import UNBOUNDED
from .balances import BalanceTerms, balance_terms, forms_by_period
from .curves import Curve, Exponential, Indices, curve_of
from .limits import Limits
from .model import Chain, Hinges, Model, Source
from .pieces import Pieces
from .rows import Kind, Rows, linear_rows
from .states import States, with_states
from .symmetry import chains


class Window(NamedTuple):
    """Consecutive periods from `first` on. The arrays have shape (periods, units).

    `surcharge` is an extra cost for each MW, by which a decomposition prices its ramps.
    """

    first: int
    lower: Array
    upper: Array
    surcharge: Array | None = None

    @property
    def stop(self) -> int:
        return self.first + len(self.lower)

    def cut(self, start: int, stop: int) -> Window:
        """The periods from `start` up to `stop`, counted as in the whole problem."""
        own = slice(start - self.first, stop - self.first)
        return Window(start, self.lower[own], self.upper[own])


class NamedLimit(NamedTuple):
    """A limit as the user knows it. One MW of its row is `scale` in its own `measure`."""

    name: str
    measure: str
    scale: float


class Steps(NamedTuple):
    """Each unit's ramp limits, in MW from one period to the next."""

    up: Array
    down: Array

    def excess(self, rise: Array) -> Array:
        return np.maximum(rise - self.up, -rise - self.down)


class Formulation:
    """Builds the Model of any Window. A Problem is a horizon of one period.

    The rows are loosened by `loosening` MW.
    """

    def __init__(self, source: Source, loosening: float = 0.0) -> None:
        self.source, self.loosening, self.units = source, loosening, source.lower.shape[-1]
        self.whole = Window(
            0, *[ends.reshape(-1, self.units) for ends in (source.lower, source.upper)]
        )
        self.unit_pieces = self._unit_pieces()
        self._pieces, self._convex_cost = self._without_convex_terms()
        self.limits = Limits(source) if source.rows else None
        self.balances = self._balance_terms()

    @property
    def names(self) -> tuple[str, ...]:
        assert not isinstance(self.source, ExtendedModel)
        return self.source.unit_names

    @property
    def demands(self) -> Array:
        return self.balances[0].demands

    def _unit_pieces(self) -> Pieces:
        assert not isinstance(self.source, ExtendedModel)
        widest = self.source if isinstance(self.source, Problem) else _widest_period(self.source)
        is_cut = widest.gaps or len(widest.costs.unit) > self.units
        costs = widest.pieces() if is_cut else widest.costs
        ends = (costs.low, costs.high) if is_cut else (widest.lower, widest.upper)
        return Pieces(costs.unit, *ends, curve_of(costs))

    def _without_convex_terms(self) -> tuple[Pieces, Curve | None]:
        return without_exponentials(self.unit_pieces)

    def _balance_terms(self) -> list[BalanceTerms]:
        source = self.source
        assert not isinstance(source, ExtendedModel)
        if isinstance(source, Problem):
            demands, forms = np.array([source.demand]), [source.losses.form]
        else:
            demands, forms = source.demands, forms_by_period(source.losses, source.demands)
        return [balance_terms(demands, forms, self.unit_pieces)]

    @property
    def steps(self) -> Steps:
        """The ramp limits, made finite by the units' ranges."""
        assert not isinstance(self.source, Problem)
        lower, upper = self.unit_pieces.ranges()
        up, down = np.minimum((self.source.step_up, self.source.step_down), upper - lower + 1)
        return Steps(up + self.loosening, down + self.loosening)

    @cached_property
    def smooth_pieces(self) -> Pieces:
        return self.unit_pieces.cut_at_kinks()

    def linear_costs(self, first: int, periods: int) -> Array:
        """Each unit's extra cost for a MW beyond `unit_pieces`, by period and unit."""
        return np.zeros((periods, self.units))

    @property
    def has_limits(self) -> bool:
        return self.limits is not None or self.source.states is not None

    def model(self, window: Window, *, with_limits: bool = True) -> Model:
        periods, units = window.lower.shape
        limits, state_limits = (self.limits, self.source.states) if with_limits else (None, None)
        placed = limits and limits.placed(window.first, periods)
        first_state = units + (limits.helpers_needed(placed) if limits and placed else 0)
        width = first_state + (len(state_limits.lower) if state_limits else 0)
        variables = np.arange(periods * width).reshape(periods, width)
        outputs = variables[:, :units]

        rows, hinges, states = self._base_rows(window, outputs), None, None
        if periods > 1:
            rows = rows.appended(self._ramps(window, outputs))
        if limits and placed:
            limit_rows, hinges = limits.rows(placed, width)
            rows = rows.appended(limit_rows)
        if state_limits:
            first_source = len(self.source.rows)
            state_limits = state_limits.during(slice(window.first, window.stop))
            rows, states = with_states(
                rows, state_limits, outputs, variables[:, first_state:], first_source
            )
        if self.loosening:
            rows = rows.loosened(self.loosening * rows.is_relaxable)

        pieces, convex_cost = self._pieces, self._convex_cost
        if width > units:
            zeros = np.zeros(width - units)
            pieces = pieces.extended(zeros - np.inf, zeros + np.inf, 0.0)
            convex_cost = convex_cost and convex_cost.extended(zeros)
            window = _with_helpers(window, width, hinges, states)
        if window is not self.whole or periods > 1:
            pieces = pieces.repeated_within(window.lower, window.upper)
            convex_cost = convex_cost and convex_cost.take(np.tile(np.arange(width), periods))
        if window.surcharge is not None:
            pieces.curve.linear[:] += pieces.spread(window.surcharge.ravel())
        chain_of = partial(self._chain_of, window, {})
        return Model(pieces, rows, periods, width, units, chain_of, convex_cost, hinges, states)

    def limit_of(self, source: int, is_upper: bool) -> NamedLimit:
        """What a row of the kind LIMIT stands for."""
        rows, states = self.source.rows, self.source.states
        if self.limits is not None and source < len(rows):
            return NamedLimit(
                rows[source].name, rows[source].measure, self.limits.scale.item(source)
            )
        assert states is not None
        return NamedLimit(states.name(source - len(rows), is_upper), "MW", 1.0)

    def _base_rows(self, window: Window, outputs: Indices) -> Rows:
        """The rows that remain when `with_limits` is false. The balances come first."""
        return self.balances[0].rows(window.first, outputs)

    def _ramps(self, window: Window, outputs: Indices) -> Rows:
        """-step_down ≤ x[t] - x[t - 1] ≤ step_up, except where the ranges already imply it."""
        assert not isinstance(self.source, Problem)
        up, down = self.source.step_up, self.source.step_down
        lower, upper = window.lower, window.upper
        before, unit = np.nonzero((upper[1:] - lower[:-1] > up) | (upper[:-1] - lower[1:] > down))
        pairs = np.column_stack((outputs[before + 1, unit], outputs[before, unit]))
        return linear_rows(Kind.RAMP, pairs, (1.0, -1.0), (-down[unit], up[unit]), before + 1, unit)

    def _chain_of(self, window: Window, known: dict[int, Chain], variable: int) -> Chain:
        """A variable's symmetry-breaking chain. `known` caches the chains of the first period."""
        width = window.lower.shape[1]
        period, unit = divmod(variable, width)
        if unit >= self.units or period >= len(window.lower):
            return Chain([variable], 0)
        if unit not in known:
            known[unit] = Chain([unit], 0)
            if len(alike := self._alike(window, unit)) > 1:
                pieces = dict(zip(alike, self.unit_pieces.of(alike), strict=True))
                known.update(chains(pieces, self._have_same_losses))
        members, place = known[unit]
        return Chain([period * width + one for one in members] if period else members, place)

    def _alike(self, window: Window, unit: int) -> list[int]:
        """The units with this one's ranges, surcharges, ramps and terms in the rows."""
        features = [window.lower, window.upper]
        if window.surcharge is not None:
            features.append(window.surcharge)
        if not isinstance(self.source, Problem) and len(window.lower) > 1:
            features += [self.source.step_up[None], self.source.step_down[None]]
        table = np.concatenate([own[:, : self.units] for own in features])
        others = (table == table[:, unit, None]).all(axis=0).nonzero()[0]
        if self.limits is not None:
            others = self.limits.with_same_terms(unit, others)
        if self.source.states is not None:
            columns = self.source.states.on_outputs.tocsc()
            differences = columns[:, others] != columns[:, np.full(len(others), unit)]
            others = others[np.diff(differences.indptr) == 0]
        return others.tolist()  # type: ignore[no-any-return]

    def _have_same_losses(self, one: int, other: int) -> bool:
        return all(balance.treats_alike(one, other) for balance in self.balances)


def _with_helpers(
    window: Window, width: int, hinges: Hinges | None, states: States | None
) -> Window:
    """The window with columns for the helpers. Those unused in a period are fixed at zero."""
    helpers = np.zeros((len(window.lower), width - window.lower.shape[1]))
    lower, upper = np.hstack((window.lower, helpers)), np.hstack((window.upper, helpers))
    if hinges is not None:
        # The upper end is out of reach, so that it never has a multiplier.
        upper.flat[hinges.variable] = np.maximum(upper.flat[hinges.output] - hinges.corner, 0) + 1
    if states is not None:
        lower.flat[states.variables], upper.flat[states.variables] = -UNBOUNDED, UNBOUNDED
    surcharge = None if window.surcharge is None else np.hstack((window.surcharge, helpers))
    return Window(window.first, lower, upper, surcharge)


def _widest_period(horizon: Horizon) -> Problem:
    """One period in which each unit's range covers its ranges in all periods."""
    lower, upper = horizon.lower.min(axis=0), horizon.upper.max(axis=0)
    widest = horizon.period(0).replace(lower=lower, upper=upper, gaps=horizon.gaps)
    trimmed = widest.narrow(lower, upper)
    assert trimmed is not None
    return trimmed


def without_exponentials(pieces: Pieces) -> tuple[Pieces, Curve | None]:
    """Move the exponential of each otherwise convex quadratic curve into a separate cost."""
    curve = pieces.curve
    if not (curve.terms and isinstance(exponential := curve.terms[0], Exponential)):
        return pieces, None
    rest = curve._replace(terms=curve.terms[1:])
    first = Exponential(*[field[pieces.firsts] for field in exponential])
    is_shared = exponential.amplitude == pieces.spread(first.amplitude)
    is_shared &= exponential.rate == pieces.spread(first.rate)
    is_separated = np.logical_and.reduceat(is_shared & rest.is_convex_quadratic(), pieces.firsts)
    if not (first.amplitude * is_separated).any():
        return pieces, None
    kept = exponential._replace(amplitude=exponential.amplitude * ~is_separated[pieces.variable])
    rest = rest._replace(terms=(kept, *rest.terms)) if kept.amplitude.any() else rest
    zeros = np.zeros(len(is_separated))
    separated = first._replace(amplitude=first.amplitude * is_separated)
    convex_cost = Curve(zeros, zeros, zeros, (separated,))
    return Pieces(pieces.variable, pieces.low, pieces.high, rest, pieces.firsts), convex_cost
