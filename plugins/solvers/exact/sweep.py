"""Branch and bound for many demands at once, on one tree with a bound for each demand.

A node's relaxation is solved at a few demands. Between two of those, the outputs are interpolated
and then checked against their own Lagrangian bound. Where that fails, the interval is split.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dispatchkit import Array, Problem, Solutions

from .model.curves import Flags, Indices
from .model.formulation import Formulation
from .model.model import Model, Point
from .relaxation.one_balance import OneBalance
from .relaxation.relaxation import Relaxed
from .relaxation.segments import Segments
from .search.domains import Changes, Domains
from .tolerances import (
    BINDING_MW,
    CONVERGED_MW,
    INFEASIBLE_MW,
    NOISE,
    RELAXATION_SHARE,
    SEARCH_SHARE,
    TINY,
)

_SAMPLE_SIZE = 16
_NODES_PER_DEMAND = 4


def solve_sweep(problem: Problem, demands: Array, max_nodes: int) -> Solutions:
    """Demands that are left as NaN are solved one at a time by the core."""
    formulation = Formulation(problem)
    model, count = formulation.model(formulation.whole), len(demands)
    balance = OneBalance.of(model)
    # Other curves branch at each demand's own outputs, so their demands share no nodes.
    if balance is None or not model.pieces.curve.is_convex_quadratic().all():
        unknown = np.full(count, np.nan)
        return Solutions(np.full((count, model.units), np.nan), unknown, unknown)
    sweep = _Sweep(problem, model, balance, demands - problem.demand + balance.demand)
    sweep.search(min(max_nodes, count * _NODES_PER_DEMAND))
    best = sweep.best
    outputs = np.clip(best.outputs, problem.lower, problem.upper)
    outputs[~(best.bounds >= sweep.cutoffs) | np.isnan(best.prices)] = np.nan
    return Solutions(outputs, best.bounds, best.prices)


class _Answers(NamedTuple):
    """Arrays indexed by demand. A price is NaN where it is not known."""

    outputs: Array
    prices: Array
    bounds: Array

    @staticmethod
    def unknown(count: int, units: int, bound: float) -> _Answers:
        return _Answers(np.zeros((count, units)), np.full(count, np.nan), np.full(count, bound))

    def take(self, chosen: Flags | Indices | list[int]) -> _Answers:
        return _Answers(self.outputs[chosen], self.prices[chosen], self.bounds[chosen])


class _Node(NamedTuple):
    """`members` are the indices of the demands still open here, and `bounds` their bounds."""

    changes: Changes
    members: Indices
    bounds: Array


class _Sweep:
    def __init__(self, problem: Problem, model: Model, balance: OneBalance, demands: Array) -> None:
        self.problem, self.model, self.balance, self.demands = problem, model, balance, demands
        self.domains = Domains(model)
        self.accuracy = max(RELAXATION_SHARE / 10 * problem.gap, 10 * NOISE)
        self.best = _Answers.unknown(len(demands), model.units, np.inf)
        self.costs, self.cutoffs = np.full((2, len(demands)), np.inf)

    def search(self, max_nodes: int) -> None:
        stack = [_Node({}, self.demands.argsort(), np.full(len(self.demands), -np.inf))]
        while stack:
            changes, members, bounds = stack.pop()
            max_nodes -= 1
            is_at_limit = max_nodes < 0 or self.problem.time_left() <= 0
            is_closed = (bounds >= self.cutoffs[members]) | is_at_limit
            self._close(members[is_closed], bounds[is_closed])
            if not is_closed.all():
                stack += self._visit(changes, members[~is_closed])

    def _close(self, members: Indices, bounds: Array) -> None:
        self.best.bounds[members] = np.minimum(self.best.bounds[members], bounds)

    def _visit(self, changes: Changes, members: Indices) -> list[_Node]:
        """Close the demands that this node proves, and branch on the rest."""
        segments = self.domains.segments(changes)
        least, most = self.balance.delivered(np.array(segments.ranges()))
        demands = self.demands[members]
        members = members[(demands >= least - INFEASIBLE_MW) & (demands <= most + INFEASIBLE_MW)]
        if not members.size:
            return []
        found = self._relax(segments, self.demands[members])
        is_known = ~np.isnan(found.prices)
        self._close(members[~is_known], found.bounds[~is_known])
        members, found = members[is_known], found.take(is_known)
        unit_costs = self.model.costs(found.outputs)
        self._offer(members, found, unit_costs.sum(axis=1))
        is_closed = found.bounds >= self.cutoffs[members]
        self._close(members[is_closed], found.bounds[is_closed])

        members, found = members[~is_closed], found.take(~is_closed)
        worst = (unit_costs[~is_closed] - segments.costs(found.outputs)).argmax(axis=1)
        at = segments.spread(found.outputs)
        holds = (at > segments.low) & (at < segments.high) & (segments.variable == worst[:, None])
        chosen = np.where(holds.any(axis=1), holds.argmax(axis=1), -1)
        children = []
        for segment in np.unique(chosen).tolist():
            group, unit = chosen == segment, segments.variable.item(segment)
            low, high = segments.low.item(segment), segments.high.item(segment)
            point = self.domains.envelope(changes, unit).junction((low + high) / 2, low, high)
            if segment < 0 or point is None:
                self._close(members[group], found.bounds[group])
            else:
                parts = self.domains.split(changes, unit, point, point)
                children += [_Node(part, members[group], found.bounds[group]) for part in parts]
        return children

    def _offer(self, members: Indices, found: _Answers, costs: Array) -> None:
        # The price is valid only where the envelopes are exact, so such a dispatch wins a tie.
        rounding = 10 * self.accuracy * np.abs(costs)
        is_on_curves = np.isfinite(costs) & (np.abs(costs - found.bounds) <= rounding)
        is_better = costs < self.costs[members] + np.where(is_on_curves, rounding, 0.0)
        improved, costs = members[is_better], costs[is_better]
        self.best.outputs[improved], self.costs[improved] = found.outputs[is_better], costs
        self.best.prices[improved] = np.where(is_on_curves, found.prices, np.nan)[is_better]
        self.cutoffs[improved] = costs - SEARCH_SHARE * self.problem.gap * np.abs(costs)

    def _relax(self, segments: Segments, demands: Array) -> _Answers:
        """Solve the relaxation at sorted demands. The price is NaN if no unit is marginal."""
        answers = _Answers.unknown(len(demands), self.model.units, -np.inf)

        def solve(place: int, start: Point | None) -> None:
            found = self.balance.solve(segments, start, math.inf, demands.item(place))
            if isinstance(found, Relaxed) and found.meets_rows:
                answers.outputs[place], answers.bounds[place] = found.point.x, found.bound
                at = segments.spread(found.point.x)
                if np.minimum(at - segments.low, segments.high - at).max() > BINDING_MW:
                    answers.prices[place] = found.point.multipliers.item()

        for place in {0, len(demands) - 1}:
            solve(place, None)
        intervals = [(0, len(demands) - 1)]
        while intervals and self.problem.time_left() > 0:
            left, right = intervals.pop()
            inner, ends = np.arange(left + 1, right), answers.take([left, right])
            # Interpolation fails on most long intervals, and a sample shows that cheaply.
            tried = inner[:: 1 + len(inner) // _SAMPLE_SIZE]
            found, is_proven = self._interpolate(segments, ends, demands[tried])
            if is_proven.all() and len(tried) < len(inner):
                tried = inner
                found, is_proven = self._interpolate(segments, ends, demands[tried])
            if is_proven.all():
                answers.outputs[tried], answers.prices[tried], answers.bounds[tried] = found
                continue
            failures = np.flatnonzero(~is_proven)
            worst = failures[len(failures) // 2]
            middle = tried.item(worst)
            solve(middle, Point(found.outputs[worst], np.nan_to_num(found.prices[[worst]])))
            halves = ((middle, right), (left, middle))
            intervals += [(start, end) for start, end in halves if end - start > 1]
        return answers

    def _interpolate(
        self, segments: Segments, ends: _Answers, demands: Array
    ) -> tuple[_Answers, Flags]:
        """Interpolate between two solutions, and say at which demands that is optimal."""
        balance, (start, end) = self.balance, ends.outputs
        # Output less loss is quadratic along the line, so the point for a demand is a root.
        first, middle, last = balance.delivered(np.array((start, (start + end) / 2, end)))
        quadratic, rise = 2 * (first + last - 2 * middle), demands - first
        slope = last - first - quadratic
        root = slope + np.sqrt(np.maximum(slope * slope + 4 * quadratic * rise, 0.0))
        share = np.clip(2 * rise / np.maximum(root, TINY), 0.0, 1.0)
        outputs = start + share[:, None] * (end - start)
        prices = ends.prices[0] + share * (ends.prices[1] - ends.prices[0])
        shortfall = demands - balance.delivered(outputs)
        bounds = balance.dual(segments, outputs, prices, shortfall).bound
        values = segments.costs(outputs).sum(axis=1)
        is_tight = values - bounds <= self.accuracy * np.abs(values)
        return _Answers(outputs, prices, bounds), is_tight & (np.abs(shortfall) < CONVERGED_MW)
