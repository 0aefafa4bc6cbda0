"""From an ExtendedModel to the Model of any run of its periods."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property, reduce

import numpy as np

from dispatchkit import Array, ExtendedModel, Terms

from .balances import BalanceTerms, balance_terms, forms_by_period
from .curves import Curve, Indices, curve_of, exponential_terms
from .formulation import Formulation, Window, without_exponentials
from .model import Model
from .pieces import Pieces
from .plugin_curves import on_integers, with_curves, without_convex_curves
from .rows import CurvedTerms, Kind, Rows


class ExtendedFormulation(Formulation):
    """Each column is treated as a unit. A window has only the constraints that lie within it."""

    source: ExtendedModel

    @property
    def names(self) -> tuple[str, ...]:
        return self.source.names

    @cached_property
    def _plain_pieces(self) -> Pieces:
        costs = self.source.pieces()
        pieces = Pieces(costs.unit, costs.low, costs.high, curve_of(costs))
        return on_integers(pieces, self.source.integer) if self.source.integer else pieces

    def _unit_pieces(self) -> Pieces:
        return with_curves(self._plain_pieces, self.source.curves)

    def _without_convex_terms(self) -> tuple[Pieces, Curve | None]:
        source = self.source
        rows = len(source.lower) * len(source.balances) + len(source.constraints) + len(source.rows)
        # With only one row, it is quicker to give the curves envelopes and use the merit order.
        if source.curves and rows > 1 and not source.costs.exp_amplitude.any():
            return without_convex_curves(self._plain_pieces, source.curves)
        return without_exponentials(self.unit_pieces)

    def _balance_terms(self) -> list[BalanceTerms]:
        found = []
        for balance in self.source.balances:
            variables = self.source.units + balance.weights[self.source.units :].nonzero()[0]
            columns = np.append(balance.units, variables)
            forms = forms_by_period(balance.losses, balance.demands)
            terms = columns, balance.weights[columns]
            found.append(balance_terms(balance.demands, forms, self.unit_pieces, *terms))
        return found

    @cached_property
    def spans_periods(self) -> bool:
        """Whether any constraint couples periods."""
        matrix = self.source.constraints
        return bool(matrix.curved) or bool((matrix.period != matrix.holds_in[matrix.row]).any())

    def linear_costs(self, first: int, periods: int) -> Array:
        return self.source.linear_costs[first : first + periods]

    def model(self, window: Window, *, with_limits: bool = True) -> Model:
        costs = self.linear_costs(window.first, len(window.lower))
        priced = window._replace(
            surcharge=costs + (0 if window.surcharge is None else window.surcharge)
        )
        model = super().model(priced, with_limits=with_limits)
        starts = np.arange(model.periods)[:, None] * model.width

        def in_each_period(pairs: Collection[tuple[int, int]]) -> Indices | None:
            return (np.array(list(pairs)).T[:, None] + starts).reshape(2, -1) if pairs else None

        model.exclusive = in_each_period(self.source.exclusive)
        model.switches = in_each_period(self.source.switches.items())
        return model

    def _base_rows(self, window: Window, outputs: Indices) -> Rows:
        balances = [own.rows(window.first, outputs, k) for k, own in enumerate(self.balances)]
        return reduce(Rows.appended, [*balances, self._stated_rows(window, outputs)])

    def _stated_rows(self, window: Window, outputs: Indices) -> Rows:
        matrix, first = self.source.constraints, window.first
        is_outside = (matrix.period < first) | (matrix.period >= window.stop)
        is_kept = np.bincount(matrix.row, is_outside, len(matrix)) == 0
        is_own = (matrix.holds_in >= first) & (matrix.holds_in < window.stop)
        is_kept &= np.where(matrix.holds_in < 0, len(outputs) == self.whole.stop, is_own)
        matrix = matrix.take(is_kept)
        rows = Rows(
            matrix.row,
            outputs[matrix.period - first, matrix.column],
            matrix.coefficient,
            matrix.lower,
            matrix.upper,
            np.full(len(matrix), Kind.STATED.value),
            np.maximum(matrix.holds_in - first, 0),
            np.flatnonzero(is_kept),
        )
        return self._with_curved_totals(rows, matrix.curved, outputs) if matrix.curved else rows

    def _with_curved_totals(
        self, rows: Rows, curved: Mapping[int, Terms], outputs: Indices
    ) -> Rows:
        """Add the convex terms of constraints on a total over all periods, such as a budget."""
        entries, curves = [], []
        for row, terms in curved.items():
            (columns,) = (terms.quadratic + terms.exp_amplitude).nonzero()
            variables, each = outputs[:, columns].ravel(), np.tile(columns, len(outputs))
            # A variable has one entry in a row, so those with no linear term get one of zero.
            new = np.setdiff1d(variables, rows.variable[rows.row == row])
            rows = rows.with_entries(np.full(len(new), row), new, np.zeros(len(new)))
            (in_row,) = (rows.row == row).nonzero()
            in_row = in_row[rows.variable[in_row].argsort()]
            entries.append(in_row[rows.variable[in_row].searchsorted(variables)])
            exponentials = exponential_terms(terms.exp_amplitude[each], terms.exp_rate[each])
            zeros = np.zeros(len(each))
            curves.append(Curve(terms.quadratic[each], zeros, zeros, exponentials))
        rows.curved = CurvedTerms(np.concatenate(entries), Curve.joined(curves))
        return rows

    def _alike(self, window: Window, unit: int) -> list[int]:
        alike = self._same_terms[unit]
        return [other for other in super()._alike(window, unit) if other in alike]

    @cached_property
    def _same_terms(self) -> dict[int, set[int]]:
        """For each column, the units whose terms in the constraints are the same as its own."""
        source, matrix = self.source, self.source.constraints
        order = matrix.column.argsort(kind="stable")
        table = np.array((matrix.row, matrix.period, matrix.coefficient)).T[order]
        parts = np.split(table, matrix.column[order].searchsorted(np.arange(1, source.units + 1)))
        groups: dict[object, set[int]] = defaultdict(set)
        alike = {column: {column} for column in range(len(source.names))}
        for unit, entries in enumerate(parts[:-1]):
            curved = [
                (terms.quadratic[unit], terms.exp_amplitude[unit], terms.exp_rate[unit])
                for terms in matrix.curved.values()
            ]
            curve = source.curves.get(unit)
            alike[unit] = groups[entries.tobytes(), tuple(curved), curve]
            alike[unit].add(unit)
        return alike
