"""From the units' own model and the plugins' statements to an ExtendedModel."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from .._arrays import Array
from .._errors import CaseError, PluginError, UnsupportedError, brief, suggestion
from .._model import limits
from .._plugin.kinds import ConstraintType
from .._problem.costs import with_zero_cost_columns
from .._problem.expressions import Output, Running, Variable, at_buses, series
from .._problem.extended import BalanceRow, ExtendedModel
from .._problem.horizon import Horizon
from .._problem.losses import is_lossless
from .._problem.rows import LazyRows, Row, Terms, checked_row, widened
from .._problem.statements import Cost, Equation, Exclusive, Inequality, Statement, Switch, Total
from .._problem.states import StateLimits
from .binding import Binding
from .constraint_matrix import ConstraintMatrix
from .guard import guarded
from .switches import Switched


class Extension:
    """Builds the ExtendedModel, and maps variables to its columns.

    The columns are the units, then the variables at buses, and then the other variables.
    """

    def __init__(
        self,
        binding: Binding,
        statements: list[tuple[ConstraintType, Statement]],
        units: Horizon,
        cannot_run: Any,
    ) -> None:
        self.units_alone, self._cannot_run = units, cannot_run
        self.switches = {one.unit: one for _, one in statements if isinstance(one, Switch)}
        self.binding, self.case, self.statements = binding, binding.case, statements
        self.units, self.periods = len(self.case.units), len(self.case.demands)
        declared = [one for _, one in statements if isinstance(one, Variable)]
        self.at_buses = at_buses(declared)
        self.variables = (*self.at_buses, *[one for one in declared if one.bus is None])
        self.names = (*self.case.unit_names, *[variable.name for variable in self.variables])
        self._columns = {name: column for column, name in enumerate(self.names)}
        if len(self._columns) < len(self.names):
            name = Counter(self.names).most_common(1)[0][0]
            raise CaseError(
                f"two variables or units are named {brief(name)}: give one of them another name"
            )
        if self.periods * len(self.names) > limits.SCHEDULE_CELLS:
            raise CaseError(f"periods times variables is above {limits.SCHEDULE_CELLS:,}")
        for handler, _ in binding.constraints:
            if self.at_buses and handler.uses_network and not handler.takes_buses:
                raise UnsupportedError(
                    f"{handler.name} counts only the units in the network's flows, "
                    f"so it cannot be combined with {self.at_buses[0].name}"
                )

    @property
    def sources(self) -> list[str]:
        """The plugins that make the model an extended one, for the message of a refusal."""
        names = [handler.name for handler, _ in self.statements]
        names += [balance.owner for balance in self.binding.balances]
        if curved := [self.case.unit_names[unit] for unit in self.binding.curves]:
            names.append(f"the cost curve of {curved[0]}")
        return list(dict.fromkeys(names))

    def shown(self) -> Iterator[tuple[int, Variable]]:
        """The variables that are not hidden, each with its column."""
        columns = enumerate(self.variables, self.units)
        return ((column, variable) for column, variable in columns if not variable.hidden)

    def column(self, of: Variable | Output | Running) -> int:
        if isinstance(of, Running):
            of = self.switches[of.unit].on
        if isinstance(of, Output):
            return range(self.units)[of.unit]
        if not isinstance(of, Variable):
            raise PluginError(f"expected a Variable or an Output, not {brief(of)}")
        if of.name not in self._columns:
            raise PluginError(f"the variable {of.name} is used, but compile never yields it")
        return self._columns[of.name]

    def by_period(self, value: Any, what: str) -> Array:
        numbers = series(value, what)
        if numbers.ndim and len(numbers) != self.periods:
            raise CaseError(f"{what} has {len(numbers)} values for {self.periods} period(s)")
        return np.broadcast_to(numbers, self.periods)

    def model(self) -> ExtendedModel:
        switches, count, extra = list(self.switches.values()), len(self.names), len(self.variables)
        switched = Switched(self.units_alone, self.binding.curves, switches, self._cannot_run)
        units = switched.units
        ranges = np.array([self._range(one) for one in self.variables]).reshape(-1, 2, self.periods)
        lower, upper = ranges[:, 0].T, ranges[:, 1].T
        costs = with_zero_cost_columns(units.costs, lower.min(axis=0), upper.max(axis=0))
        linear, quadratic = np.zeros((self.periods, count)), np.zeros(count)
        matrix, exclusive = ConstraintMatrix(self), []

        def take(statement: Statement) -> None:
            if isinstance(statement, Cost):
                column = self.column(statement.of)
                slopes = self.by_period(statement.linear, f"the cost of {self.names[column]}")
                if not np.isfinite(slopes + statement.quadratic).all():
                    raise PluginError(f"the cost of {self.names[column]} is not finite")
                linear[:, column] += slopes
                quadratic[column] += statement.quadratic
            elif isinstance(statement, Exclusive):
                pair = self.column(statement.one), self.column(statement.other)
                if min(pair) < self.units or lower[:, np.array(pair) - self.units].any():
                    raise PluginError(f"{statement.name} needs two variables that start at zero")
                exclusive.append(pair)
            elif isinstance(statement, Equation | Inequality | Total):
                matrix.add(statement)

        for handler, statement in self.statements:
            guarded(handler, partial(take, statement))
        for statement in switched.statements:
            take(statement)
        return ExtendedModel(
            names=self.names,
            units=self.units,
            costs=attrs.evolve(costs, quadratic=costs.quadratic + quadratic[costs.unit]),
            linear_costs=linear,
            curves=switched.curves,
            lower=np.hstack((units.lower, lower)),
            upper=np.hstack((units.upper, upper)),
            gaps=units.gaps,
            integer=tuple([self.column(one) for one in self.variables if one.integer]),
            hidden=tuple([self.column(one) for one in self.variables if one.hidden]),
            exclusive=tuple(exclusive),
            switches={unit: self.column(Running(unit)) for unit in switched.never_at_zero},
            step_up=np.append(units.step_up, np.full(extra, np.inf)),
            step_down=np.append(units.step_down, np.full(extra, np.inf)),
            balances=self._balances(units),
            constraints=matrix.finished(),
            rows=tuple(map(self._widened_row, units.rows)),
            run=units._run,
        )

    def _range(self, variable: Variable) -> tuple[Array, Array]:
        lower = self.by_period(variable.lower, f"the lower limit of {variable.name}")
        upper = self.by_period(variable.upper, f"the upper limit of {variable.name}")
        if not np.isfinite([lower, upper]).all():
            raise PluginError(f"the variable {variable.name} needs finite limits")
        if variable.hidden and variable.injects:
            raise PluginError(f"the variable {variable.name} injects, so it cannot be hidden")
        return (np.ceil(lower), np.floor(upper)) if variable.integer else (lower, upper)

    def empty_range(self, model: ExtendedModel) -> str | None:
        """Why some variable has no allowed value."""
        for period, column in np.argwhere(model.lower > model.upper)[:1].tolist():
            when = f" in period {period + 1}" * (self.periods > 1)
            ends = f"{model.lower[period, column]:g} and at most {model.upper[period, column]:g}"
            return f"{self.names[column]} must be at least {ends}{when}"
        return None

    def _balances(self, units: Horizon) -> tuple[BalanceRow, ...]:
        """The areas or else the system's balance, and then the others."""
        stated = sorted(self.binding.balances, key=lambda balance: balance.units is None)
        none = np.zeros(0, dtype=np.intp)
        parts: list[Any] = [
            (one.name, one.demands, none if one.units is None else one.units, one.losses)
            for one in stated
        ]
        if not self.binding.has_areas:
            parts.insert(0, (None, units.demands, np.arange(self.units), units.losses))
        elif not is_lossless(units.losses):
            raise UnsupportedError("a constraint adds a load to the system, which is in no area")
        weights = {name: np.zeros(len(self.names)) for name, *_ in parts}
        for variable in self.variables:
            for name, factor in variable.injects.items():
                if name is None and name not in weights:
                    raise CaseError(f"{variable.name} needs an area, since the case has areas")
                if name not in weights:
                    hint = suggestion(name, filter(None, weights))
                    raise CaseError(f"{variable.name}: there is no area {brief(name)}{hint}")
                weights[name][self.column(variable)] = factor
        for name, _, members, _ in parts:
            weights[name][members] = 1.0
        return tuple(
            [
                BalanceRow(name, demands, weights[name], members, losses)
                for name, demands, members, losses in parts
            ]
        )

    def features(self, model: ExtendedModel) -> dict[str, Sequence[int]]:
        """The features that the statements and balances add to those of the units."""
        features: dict[str, Sequence[int]] = {"rows": ()} if len(model.constraints) else {}
        if (concave := model.costs.unit[model.costs.quadratic < 0]).size:
            features["concave"] = np.unique(concave).tolist()
        for balance in self.binding.balances:
            if not is_lossless(balance.losses):
                features["general-losses" if balance.losses.form is None else "losses"] = ()
        return features

    def _widened_row(self, row: Row) -> Row:
        terms, added = (
            widened(row.terms, len(self.names)),
            self.added_when_off(row.terms, row.when_off),
        )
        if added.any():
            terms = attrs.evolve(terms, linear=terms.linear - added)
        return attrs.evolve(row, terms=terms, limit=row.limit - added.sum(), when_off=None)

    def added_when_off(self, terms: Terms, when_off: Any) -> Array:
        """`when_off` minus the term at 0 MW, in the column of each unit's on/off variable.

        A sum of terms then needs the correction Σ added·(1 - on).
        """
        added = np.zeros(len(self.names))
        if when_off is not None and self.switches:
            at_zero = terms.value(0 * terms.linear)[: self.units]
            changes = np.broadcast_to(when_off, self.units) - at_zero
            for unit in self.switches:
                added[self.column(Running(unit))] = changes[unit]
        return added

    def widened(self, handler: ConstraintType, lazy: LazyRows) -> LazyRows:
        """The lazy rows, adapted to take and return every column of the model."""
        width = self.units + len(self.at_buses) * handler.takes_buses

        def violated(values: Array, period: int) -> Iterator[Row]:
            for row in lazy.violated(values[:width], period):
                yield self._widened_row(checked_row(row, width, self.periods))

        def as_states(values: Array, first: int) -> StateLimits | None:
            states = lazy.as_states and lazy.as_states(values[:, :width], first)
            if not states:
                return None
            on_values = states.on_outputs.tocsr(copy=True)
            on_values.resize(on_values.shape[0], len(self.names))
            return attrs.evolve(states, on_outputs=on_values)

        return LazyRows(violated, as_states=as_states)
