"""Many demands at once: one search tree, with each node's relaxation shared among them.

A node is solved exactly at a few demands. Between two of those, outputs are interpolated and
then proven by their own dual bound; where that fails, the stretch is split.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dispatchkit import Array, Problem, Solutions

from .balance import Guess, OutOfReach
from .forest import Changes, Forest
from .segments import Segments
from .solve import tidied

_TRIED_FIRST = 16
_INSIDE_MW = 1e-7


def solve_batch(problem: Problem, demands: Array, max_nodes: int) -> Solutions:
    batch = _Batch(problem, demands)
    costs = problem.costs
    # These branch at each demand's own outputs, so their demands share no nodes.
    apart = costs.valve_amplitude.any() or costs.quadratic.min() < 0
    if not (apart or problem.rows or costs.exp_amplitude.any()):
        batch.search(min(max_nodes, len(demands) * 4))
    unproven = ~(batch.bounds >= batch.cutoffs) | np.isnan(batch.prices)
    batch.outputs[unproven] = np.nan
    return Solutions(tidied(problem, batch.outputs), batch.bounds, batch.prices)


class _Batch:
    def __init__(self, problem: Problem, demands: Array) -> None:
        self.problem, self.demands, self.forest = problem, demands, Forest(problem)
        self.outputs = np.full((len(demands), len(problem.unit_names)), np.nan)
        self.costs, self.cutoffs, self.bounds = np.full((3, len(demands)), np.inf)
        self.prices = np.full(len(demands), np.nan)
        self.accuracy = max(problem.gap / 1000, 1e-13)

    def search(self, max_nodes: int) -> None:
        everyone = np.argsort(self.demands)
        stack: list[tuple[Changes, Any, Array]] = [({}, everyone, np.full(len(everyone), -np.inf))]
        while stack:
            changes, members, bounds = stack.pop()
            max_nodes -= 1
            spent = max_nodes < 0 or self.problem.time_left() <= 0
            closed = (bounds >= self.cutoffs[members]) | spent
            self._close(members[closed], bounds[closed])
            if not closed.all():
                stack += self._visit(changes, members[~closed])

    def _close(self, members: Any, bounds: Array) -> None:
        self.bounds[members] = np.minimum(self.bounds[members], bounds)

    def _visit(self, changes: Changes, members: Any) -> list[tuple[Changes, Any, Array]]:
        """Settle whom this node can, and give the others' children."""
        forest, problem = self.forest, self.problem
        table = forest.table(changes)
        least, most = forest.balance.reach(table)
        members = members[(self.demands[members] >= least) & (self.demands[members] <= most)]
        if not members.size:
            return []
        outputs, prices, bounds = self._relax(table, self.demands[members])
        known = ~np.isnan(prices)
        self._close(members[~known], bounds[~known])
        members, outputs, prices, bounds = (a[known] for a in (members, outputs, prices, bounds))

        unit_costs = problem.costs.value(outputs)
        for unit, gaps in problem.gaps.items():
            for low, high in gaps:
                inside = (outputs[:, unit] > low + 1e-9) & (outputs[:, unit] < high - 1e-9)
                unit_costs[inside, unit] = np.inf
        costs = unit_costs.sum(axis=1)
        # A dispatch off its envelopes has a chord's price, so a tie goes to one that is on them.
        rounding = 10 * self.accuracy * np.abs(costs)
        on_curves = np.isfinite(costs) & (np.abs(costs - bounds) <= rounding)
        better = costs < self.costs[members] + np.where(on_curves, rounding, 0.0)
        prices[~on_curves] = np.nan
        winners = members[better]
        self.outputs[winners], self.prices[winners] = outputs[better], prices[better]
        self.costs[winners] = costs[better]
        self.cutoffs[winners] = costs[better] - 0.9 * problem.gap * np.abs(costs[better])

        settled = bounds >= self.cutoffs[members]
        self._close(members[settled], bounds[settled])
        pending = np.flatnonzero(~settled)
        fill = table.fill_at(outputs[pending])
        worst = (unit_costs[pending] - table.unit_costs(fill)).argmax(axis=1)
        partial = (fill * (1 - fill) * table.loose) * (table.unit == worst[:, None])
        rows = np.where(partial.any(axis=1), partial.argmax(axis=1), -1)
        children = []
        for row in np.unique(rows).tolist():
            group, unit, start = pending[rows == row], table.unit.item(row), table.start.item(row)
            envelope, end = forest.envelope(changes, unit), start + table.width.item(row)
            point = envelope.junction((start + end) / 2, start, end)
            if row < 0 or point is None:
                self._close(members[group], bounds[group])
            else:
                parts = forest.split(changes, unit, point)
                children += [(part, members[group], bounds[group]) for part in parts]
        return children

    def _relax(self, table: Segments, demands: Array) -> tuple[Array, Array, Array]:
        """Outputs, prices and bounds for rising demands. A price is NaN where none was found."""
        balance, count = self.forest.balance, len(demands)
        outputs = np.zeros((count, len(table.firsts)))
        prices, bounds = np.full(count, np.nan), np.full(count, -np.inf)

        def anchor(position: int, near: Guess | None) -> None:
            found = balance.relax(table, demands.item(position), near, math.inf, self.accuracy)
            prices[position], bounds[position] = np.nan, -np.inf
            if not isinstance(found, OutOfReach) and found.balanced:
                outputs[position], bounds[position] = found.outputs, found.bound
                moves = found.fill * (1 - found.fill) * table.width
                prices[position] = found.price if moves.max() > _INSIDE_MW else np.nan

        for position in {0, count - 1}:
            anchor(position, None)
        stretches = [(0, count - 1)]
        while stretches and self.problem.time_left() > 0:
            left, right = stretches.pop()
            inner = np.arange(left + 1, right)
            ends = outputs[[left, right]], prices[[left, right]]
            # Most long stretches fail, which a few of their demands show at less cost.
            tried = inner[:: 1 + len(inner) // _TRIED_FIRST]
            *found, proven = self._between(table, *ends, demands[tried])
            if proven.all() and len(tried) < len(inner):
                tried = inner
                *found, proven = self._between(table, *ends, demands[tried])
            if proven.all():
                outputs[tried], prices[tried], bounds[tried] = found
                continue
            failures = np.flatnonzero(~proven)
            worst = failures[len(failures) // 2]
            middle, price = tried.item(worst), float(np.nan_to_num(found[1][worst]))
            anchor(middle, Guess(found[0][worst], price))
            halves = ((middle, right), (left, middle))
            stretches += [(start, end) for start, end in halves if end - start > 1]
        return outputs, prices, bounds

    def _between(
        self, table: Segments, ends: Array, end_prices: Array, demands: Array
    ) -> tuple[Array, Array, Array, Any]:
        """Interpolated outputs, prices and bounds, and which of them are proven."""
        balance, span = self.forest.balance, ends[1] - ends[0]
        # What is delivered is quadratic along the line between the two ends.
        first, middle, last = balance.delivered(ends[0] + np.array([[0.0], [0.5], [1.0]]) * span)
        bend, rise = 2 * (first + last - 2 * middle), demands - first
        slope = last - first - bend
        root = slope + np.sqrt(np.maximum(slope * slope + 4 * bend * rise, 0.0))
        share = np.clip(2 * rise / np.maximum(root, 1e-12), 0.0, 1.0)
        outputs = ends[0] + share[:, None] * span
        prices = end_prices[0] + share * (end_prices[1] - end_prices[0])
        deficits = demands - balance.delivered(outputs)
        least, _ = balance.unit_bounds(table, outputs, prices)
        bounds = np.minimum.reduceat(least, table.firsts, axis=1).sum(axis=1) + prices * deficits
        values = table.cost_of(table.fill_at(outputs))
        proven = (values - bounds <= self.accuracy * np.abs(values)) & (np.abs(deficits) < 1e-8)
        return outputs, prices, bounds, proven
