"""Writing equations, inequalities and totals into one sparse matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._errors import PluginError, brief
from .._problem.expressions import Expression, Running, Sum, as_sum
from .._problem.extended import Constraints
from .._problem.rows import Terms, as_terms, widened
from .._problem.statements import Equation, Inequality, Total

if TYPE_CHECKING:
    from .extension import Extension

_INDICES = ("source", "holds_in", "row", "period", "column")
_NUMBERS = ("lower", "upper", "scale", "coefficient")


class ConstraintMatrix:
    def __init__(self, extension: Extension) -> None:
        self._extension, self._periods = extension, np.arange(extension.periods)
        self._statements: list[Equation | Inequality | Total] = []
        self._parts: dict[str, list[Any]] = {name: [np.zeros(0, np.intp)] for name in _INDICES}
        self._parts.update({name: [np.zeros(0)] for name in _NUMBERS})
        self._curved: dict[int, Terms] = {}
        self._count = 0

    def add(self, statement: Equation | Inequality | Total) -> None:
        if not statement.tolerance > 0:
            raise PluginError(f"{statement.name} needs a tolerance above zero")
        scale = statement.tolerance / TOLERANCE_MW
        if isinstance(statement, Total):
            self._add_total(statement, scale)
        else:
            self._add_each_period(statement, scale)
        self._statements.append(statement)

    def _add_each_period(self, statement: Equation | Inequality, scale: float) -> None:
        name, is_equation = statement.name, isinstance(statement, Equation)
        if not isinstance(statement.expression, Expression):
            given = "a function" if callable(statement.expression) else brief(statement.expression)
            raise PluginError(f"{name} needs an expression in variables and outputs, not {given}")
        limit = self._extension.by_period(getattr(statement, "limit", 0.0), f"the limit of {name}")
        holds = limit < np.inf
        rows = np.where(holds, self._count + holds.cumsum() - 1, -1)
        constant = self._add_entries(name, as_sum(statement.expression), rows, 1 / scale)
        upper = ((limit - constant) / scale)[holds]
        self._add_rows(self._periods[holds], upper if is_equation else -np.inf, upper, scale)

    def _add_total(self, total: Total, scale: float) -> None:
        extension, hours = self._extension, self._extension.case.period_hours
        rows, constant = np.full(extension.periods, self._count), 0.0
        if isinstance(total.hourly, Expression):
            constant = self._add_entries(
                total.name, as_sum(total.hourly), rows, hours / scale
            ).sum()
        else:
            terms = as_terms(total.hourly)
            if terms.hinge_slope.any() or len(terms.linear) != extension.units:
                raise PluginError(
                    f"the total {total.name} needs a term for each unit, and no hinge"
                )
            added = extension.added_when_off(terms, total.when_off)
            self._add_terms(widened(terms, len(added)), -added, hours / scale)
            constant = added.sum() * extension.periods
        upper = (total.limit - hours * constant) / scale
        self._add_rows(np.array([-1]), -np.inf, upper, scale)

    def _add_terms(self, terms: Terms, added: Array, factor: float) -> None:
        linear = factor * (terms.linear + added)
        period, column = np.nonzero(np.tile(linear, (len(self._periods), 1)))
        rows = np.full(len(column), self._count)
        self._append(row=rows, period=period, column=column, coefficient=linear[column])
        if terms.quadratic.any() or terms.exp_amplitude.any():
            self._curved[self._count] = Terms(
                quadratic=factor * terms.quadratic,
                exp_amplitude=factor * terms.exp_amplitude,
                exp_rate=terms.exp_rate,
            )

    def _add_entries(self, name: str, expression: Sum, rows: Any, factor: float) -> Any:
        """Add period t's terms to the matrix row `rows[t]`, unless that is -1.

        Returns the constant part of the expression in each period.
        """
        extension = self._extension
        constant = extension.by_period(expression.constant, f"a constant of {name}").copy()
        for term in expression.terms:
            weights = extension.by_period(term.weight, f"a factor of {name}")
            period = self._periods - term.lag
            if isinstance(term.of, Running) and term.of.unit not in extension.switches:
                constant += weights * np.where(
                    period < 0, 1.0 if term.initial is None else term.initial, 1.0
                )
                continue
            if term.initial is None:
                period %= len(period)
            else:
                constant += (period < 0) * weights * term.initial
            used = (period >= 0) & (rows >= 0) & (weights != 0)
            self._append(
                row=rows[used],
                period=period[used],
                column=np.full(np.count_nonzero(used), extension.column(term.of)),
                coefficient=factor * weights[used],
            )
            if not np.isfinite(weights + constant).all():
                raise PluginError(f"{name} has a number that is not finite")
        return constant

    def _add_rows(self, holds_in: Any, lower: Any, upper: Any, scale: float) -> None:
        if not np.isfinite(upper).all():
            raise PluginError("a limit is not a finite number")
        zeros = np.zeros_like(holds_in)
        self._append(source=zeros + len(self._statements), holds_in=holds_in, scale=zeros + scale)
        self._append(lower=zeros + lower, upper=zeros + upper)
        self._count += len(holds_in)

    def _append(self, **parts: Any) -> None:
        for name, values in parts.items():
            self._parts[name].append(values)

    def finished(self) -> Constraints:
        """The matrix, with duplicate entries summed and zeros dropped."""
        joined = {name: np.concatenate(parts) for name, parts in self._parts.items()}
        matrix = Constraints(tuple(self._statements), curved=self._curved, **joined)
        shape = (max(self._count, 1), len(self._periods), len(self._extension.names))
        places = np.ravel_multi_index((matrix.row, matrix.period, matrix.column), shape)
        places, place = np.unique(places, return_inverse=True)
        sums = np.bincount(place, matrix.coefficient).astype(float)
        row, period, column = np.unravel_index(places[sums != 0], shape)
        return attrs.evolve(
            matrix, row=row, period=period, column=column, coefficient=sums[sums != 0]
        )
