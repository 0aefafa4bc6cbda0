"""One move of the search: plan a few units afresh over all periods, and hold the others.

Between its corners a rippled cost is concave, so good schedules have nearly every unit at an
anchor: a valve point, an edge, or a full ramp from one. A candidate for a period puts all but
one of the units at anchors, and the last one meets the balance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import Array

from ..model.curves import Indices
from ..model.formulation import Formulation
from ..model.pieces import Pieces
from ..tolerances import ACCEPTED_MISS_MW, BINDING_MW
from .chain import cheapest_chain
from .paths import Paths


class Neighbourhood(NamedTuple):
    """How many units move, the anchors for each, and the candidates kept for each period."""

    units: int
    anchors: int
    candidates: int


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
        self.steps, self.detours = formulation.steps, paths.detours()
        self.lower, self.upper = map(model.outputs, model.pieces.ranges())
        can_move = (self.upper - self.lower).max(axis=0) > BINDING_MW
        self._by_balance = [one.units[can_move[one.units]] for one in formulation.balances]
        self.movable = np.concatenate(self._by_balance)
        self._rows = [
            [row for row in horizon.rows if row.period in (None, period)]
            for period in range(first, first + model.periods)
        ]

    def move(self, outputs: Array, *, kick: bool = False) -> Array:
        """A schedule that is no dearer, or after a kick one that differs in a few periods."""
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
        if kick:
            period, unit = rng.integers(periods), units[0]
            reach = min(self.steps.up[unit], self.paths.width[unit] * self.paths.bins / 4) / 2
            stays = np.abs(candidates[period, :, 0] - outputs[period, unit]) < reach
            costs[period, stays] += np.abs(costs[:, 0]).sum()
        usable = [
            self._usable(t, outputs[t], units, candidates[t], costs[t]) for t in range(periods)
        ]
        chain = cheapest_chain(
            [own[kept] for own, kept in zip(candidates, usable, strict=True)],
            [own[kept] for own, kept in zip(costs, usable, strict=True)],
            self.steps.up[units] + ACCEPTED_MISS_MW / 2,
            self.steps.down[units] + ACCEPTED_MISS_MW / 2,
        )
        moved = outputs.copy()
        if chain is not None:
            moved[:, units] = chain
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
        is_allowed = np.abs(within - outputs) <= ACCEPTED_MISS_MW
        costs = alone.costs(within[..., None])[..., 0] + self.paths.linear_costs[:, [unit]] * within
        return np.where(is_allowed, costs, np.inf)

    def _detour(self, unit: int, outputs: Array) -> Array:
        return np.take_along_axis(self.detours[unit], self.paths.bin_of(unit, outputs), axis=1)

    def _anchors(self, unit: int, now: Array, count: int) -> tuple[Array, Array]:
        """Promising outputs for one unit in each period, and their detours."""
        smooth, rng, paths = self.formulation.smooth_pieces, self.rng, self.paths
        up, down, own = self.steps.up[unit], self.steps.down[unit], smooth.variable == unit
        low, high = self.lower[:, [unit]], self.upper[:, [unit]]
        corners = rng.permutation(np.union1d(smooth.low[own], smooth.high[own]))
        steps = np.array([0.0, up, -up, down, -down])
        corners = np.unique(corners[:_MOST_CORNERS, None] + steps)
        before, after = np.append(now[0], now[:-1]), np.append(now[1:], now[-1])
        ideal = paths.low[unit] + paths.width[unit] * (self.detours[unit].argmin(axis=1) + 0.5)
        anchors = np.column_stack([
            np.tile(corners, (len(now), 1)),
            *(now, ideal, before + up, before - down, after - up, after + down),
            low + (high - low) * rng.random((len(now), 2 + count // 4)),
        ])  # fmt: skip
        anchors = np.sort(np.clip(anchors, low, high), axis=1)
        detours = np.where(
            np.isfinite(self._cost(unit, anchors)), self._detour(unit, anchors), np.inf
        )
        detours[:, 1:][np.diff(anchors) < ACCEPTED_MISS_MW] = np.inf
        is_usable = np.isfinite(detours)
        noise = 0.15 * np.median(detours[is_usable]) if is_usable.any() else 0.0
        scores = detours * rng.uniform(0.3, 1.0, detours.shape) + noise * rng.random(detours.shape)
        scores[is_usable & (np.abs(anchors - now[:, None]) < ACCEPTED_MISS_MW)] = -np.inf
        best = scores.argsort(axis=1)[:, :count]
        return np.take_along_axis(anchors, best, axis=1), np.take_along_axis(detours, best, axis=1)

    def _candidates(
        self, outputs: Array, balance: int, units: Indices, count: int, kept: int
    ) -> Array:
        """The dispatches of least total detour, of shape (periods, kept, units)."""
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
            for k, (anchors, detours) in enumerate(found):
                if k != last:
                    more = (anchors[:, :count] - now[:, [k]]) * delivered[:, [k]]
                    added = (added[:, :, None] + more[:, None]).reshape(periods, -1)
                    score = (score[:, :, None] + detours[:, None, :count]).reshape(periods, -1)
            rest = now[:, [last]] - added / delivered[:, [last]]
            fits = (rest > self.lower[:, [unit]] - ACCEPTED_MISS_MW) & (
                rest < self.upper[:, [unit]] + ACCEPTED_MISS_MW
            )
            scores.append(np.where(fits, score + self._detour(unit, rest), np.inf))
        merits = np.hstack(scores)
        best = merits.argpartition(min(kept, merits.shape[1] - 1), axis=1)[:, :kept]
        balancing, digits = np.divmod(best, scores[0].shape[1])
        moves = np.zeros((*best.shape, len(units)))
        for k in reversed(range(len(units))):
            anchor = np.take_along_axis(found[k][0], digits % count, axis=1)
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
            pulls = moves @ matrix
            surplus -= (pulls * moves).sum(axis=-1)
            slope = slope - 2 * np.take_along_axis(pulls, balancing[..., None], axis=2)[..., 0]
            own = np.take_along_axis(matrix.diagonal(axis1=1, axis2=2), balancing, axis=1)
            square = slope**2 + 4 * own * surplus
            root = np.sqrt(np.where(square > 0, square, np.nan))
        needed = -2 * surplus / (slope + np.copysign(root, slope))
        np.put_along_axis(moves, balancing[..., None], needed[..., None], axis=2)
        return moves
