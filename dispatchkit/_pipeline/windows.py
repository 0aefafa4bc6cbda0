"""Cutting a window of periods out of an ExtendedModel, with the earlier periods fixed."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from .._arrays import Array
from .._problem.extended import ExtendedModel


def rows_within(model: ExtendedModel, start: int, stop: int) -> Any:
    """Which of the model's constraints belong to these periods."""
    return (model.constraints.holds_in >= start) & (model.constraints.holds_in < stop)


def spanning_constraint(model: ExtendedModel) -> str | None:
    """The name of a constraint that needs later periods than its own: a total, or a cycle."""
    matrix = model.constraints
    looks_ahead = matrix.row[matrix.period > matrix.holds_in[matrix.row]]
    for row in [*np.flatnonzero(matrix.holds_in < 0)[:1], *looks_ahead[:1]]:
        return str(matrix.statements[matrix.source[row]].name)
    return None


def window(model: ExtendedModel, past: Array, stop: int) -> ExtendedModel:
    """The periods after those of `past`, up to `stop`. There must be no spanning constraint."""
    start = len(past)
    periods = slice(start, stop)
    lower, upper = model.lower[periods].copy(), model.upper[periods].copy()
    if start:
        lower[0] = np.maximum(lower[0], past[-1] - model.step_down)
        upper[0] = np.minimum(upper[0], past[-1] + model.step_up)
    matrix = model.constraints.take(rows_within(model, start, stop))
    is_past = matrix.period < start
    terms = matrix.coefficient[is_past] * past[matrix.period[is_past], matrix.column[is_past]]
    settled = np.bincount(matrix.row[is_past], terms, len(matrix))
    matrix = attrs.evolve(
        matrix,
        holds_in=matrix.holds_in - start,
        lower=matrix.lower - settled,
        upper=matrix.upper - settled,
        row=matrix.row[~is_past],
        period=matrix.period[~is_past] - start,
        column=matrix.column[~is_past],
        coefficient=matrix.coefficient[~is_past],
    )
    rows = [
        row if row.period is None else attrs.evolve(row, period=row.period - start)
        for row in model.rows
        if row.period is None or start <= row.period < stop
    ]
    return model.replace(
        linear_costs=model.linear_costs[periods],
        lower=lower,
        upper=upper,
        balances=tuple([attrs.evolve(one, demands=one.demands[periods]) for one in model.balances]),
        constraints=matrix,
        rows=tuple(rows),
    )
