"""One move of the local search: reschedule a few units over all periods, with the rest fixed.

Between valve points a rippled cost is concave, so good schedules have nearly every unit at an
anchor: a valve point, the end of a range, or a full ramp from one of those. A candidate for a
period puts all but one of the units at anchors, and the last one meets the balance. Candidates are
ranked by their reduced costs in `Paths`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from ..model.curves import Indices
from ..model.formulation import Formulation
from ..model.pieces import Pieces
from ..tolerances import BINDING_MW, FEASIBLE_MW
from .paths import Paths
from .sequence import cheapest_sequence


class Neighbourhood(NamedTuple):
    """How many units move, the anchors for each, and the candidates kept for each period."""

    units: int
    anchors: int
    candidates: int


class _Anchors(NamedTuple):
    """One unit's anchors, of shape (periods, count)."""

    outputs: Array
    reduced_costs: Array


_NEIGHBOURHOODS = [
    Neighbourhood(*sizes)
    for sizes in ((2, 40, 80), (3, 10, 250), (4, 7, 500), (5, 6, 1000), (6, 5, 1000), (7, 4, 1000))
]
_MOST_CORNERS = 40


class Moves:
    """Moves on the model of `paths`, whose periods start at `first`."""

    def __init__(self, formulation: Formulation, first: int, paths: Paths) -> None:
        horizon, model = formulation.source, paths.model
        self.formulation, self.model, self.paths, self.rng = formulation, model, paths, horizon.rng
        self.steps, self.reduced_costs = formulation.steps, paths.reduced_costs()
        self.lower, self.upper = map(model.outputs, model.pieces.ranges())
        can_move = (self.upper - self.lower).max(axis=0) > BINDING_MW
        self._by_balance = [one.units[can_move[one.units]] for one in formulation.balances]
        self.movable = np.concatenate(self._by_balance)
        self._rows = [
            [row for row in horizon.rows if row.period in (None, period)]
            for period in range(first, first + model.periods)
        ]

    def move(self, outputs: Array, *, perturb: bool = False) -> Array:
        """A schedule that costs no more or, with `perturb`, one forced to differ in some period."""
        rng, periods = self.rng, len(outputs)
        balance = int(rng.integers(len(self._by_balance))) if len(self._by_balance) > 1 else 0
        if len(movable := self._by_balance[balance]) < 2:
            return outputs
        count, anchors, kept = _NEIGHBOURHOODS[rng.integers(len(_NEIGHBOURHOODS))]
        units = rng.permutation(movable)[:count]
        candidates = self._candidates(outputs, balance, units, anchors, kept)
        candidates = np.concatenate([outputs[:, None, units], candidates], axis=1)
        costs = np.sum(
            [self._cost(unit, candidates[..., k]) for k, unit in enumerate(units)], axis=0
        )
        if perturb:
            period, unit = rng.integers(periods), units[0]
            reach = min(self.steps.up[unit], self.paths.width[unit] * self.paths.bins / 4) / 2
            stays = np.abs(candidates[period, :, 0] - outputs[period, unit]) < reach
            costs[period, stays] += np.abs(costs[:, 0]).sum()
        usable = [
            self._usable(t, outputs[t], units, candidates[t], costs[t]) for t in range(periods)
        ]
        sequence = cheapest_sequence(
            [own[kept] for own, kept in zip(candidates, usable, strict=True)],
            [own[kept] for own, kept in zip(costs, usable, strict=True)],
            self.steps.up[units] + FEASIBLE_MW / 2,
            self.steps.down[units] + FEASIBLE_MW / 2,
        )
        moved = outputs.copy()
        if sequence is not None:
            moved[:, units] = sequence
        return moved

    def _usable(
        self, period: int, outputs: Array, units: Indices, candidates: Array, costs: Array
    ) -> Indices:
        usable = np.flatnonzero(np.isfinite(costs))
        if rows := self._rows[period]:
            dispatches = np.tile(outputs, (len(usable), 1))
            dispatches[:, units] = candidates[usable]
            holds = [row.excess(dispatches) <= row.tolerance / 5 for row in rows]
            usable = usable[np.all(holds, axis=0)]
        return usable

    def _cost(self, unit: int, outputs: Array) -> Array:
        """One unit's cost at outputs of shape (periods, count); infinite where not allowed."""
        pieces = self.formulation.unit_pieces
        low, high = self.lower[:, [unit]], self.upper[:, [unit]]
        own = pieces.variable == unit
        alone = Pieces(
            0 * pieces.variable[own], pieces.low[own], pieces.high[own], pieces.curve.take(own)
        )
        within = np.clip(outputs, low, high)
        is_allowed = np.abs(within - outputs) <= FEASIBLE_MW
        costs = alone.costs(within[..., None])[..., 0] + self.paths.linear_costs[:, [unit]] * within
        return np.where(is_allowed, costs, np.inf)

    def _reduced_cost(self, unit: int, outputs: Array) -> Array:
        bins = self.paths.bin_of(unit, outputs)
        return np.take_along_axis(self.reduced_costs[unit], bins, axis=1)

    def _anchors(self, unit: int, now: Array, count: int) -> _Anchors:
        """Promising outputs for one unit in each period."""
        smooth, rng, paths = self.formulation.smooth_pieces, self.rng, self.paths
        up, down, own = self.steps.up[unit], self.steps.down[unit], smooth.variable == unit
        low, high = self.lower[:, [unit]], self.upper[:, [unit]]
        corners = rng.permutation(np.union1d(smooth.low[own], smooth.high[own]))
        steps = np.array([0.0, up, -up, down, -down])
        corners = np.unique(corners[:_MOST_CORNERS, None] + steps)
        before, after = np.append(now[0], now[:-1]), np.append(now[1:], now[-1])
        best_bins = self.reduced_costs[unit].argmin(axis=1)
        on_best_path = paths.low[unit] + paths.width[unit] * (best_bins + 0.5)
        anchors = np.column_stack([
            np.tile(corners, (len(now), 1)),
            *(now, on_best_path, before + up, before - down, after - up, after + down),
            low + (high - low) * rng.random((len(now), 2 + count // 4)),
        ])  # fmt: skip
        anchors = np.sort(np.clip(anchors, low, high), axis=1)
        reduced_costs = np.where(
            np.isfinite(self._cost(unit, anchors)), self._reduced_cost(unit, anchors), np.inf
        )
        reduced_costs[:, 1:][np.diff(anchors) < FEASIBLE_MW] = np.inf
        is_usable = np.isfinite(reduced_costs)
        noise = 0.15 * np.median(reduced_costs[is_usable]) if is_usable.any() else 0.0
        scores = reduced_costs * rng.uniform(0.3, 1.0, reduced_costs.shape)
        scores += noise * rng.random(reduced_costs.shape)
        scores[is_usable & (np.abs(anchors - now[:, None]) < FEASIBLE_MW)] = -np.inf
        best = scores.argsort(axis=1)[:, :count]
        return _Anchors(
            np.take_along_axis(anchors, best, axis=1),
            np.take_along_axis(reduced_costs, best, axis=1),
        )

    def _candidates(
        self, outputs: Array, balance: int, units: Indices, count: int, kept: int
    ) -> Array:
        """The dispatches of least total reduced cost, of shape (periods, kept, units)."""
        periods, now = len(outputs), outputs[:, units]
        found = [self._anchors(unit, outputs[:, unit], count) for unit in units]
        count = min(anchors.shape[1] for anchors, _ in found)
        model, rows = self.model, self.model.rows
        is_own = rows.row // periods == balance
        slopes = rows.by_variable(rows.jacobian(model.point_at(outputs).x) * is_own, model.size)
        delivered = -model.outputs(slopes)[:, units]
        delivered[np.abs(delivered) < 1e-6] = 1e-6
        scores = []
        for last, unit in enumerate(units):
            added, score = np.zeros((periods, 1)), np.zeros((periods, 1))
            for k, (anchors, reduced_costs) in enumerate(found):
                if k != last:
                    more = (anchors[:, :count] - now[:, [k]]) * delivered[:, [k]]
                    added = (added[:, :, None] + more[:, None]).reshape(periods, -1)
                    sums = score[:, :, None] + reduced_costs[:, None, :count]
                    score = sums.reshape(periods, -1)
            rest = now[:, [last]] - added / delivered[:, [last]]
            low, high = self.lower[:, [unit]], self.upper[:, [unit]]
            fits = (rest > low - FEASIBLE_MW) & (rest < high + FEASIBLE_MW)
            scores.append(np.where(fits, score + self._reduced_cost(unit, rest), np.inf))
        all_scores = np.hstack(scores)
        best = all_scores.argpartition(min(kept, all_scores.shape[1] - 1), axis=1)[:, :kept]
        # An index encodes the balancing unit, and each other unit's anchor as a digit base `count`.
        balancing, digits = np.divmod(best, scores[0].shape[1])
        moves = np.zeros((*best.shape, len(units)))
        for k in reversed(range(len(units))):
            anchor = np.take_along_axis(found[k].outputs, digits % count, axis=1)
            moves[..., k] = np.where(balancing == k, 0.0, anchor - now[:, [k]])
            digits = np.where(balancing == k, digits, digits // count)
        return now[:, None] + self._balanced(moves, balancing, units, delivered)

    def _balanced(
        self, moves: Array, balancing: Indices, units: Indices, delivered: Array
    ) -> Array:
        """The moves, with that of the balancing unit set to leave the delivered power as it was."""
        surplus = (moves * delivered[:, None]).sum(axis=-1)
        slope = np.take_along_axis(delivered, balancing, axis=1)
        root = np.abs(slope)
        if losses := self.model.rows.losses:
            matrix = np.zeros((len(moves), len(units), len(units)))
            for part in losses:
                (places, own) = (units[:, None] == part.variables[0] % self.model.width).nonzero()
                if len(places):
                    matrix[part.rows % len(moves)] = part.loss.matrix[own[:, None], own]
            products = moves @ matrix
            surplus -= (products * moves).sum(axis=-1)
            slope = slope - 2 * np.take_along_axis(products, balancing[..., None], axis=2)[..., 0]
            own = np.take_along_axis(matrix.diagonal(axis1=1, axis2=2), balancing, axis=1)
            discriminant = slope**2 + 4 * own * surplus
            root = np.sqrt(np.where(discriminant > 0, discriminant, np.nan))
        needed = -2 * surplus / (slope + np.copysign(root, slope))
        np.put_along_axis(moves, balancing[..., None], needed[..., None], axis=2)
        return moves
