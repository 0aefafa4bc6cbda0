"""Schedules on which a constraint's `compile` and `verify` are most likely to disagree.

Random schedules seldom lie near a limit, and where there are many limits they violate several,
which hides a wrong one. So these lie on lines through feasible schedules, and just to either side
of each point where such a line crosses a limit.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Array
from ._sides import Measure, Sides

_ROUNDS, _MOST_ROUNDS = 3, 60
_LINES_OF_ONE_OUTPUT, _SLANTED_LINES = 24, 8
_POINTS_ON_A_LINE = 17
_HALVINGS = 22
_OFFSETS_MW = np.array([-0.1, -1e-3, 1e-3, 0.1])


def probes(sides: Sides) -> Array:
    rng = np.random.default_rng(0)
    shape = (len(sides.case.demands), len(sides.case.units))
    low, high = (np.broadcast_to(sides.case.column(end), shape) for end in ("p_min", "p_max"))
    anchor, rounds_inside, found = (low + high) / 2, 0, []
    for _ in range(_MOST_ROUNDS):
        lines = _lines_through(anchor, low, high, rng)
        points = lines.reshape(-1, *shape)
        # Either side may be the wrong one, so a schedule that one of them allows will do.
        violations = np.minimum(
            sides.compiled_excess(points).total, sides.verified_excess(points).total
        )
        if rounds_inside or not violations.min():
            rounds_inside += 1
            found += [
                points,
                _edges(lines, sides.compiled_excess),
                _edges(lines, sides.verified_excess),
            ]
            if rounds_inside > _ROUNDS:
                break
        anchor = points[rng.choice(np.flatnonzero(violations == violations.min()))]
    return np.clip(np.concatenate(found or [points]), low, high)


def _lines_through(anchor: Array, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Evenly spaced schedules, with the shape (lines, points, periods, units)."""
    cells = rng.permutation(anchor.size)[:_LINES_OF_ONE_OUTPUT]
    moves = (np.arange(anchor.size) == cells[:, None]).reshape(-1, *anchor.shape)
    far = rng.uniform(low, high, (_SLANTED_LINES, *anchor.shape))
    far[0], far[1] = low, high
    starts = np.concatenate([np.where(moves, low, anchor), np.broadcast_to(anchor, far.shape)])
    ends = np.concatenate([np.where(moves, high, anchor), far])
    return np.linspace(starts, ends, _POINTS_ON_A_LINE, axis=1)


def _edges(lines: Array, measure: Measure) -> Array:
    """Schedules just inside and outside each limit that the lines cross."""
    points = lines.reshape(-1, *lines.shape[2:])
    allowed = (measure(points).worst <= 1).reshape(lines.shape[:2])
    line, step = np.nonzero(allowed[:, :-1] != allowed[:, 1:])
    if not line.size:
        return points[:0]
    before, after = lines[line, step], lines[line, step + 1]
    direction = (after - before) / np.abs(after - before).max(axis=(1, 2), keepdims=True)
    for _ in range(_HALVINGS):
        middle = (before + after) / 2
        same = ((measure(middle).worst <= 1) == allowed[line, step])[:, None, None]
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    return np.concatenate([before + offset * direction for offset in _OFFSETS_MW])
