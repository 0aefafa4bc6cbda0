"""A problem's states, such as flows and angles, as helper variables and rows of the model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import StateLimits

from .curves import Indices
from .rows import Kind, Rows, linear_rows


class States(NamedTuple):
    """In period t, the rows `equations[t]` determine `variables[t]`, which are unbounded."""

    limits: StateLimits
    variables: Indices
    equations: Indices


def with_states(
    rows: Rows, limits: StateLimits, outputs: Indices, variables: Indices, first_source: int
) -> tuple[Rows, States]:
    """Append the states' equations, and then their limits.

    `outputs` has shape (periods, units) and `variables` (periods, states). The limits' `source`
    counts from `first_source`.
    """
    periods, count = variables.shape
    equations = np.arange(variables.size).reshape(variables.shape)
    parts = [(limits.on_outputs.tocoo(), outputs), (limits.on_states.tocoo(), variables)]
    sides, when = np.broadcast_to(limits.sides, variables.shape).ravel(), np.arange(periods)
    defining = Rows(
        np.concatenate([equations[:, matrix.row].ravel() for matrix, _ in parts]),
        np.concatenate([columns[:, matrix.col].ravel() for matrix, columns in parts]),
        np.concatenate([np.tile(matrix.data, periods) for matrix, _ in parts]),
        sides,
        sides,
        np.full(len(sides), Kind.AUXILIARY.value),
        when.repeat(count),
        np.zeros(len(sides), dtype=np.intp),
    )
    limited = np.flatnonzero(np.isfinite(limits.lower) | np.isfinite(limits.upper))
    limiting = linear_rows(
        Kind.LIMIT,
        variables[:, limited].reshape(-1, 1),
        1.0,
        (np.tile(limits.lower[limited], periods), np.tile(limits.upper[limited], periods)),
        when.repeat(len(limited)),
        np.tile(first_source + limited, periods),
    )
    states = States(limits, variables, equations + len(rows))
    return rows.appended(defining).appended(limiting), states
