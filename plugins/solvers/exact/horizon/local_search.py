"""Iterated local search for a cheaper schedule, over the horizon or a window of it at a time."""

from __future__ import annotations

import math

import numpy as np

from dispatchkit import Array

from ..model.formulation import Formulation, Window
from ..model.model import Point
from ..relaxation.relaxation import Relaxed
from ..search.polish import polish
from ..search.tree import Tree
from .moves import Moves
from .paths import Paths

_MOST_PERIODS_AT_ONCE = 48
_WINDOW = 24
_MOVES_PER_WINDOW = 12
_MOVES_PER_TURN = 25
_PRICE_STEPS = 15
_OUTPUTS_PER_MOVE = 400
"""A step in the prices of this many outputs takes about as long as a move."""
_MOST_BOUNDED_OUTPUTS = 10_000


class LocalSearch:
    def __init__(self, formulation: Formulation, tree: Tree) -> None:
        self.formulation, self.tree, self.model = formulation, tree, tree.model
        self.outputs = self.model.periods * self.model.units
        self.fewest_moves = min(self.outputs // 10 + 1, _MOVES_PER_TURN)
        self.is_short = self.model.periods <= _MOST_PERIODS_AT_ONCE
        self._paths: Paths | None = None
        self._current: Point | None = None
        self._incumbent_seen: Point | None = None
        self._idle_moves = self._next_window = 0

    @property
    def least_saving(self) -> float:
        """A saving smaller than this is no reason to search on."""
        incumbent = self.tree.incumbent
        return min(incumbent.allowed_gap, max(1e-8 * abs(incumbent.cost), incumbent.rounding))

    def advance(self, moves: int) -> None:
        """Improve the bound by paths, and then the schedule by about this many moves."""
        tree = self.tree
        assert tree.incumbent.point is not None
        if self.is_short or self.outputs <= _MOST_BOUNDED_OUTPUTS:
            self._paths = self._paths or self._paths_of(tree, tree.incumbent.point)
            if not self._paths.has_converged:
                steps = min(moves * _OUTPUTS_PER_MOVE // self.outputs + 2, moves)
                self._paths.improve(steps, tree.incumbent.cost)
                tree.raise_bound(self._paths.bound)
        if self._paths is not None and self.is_short:
            self._iterate(Moves(self.formulation, 0, self._paths), moves)
        else:
            for _ in range(max(moves // _MOVES_PER_WINDOW, 1)):
                self._improve_window(self.model.outputs(tree.incumbent.point.x).copy())
        tree.clock.note_gap(tree.incumbent.cost, tree.bound)

    def _paths_of(self, tree: Tree, best: Point, first: int = 0) -> Paths:
        """Paths at the relaxation's prices. A schedule's own are distorted by valve ripples."""
        root = tree.root or tree.relaxation.solve(tree.domains.segments({}), best, math.inf)
        if isinstance(root, Relaxed) and root.meets_rows:
            best = best._replace(multipliers=root.point.multipliers)
        return Paths(self.formulation, first, tree.model, best, tree.clock)

    def _iterate(self, moves: Moves, count: int) -> None:
        """Descend, and once that stalls, perturb the best schedule and descend again."""
        incumbent, patience = self.tree.incumbent, 3 * len(moves.movable)
        for _ in range(count):
            if self.tree.is_proven:
                return
            assert incumbent.point is not None
            perturb = self._idle_moves >= patience
            if self._current is None or perturb or incumbent.point is not self._incumbent_seen:
                self._current, self._idle_moves = incumbent.point, 0
            if moved := self._moved(self.tree, moves, self._current, perturb):
                self._current, self._idle_moves = moved, 0
                incumbent.offer(moved, margin=self.least_saving / 10)
            else:
                self._idle_moves += 1
            self._incumbent_seen = incumbent.point

    def _moved(self, tree: Tree, moves: Moves, point: Point, perturb: bool = False) -> Point | None:
        tree.clock.check()
        model = tree.model
        schedule = moves.move(model.outputs(point.x), perturb=perturb)
        x = model.pieces.nearest(model.point_at(schedule).x)
        if not perturb and model.costs(x).sum() >= model.costs(point.x).sum() - self.least_saving:
            return None
        return polish(model, tree.relaxation, point._replace(x=x))

    def _improve_window(self, schedule: Array) -> None:
        whole, periods = self.tree, self.model.periods
        start = min(self._next_window, periods - _WINDOW)
        stop = start + _WINDOW
        # Windows overlap by random amounts, so that their edges fall in different places.
        stride = int(whole.clock.source.rng.integers(_WINDOW // 2, _WINDOW))
        self._next_window = start + stride if stop < periods else 0
        model = self.formulation.model(self._window_between(schedule, start, stop))
        tree, point = Tree(model, whole.gap, whole.clock), model.point_at(schedule[start:stop])
        paths = self._paths_of(tree, point, start)
        paths.improve(_PRICE_STEPS, float(model.costs(point.x).sum()))
        moves = Moves(self.formulation, start, paths)
        for _ in range(_MOVES_PER_WINDOW):
            if moved := self._moved(tree, moves, point):
                point, schedule[start:stop] = moved, model.outputs(moved.x)
                whole.incumbent.offer(self.model.point_at(schedule))

    def _window_between(self, schedule: Array, start: int, stop: int) -> Window:
        """Some periods, limited by the ramps from the schedule just before and after them."""
        lower, upper = (self.model.outputs(ends)[start:stop] for ends in self.model.pieces.ranges())
        up, down = self.formulation.steps
        for end, neighbour, fall, rise in (0, start - 1, down, up), (-1, stop, up, down):
            if 0 <= neighbour < len(schedule):
                own = schedule[start:stop][end]
                lower[end] = np.maximum(lower[end], np.minimum(schedule[neighbour] - fall, own))
                upper[end] = np.minimum(upper[end], np.maximum(schedule[neighbour] + rise, own))
        return Window(start, lower, upper)
