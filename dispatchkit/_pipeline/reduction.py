"""Restating an ExtendedModel as an equivalent Problem or Horizon, where there is one.

Each variable becomes a further unit, so it must inject into the only balance with a factor of 1.
Each constraint becomes a Row, so it must involve only its own period.
"""

from __future__ import annotations

import attrs
import numpy as np

from .._plugin.kinds import Solver
from .._problem.extended import ExtendedModel
from .._problem.horizon import Horizon
from .._problem.losses import over_columns
from .._problem.problem import Problem
from .._problem.rows import Row, Terms
from .._problem.solution import Solution

_MOST_ROWS_ON_A_HORIZON = 2000


def applies_to(solver: Solver, model: ExtendedModel) -> bool:
    """Whether this solver should be given the restated model in place of the extended one."""
    prefers_extended = len(model.lower) > 1 and solver.solve_extended and not solver.solve_horizon
    return not prefers_extended and accepts(model)


def accepts(model: ExtendedModel) -> bool:
    if model.curves or model.integer or model.exclusive or len(model.balances) > 1:
        return False
    matrix, periods = model.constraints, len(model.lower)
    stays_within = (matrix.period == matrix.holds_in[matrix.row]).all() and not matrix.curved
    return bool(
        (model.balances[0].weights == 1).all()
        and (model.linear_costs == model.linear_costs[0]).all()
        and (periods == 1 or (stays_within and len(matrix) <= _MOST_ROWS_ON_A_HORIZON))
    )


def apply(model: ExtendedModel) -> Problem | Horizon:
    costs, balance, count = model.costs, model.balances[0], len(model.names)
    horizon = Horizon(
        unit_names=model.names,
        demands=balance.demands,
        costs=attrs.evolve(costs, linear=costs.linear + model.linear_costs[0, costs.unit]),
        lower=model.lower,
        upper=model.upper,
        gaps=model.gaps,
        step_up=model.step_up,
        step_down=model.step_down,
        losses=over_columns(balance.losses, count, model.units),
        rows=(*model.rows, *_rows(model)),
        states=model.states,
        run=model._run,
    )
    if len(model.lower) > 1:
        return horizon
    return horizon.period(0).replace(rows=horizon.rows)


def _rows(model: ExtendedModel) -> list[Row]:
    """A row for each constraint's upper limit, and then one for each equation's lower limit."""
    matrix = model.constraints
    weights = np.zeros((len(matrix), len(model.names)))
    weights[matrix.row, matrix.column] = matrix.coefficient
    rows = []
    for sign, limits in (1.0, matrix.upper), (-1.0, matrix.lower):
        for k in np.flatnonzero(np.isfinite(limits)).tolist():
            stated, scale = matrix.statements[matrix.source[k]], sign * matrix.scale.item(k)
            terms = Terms(scale * weights[k])
            if (curved := matrix.curved.get(k)) is not None:
                terms = Terms(
                    terms.linear,
                    quadratic=scale * curved.quadratic,
                    exp_amplitude=scale * curved.exp_amplitude,
                    exp_rate=curved.exp_rate,
                )
            rows.append(
                Row(
                    stated.name,
                    terms,
                    scale * limits[k],
                    period=max(matrix.holds_in.item(k), 0),
                    measure=stated.measure,
                    tolerance=stated.tolerance,
                )
            )
    return rows


def invert(model: ExtendedModel, solution: Solution) -> Solution:
    """Map a solution of `apply(model)` back to `model`."""
    periods, matrix = len(model.lower), model.constraints

    def by_period(values: object) -> object:
        return None if values is None else np.reshape(values, (periods, np.size(values) // periods))  # type: ignore[call-overload,arg-type]

    solution = solution.replace(
        outputs=by_period(solution.outputs),
        price=by_period(solution.price),
        row_prices=by_period(solution.row_prices),
        state_prices=by_period(solution.state_prices),
    )
    if solution.row_prices is None:
        return solution
    row_prices, added = np.hsplit(solution.row_prices, [len(model.rows)])
    prices, lower_prices = np.split(added.sum(axis=0), [len(matrix)])
    prices[np.isfinite(matrix.lower)] -= lower_prices
    return solution.replace(row_prices=row_prices, constraint_prices=prices * matrix.scale)
