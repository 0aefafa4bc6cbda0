"""Row generation for a linear program over a network and many periods.

Stores and ramps couple the periods' networks, which causes fill-in for an interior-point method.
Here the states are eliminated, and a limit on one is added as a dense row once it is violated.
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
from ..tolerances import FEASIBLE_MW

_ROWS_PER_ROUND = 10
"""For each period. More make each round slower, and most of them end up slack."""
_MOST_ROUNDS = 25
_MOST_ENTRIES = 10_000_000


class Moves(NamedTuple):
    """The program's columns. Each adds from `low` to `high` to `variable`, at the cost `slope`."""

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
    to_variables = sparse.csr_matrix(
        (np.ones(count), (moves.variable, np.arange(count))), (len(x), count)
    )
    matrix = sparse.csr_matrix((rows.coefficient, (rows.row, rows.variable)), (len(rows), len(x)))
    low, high = rows.lower - (values := matrix @ x), rows.upper - values
    program = GrowingProgram(moves.slope, moves.low, moves.high, seconds)
    (added,) = is_plain.nonzero()
    program.add_rows(matrix[added] @ to_variables, low[added], high[added])
    outputs, entries = model.outputs(np.arange(len(x), dtype=float)).astype(np.intp), 0
    state_of = np.zeros(len(x), dtype=np.intp)
    state_of[states] = np.arange(states.shape[1])
    for _ in range(_MOST_ROUNDS):
        answer = program.solve()
        if answer.values is None:
            return Answer(None, np.zeros(len(rows)), timed_out=True) if answer.timed_out else None
        moved = model.with_exact_states(x + to_variables @ answer.values)
        violations = np.maximum(
            moved[limited] - rows.upper[limit], rows.lower[limit] - moved[limited]
        )
        (violated,) = ((violations > FEASIBLE_MW / 10) & ~np.isin(limit, added)).nonzero()
        if not violated.size:
            multipliers = np.zeros(len(rows))
            multipliers[added] = answer.multipliers
            state_prices = np.bincount(limited, multipliers[limit], len(x))[states].astype(float)
            multipliers[model.states.equations] = -limits.multipliers(state_prices)
            return Answer(moved, multipliers)
        violated = _worst_of_each_period(violated, violations, rows.period[limit])
        if (entries := entries + len(violated) * model.units) > _MOST_ENTRIES:
            return None
        distinct_states, which_state = np.unique(state_of[limited[violated]], return_inverse=True)
        selector = (distinct_states[:, None] == np.arange(states.shape[1])).astype(float)
        factors = -(limits.multipliers(selector) @ limits.on_outputs)[which_state]
        new, starts = limit[violated], np.arange(len(violated) + 1) * model.units
        columns = outputs[rows.period[new]].ravel()
        dense = sparse.csr_matrix((factors.ravel(), columns, starts), (len(new), len(x)))
        program.add_rows(dense @ to_variables, low[new], high[new])
        added = np.append(added, new)
    return None


def _worst_of_each_period(violated: Indices, violations: Array, periods: Indices) -> Indices:
    violated = violated[np.lexsort((-violations[violated], periods[violated]))]
    ranks = np.arange(len(violated)) - periods[violated].searchsorted(periods[violated])
    return violated[ranks < _ROWS_PER_ROUND]
