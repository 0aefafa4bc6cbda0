"""A box's linear relaxation on HiGHS: each unit runs at a weighted mix of sample outputs.

It proposes prices and a place to branch. Nothing that it says is taken as proof.
"""

from __future__ import annotations

from typing import Any

import attrs
import highspy
import numpy as np

from dispatchkit import Array

from .balance import Cut
from .box import Box
from .curves import Indices
from .model import Model

_LARGEST = 1e12
_LEAST_SECONDS = 1.0
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


def new_solver() -> Any:
    solver = highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    return solver


@attrs.frozen(eq=False)
class Mix:
    """The samples in use, each with its entry of the box, its output and its weight.

    `miss` is how far the rows and cuts had to be loosened.
    """

    entry: Indices
    unit: Indices
    at: Array
    weight: Array
    cost: float
    miss: float
    row_prices: Array
    cuts: list[tuple[float, Cut]]

    def average(self, values: Array) -> Array:
        """Each unit's weighted mean of a value given for each sample."""
        return np.bincount(self.unit, self.weight * values).astype(float, copy=False)


class Master:
    """Column 0 loosens all rows and cuts alike. Rows are: a sum of weights a unit, rows, cuts.

    Coefficients are differences from those at `centre`, which keeps their digits.
    """

    def __init__(self, model: Model, solver: Any, box: Box, centre: Array) -> None:
        self.model, self.solver, self.box, self.centre = model, solver, box, centre
        self.cuts: list[Cut] = []
        self.entry: Indices = np.empty(0, dtype=np.intp)
        self.at: Array = np.empty(0)
        self.costs: Array = np.empty(0)
        self.costed = True
        self._base_terms = model.rows.terms(centre)
        self._base_costs = model.cells.cost.take(box.cell[box.starts]).value(box.low[box.starts])

        units, rows = len(centre), len(model.rows.limit)
        upper = np.append(np.ones(units), model.rows.limit - self._base_terms.sum(axis=1))
        lower = np.append(np.ones(units), np.full(rows, -np.inf))
        solver.clearModel()
        solver.addRows(units + rows, lower, upper, *_sparse(np.empty((units + rows, 0))))
        solver.addCol(0.0, 0.0, 0.0, rows, np.arange(units, units + rows), -np.ones(rows))

    def add_samples(self, entry: Indices, at: Array) -> None:
        unit, count, units = self.box.unit[entry], len(entry), len(self.centre)
        costs = self.model.cells.cost.take(self.box.cell[entry]).value(at) - self._base_costs[unit]
        costs = np.minimum(costs, _LARGEST)
        terms = self.model.rows.terms(at, unit) - self._base_terms[:, unit]
        lines = np.vstack(
            [np.ones(count), terms, *[self._terms(cut, unit, at) for cut in self.cuts]]
        )
        size, starts, line, values = _sparse(lines.T)
        line += units - 1
        line[starts] = unit
        objective, lower, upper = costs * self.costed, np.zeros(count), np.full(count, np.inf)
        self.solver.addCols(count, objective, lower, upper, size, starts, line, values)
        self.entry, self.at = np.append(self.entry, entry), np.append(self.at, at)
        self.costs = np.append(self.costs, costs)

    def add_cut(self, cut: Cut) -> None:
        away = self.centre - cut.anchor
        room = -cut.level - float((cut.slope + cut.bend * away) @ away)
        terms = np.append(-1.0, self._terms(cut, self.box.unit[self.entry], self.at))
        self.solver.addRow(-np.inf, room, len(terms), np.arange(len(terms)), terms)
        self.cuts.append(cut)

    def _terms(self, cut: Cut, unit: Indices, at: Array) -> Array:
        centre = self.centre[unit]
        return (at - centre) * (
            cut.slope[unit] + cut.bend[unit] * (at + centre - 2 * cut.anchor[unit])
        )

    def seek_feasibility(self) -> None:
        """Minimise the miss in place of the cost."""
        self._aim(np.append(1.0, np.zeros(len(self.costs))), np.inf)
        self.costed = False

    def seek_cost(self, miss: float) -> None:
        """Minimise the cost, allowing this miss."""
        self._aim(np.append(0.0, self.costs), miss)
        self.costed = True

    def _aim(self, objective: Array, miss: float) -> None:
        self.solver.changeColsCost(len(objective), np.arange(len(objective)), objective)
        self.solver.changeColBounds(0, 0.0, miss)

    def solve(self) -> Mix | None:
        """None if HiGHS finds no optimum, for whatever reason."""
        solver, units = self.solver, len(self.centre)
        seconds = max(self.model.problem.time_left(), _LEAST_SECONDS)
        solver.setOptionValue("time_limit", solver.getRunTime() + seconds)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = solver.getSolution()
        columns = np.array(solution.col_value)
        prices = np.maximum(-np.array(solution.row_dual[units:]), 0.0)
        used = np.flatnonzero(columns[1:] > 1e-13)
        entry, weight = self.entry[used], columns[1:][used]
        unit, rows = self.box.unit[entry], len(prices) - len(self.cuts)
        weight /= np.bincount(unit, weight)[unit]
        cost = float(weight @ self.costs[used] + self._base_costs.sum())
        cuts = list(zip(prices[rows:].tolist(), self.cuts, strict=True))
        return Mix(entry, unit, self.at[used], weight, cost, columns.item(0), prices[:rows], cuts)


def _sparse(lines: Array) -> tuple[int, Indices, Indices, Array]:
    """A matrix's lines in the compressed form that HiGHS takes."""
    line, position = np.nonzero(lines)
    values = np.minimum(np.maximum(lines[line, position], -_LARGEST), _LARGEST)
    return len(line), np.searchsorted(line, np.arange(len(lines))), position, values
