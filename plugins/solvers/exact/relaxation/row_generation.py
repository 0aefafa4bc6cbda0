"""A linear program over a network and many periods, with a dense row only for each full line.

Stores and ramps tie the periods' networks together, which fills an interior-point method's
factors. Here the states are eliminated, and their limits join in rounds as they are broken.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatchkit import Array

from ..backends.programs import Answer
from ..backends.simplex import GrowingProgram
from ..model.curves import Indices
from ..model.model import Model
from ..model.rows import Kind
from ..tolerances import ACCEPTED_MISS_MW

_ROWS_A_ROUND = 10
"""For each period. More make each round slower, and most of them end up slack."""
_MOST_ROUNDS = 25
_MOST_ENTRIES = 10_000_000


class Moves(NamedTuple):
    """Each may go from `low` to `high` at the cost `slope`, and adds to its `variable`."""

    variable: Indices
    low: Array
    high: Array
    slope: Array


def solve_by_row_generation(model: Model, x: Array, moves: Moves, seconds: float) -> Answer | None:
    """The best point and every row's multiplier, or None where another method must try."""
    assert model.states is not None
    rows, limits, states = model.rows, model.states.limits, model.states.variables
    is_state = np.bincount(states.ravel(), minlength=len(x)) > 0
    on_states = is_state[rows.variable]
    is_plain = rows.total(on_states.astype(float)) == 0
    is_limit = ~is_plain & (rows.kind == Kind.LIMIT)
    if (rows.total(np.ones(len(on_states)))[is_limit] > 1).any():
        return None
    (limit,), limited = is_limit.nonzero(), rows.variable[is_limit[rows.row]]
    moves = Moves._make(own[~is_state[moves.variable]] for own in moves)
    count, x = len(moves.variable), model.with_exact_states(x.copy())
    adds = sparse.csr_matrix((np.ones(count), (moves.variable, np.arange(count))), (len(x), count))
    matrix = sparse.csr_matrix((rows.coefficient, (rows.row, rows.variable)), (len(rows), len(x)))
    low, high = rows.lower - (values := matrix @ x), rows.upper - values
    program = GrowingProgram(moves.slope, moves.low, moves.high, seconds)
    (added,) = is_plain.nonzero()
    program.add_rows(matrix[added] @ adds, low[added], high[added])
    outputs, entries = model.outputs(np.arange(len(x), dtype=float)).astype(np.intp), 0
    state_of = np.zeros(len(x), dtype=np.intp)
    state_of[states] = np.arange(states.shape[1])
    for _ in range(_MOST_ROUNDS):
        answer = program.solve()
        if answer.values is None:
            return Answer(None, np.zeros(len(rows)), is_late=True) if answer.is_late else None
        moved = model.with_exact_states(x + adds @ answer.values)
        misses = np.maximum(moved[limited] - rows.upper[limit], rows.lower[limit] - moved[limited])
        (broken,) = ((misses > ACCEPTED_MISS_MW / 10) & ~np.isin(limit, added)).nonzero()
        if not broken.size:
            multipliers = np.zeros(len(rows))
            multipliers[added] = answer.multipliers
            worth = np.bincount(limited, multipliers[limit], len(x))[states].astype(float)
            multipliers[model.states.equations] = -limits.multipliers(worth)
            return Answer(moved, multipliers)
        broken = _worst_of_each_period(broken, misses, rows.period[limit])
        if (entries := entries + len(broken) * model.units) > _MOST_ENTRIES:
            return None
        kinds, kind = np.unique(state_of[limited[broken]], return_inverse=True)
        picks = (kinds[:, None] == np.arange(states.shape[1])).astype(float)
        factors = -(limits.multipliers(picks) @ limits.on_outputs)[kind]
        new, starts = limit[broken], np.arange(len(broken) + 1) * model.units
        columns = outputs[rows.period[new]].ravel()
        dense = sparse.csr_matrix((factors.ravel(), columns, starts), (len(new), len(x)))
        program.add_rows(dense @ adds, low[new], high[new])
        added = np.append(added, new)
    return None


def _worst_of_each_period(broken: Indices, misses: Array, periods: Indices) -> Indices:
    broken = broken[np.lexsort((-misses[broken], periods[broken]))]
    ranks = np.arange(len(broken)) - periods[broken].searchsorted(periods[broken])
    return broken[ranks < _ROWS_A_ROUND]
