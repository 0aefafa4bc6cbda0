"""The two statements of a constraint type that has variables, compared on solved schedules.

A random schedule meets no equation, so these come from a solver. Each pushes against one
limit: as it is compiled, or with a little more room.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._pipeline.compile import Compiled, assemble
from .._pipeline.request import Request
from .._pipeline.search import search
from .._pipeline.verdict import verify_values
from .._plugin.kinds import ConstraintType
from .._problem.expressions import Variable
from .._problem.extended import ExtendedModel
from .._problem.rows import Row
from .._problem.solution import Solution
from .._problem.statements import Equation, Exclusive, Inequality, Total
from ._subject import shown

_ROOM = 0.05
_RANDOM_SCHEDULES = 6
_MOST_LIMITS = 40
_SECONDS = 5.0


class _Push(NamedTuple):
    """Costs that drive a schedule against a limit, and the effects that give it more room."""

    name: str
    costs: Array
    effect: Any
    eased: list[Any]


class ExtendedSides:
    def __init__(self, request: Request, compiled: Compiled, handler: ConstraintType) -> None:
        assert isinstance(compiled.model, ExtendedModel) and compiled.extension is not None
        self.compiled, self.model, self.extension = compiled, compiled.model, compiled.extension
        self.method = request.by_best_method(compiled, True, lambda method: method)
        entries = zip(compiled.binding.constraints, compiled.effects, strict=True)
        self.own = [effect for (one, _), effects in entries if one is handler for effect in effects]
        self.rng = np.random.default_rng(0)

    def _solved(self, compiled: Compiled, model: ExtendedModel) -> Solution:
        with model._run.step(_SECONDS):
            return search(self.method, compiled, model)[1]

    def _pushed(self, compiled: Compiled, costs: Array) -> Array | None:
        """A schedule of the model's own columns at these costs, with a little noise."""
        model = compiled.model
        assert isinstance(model, ExtendedModel)
        keys = ("quadratic", "linear", "constant", "valve_amplitude", "exp_amplitude")
        zeros: dict[str, Any] = dict.fromkeys(keys, 0 * model.costs.linear)
        free, linear = attrs.evolve(model.costs, **zeros), np.zeros(model.lower.shape)
        linear += 0.01 * self.rng.standard_normal(linear.shape)
        linear[:, : costs.shape[1]] += costs
        values = self._solved(
            compiled, model.replace(costs=free, linear_costs=linear, curves={})
        ).outputs
        return None if values is None else values[:, : costs.shape[1]]

    def _completed(self, values: Array) -> Solution:
        """The cheapest values of the hidden variables, with all else held."""
        model, columns = self.model, [*range(self.model.units), *dict(self.extension.shown())]
        if np.maximum(model.lower - values, values - model.upper)[:, columns].max() > TOLERANCE_MW:
            return Solution(infeasible=True)
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[:, columns] = upper[:, columns] = np.clip(values, model.lower, model.upper)[
            :, columns
        ]
        return self._solved(self.compiled, model.replace(lower=lower, upper=upper))

    def _pushes(self) -> Iterator[_Push]:
        shape, matrix = self.model.lower.shape, self.model.constraints
        for effect in self.own:
            costs = np.zeros(shape)
            if isinstance(effect, Variable) and not effect.hidden:
                room = 1.0 if effect.integer else _ROOM
                costs[:, self.extension.column(effect)] = self.rng.uniform(0.5, 1.5, shape[0]) ** 4
                for sign, end in (1, "lower"), (-1, "upper"):
                    eased = attrs.evolve(
                        effect, **{end: np.asarray(getattr(effect, end)) - sign * room}
                    )
                    yield _Push(f"the {end} limit of {effect.name}", sign * costs, effect, [eased])
            elif isinstance(effect, Exclusive):
                costs[
                    :, [self.extension.column(effect.one), self.extension.column(effect.other)]
                ] = -1
                yield _Push(effect.name, costs, effect, [])
            elif isinstance(effect, Row):
                costs[:, : len(effect.terms.linear)] = -effect.terms.slope(
                    self.model.upper[:, : len(effect.terms.linear)]
                )
                room = _ROOM * effect.tolerance / TOLERANCE_MW
                yield _Push(
                    effect.name, costs, effect, [attrs.evolve(effect, limit=effect.limit + room)]
                )
            elif isinstance(effect, Equation | Inequality | Total):
                rows = np.flatnonzero(matrix.source == matrix.statements.index(effect))
                used = np.isin(matrix.row, rows)
                weights = self.rng.uniform(0.5, 1.5, len(matrix)) ** 4
                terms = -(matrix.coefficient * weights[matrix.row])[used]
                np.add.at(costs, (matrix.period[used], matrix.column[used]), terms)
                for row in matrix.curved.keys() & set(rows.tolist()):
                    costs -= matrix.curved[row].slope(self.model.upper)
                room = _ROOM * effect.tolerance / TOLERANCE_MW
                if isinstance(effect, Equation):
                    eased_effect: Any = attrs.evolve(effect, expression=effect.expression - room)
                else:
                    eased_effect = attrs.evolve(effect, limit=np.add(effect.limit, room))
                yield _Push(effect.name, costs, effect, [eased_effect])

    @cached_property
    def pushes(self) -> list[_Push]:
        pushes = list(self._pushes())
        return pushes[:: 1 + len(pushes) // _MOST_LIMITS]

    @cached_property
    def schedules(self) -> list[Array]:
        """Some that `compile` allows."""
        costs = [push.costs for push in self.pushes]
        costs += list(self.rng.standard_normal((_RANDOM_SCHEDULES, *self.model.lower.shape)))
        return [values for own in costs if (values := self._pushed(self.compiled, own)) is not None]

    def _described(self, values: Array) -> str:
        columns = [*range(self.model.units), *dict(self.extension.shown())]
        return ", ".join(f"{self.model.names[k]} {shown(values[:, k])}" for k in columns[:30])

    def disagreements(self) -> Iterator[str]:
        for values in self.schedules:
            found = verify_values(self.compiled, values)
            for place in found.violations():
                fault = f"compile allows it, but verify finds that {found.describe(*place)}"
                yield f"take {self._described(values)}: {fault}"
        for push in self.pushes:
            for values in self._beyond(push):
                if (
                    verify_values(self.compiled, values).passed.all()
                    and self._completed(values).infeasible
                ):
                    fault = f"verify passes it, but compile forbids it through {push.name}"
                    yield f"take {self._described(values)}: {fault}"

    def _beyond(self, push: _Push) -> Iterator[Array]:
        compiled = self.compiled

        def eased(effect: Any) -> list[Any]:
            if effect is push.effect:
                return push.eased
            # A pair is only exclusive while both start at zero.
            is_pair = isinstance(effect, Exclusive) and push.effect in (effect.one, effect.other)
            return [] if is_pair and np.any(push.eased[0].lower) else [effect]

        effects = [[new for effect in own for new in eased(effect)] for own in compiled.effects]
        roomier = assemble(compiled.binding, effects, compiled.losses, self.model._run)
        if not roomier.impossible and (values := self._pushed(roomier, push.costs)) is not None:
            yield values

    def cost_faults(self) -> Iterator[str]:
        for values in self.schedules:
            if (completed := self._completed(values).outputs) is None:
                continue
            seen, costs = (
                self.model.column_costs(completed),
                verify_values(self.compiled, completed).costs,
            )
            if not abs(seen.sum() - costs.sum()) <= 1e-6 * np.abs(costs).sum():
                yield (
                    f"take {self._described(values)}: compile makes the cost {seen.sum():.10g}, "
                    f"but verify makes it {costs.sum():.10g}. Each Cost needs its Charge"
                )

    def naming_faults(self) -> Iterator[str]:
        checks = verify_values(self.compiled, self.schedules[0]).checks if self.schedules else []
        totals = {check.name for check in checks if check.total}
        for effect in self.own:
            if checks and isinstance(effect, Total) and effect.name not in totals:
                yield (
                    f"the total {effect.name!r} has no Check of that name with total=True, "
                    "so its shadow price is lost"
                )
