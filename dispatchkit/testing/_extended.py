"""Comparing `compile` with `verify` for a constraint type that has variables.

A random schedule satisfies no equation, so the schedules come from a solver. Each is driven against
one limit by artificial costs, first as compiled and then with that limit relaxed.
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

_RELAXATION = 0.05
_RANDOM_SCHEDULES = 6
_MOST_LIMITS = 40
_SECONDS = 5.0


class _LimitProbe(NamedTuple):
    """Costs that drive a schedule against the limit `effect`, and that effect when relaxed."""

    name: str
    costs: Array
    effect: Any
    relaxed: list[Any]


class ExtendedSides:
    def __init__(self, request: Request, compiled: Compiled, handler: ConstraintType) -> None:
        assert isinstance(compiled.model, ExtendedModel) and compiled.extension is not None
        self.compiled, self.model, self.extension = compiled, compiled.model, compiled.extension
        self.method = request.by_best_method(compiled, True, lambda method: method)
        entries = zip(compiled.binding.constraints, compiled.effects, strict=True)
        self.own_effects = [
            effect for (one, _), effects in entries if one is handler for effect in effects
        ]
        self.rng = np.random.default_rng(0)

    def _solved(self, compiled: Compiled, model: ExtendedModel) -> Solution:
        with model._run.step(_SECONDS):
            return search(self.method, compiled, model)[1]

    def _solved_at_costs(self, compiled: Compiled, costs: Array) -> Array | None:
        """The optimal values when these linear costs, with a little noise, replace the model's."""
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
        """Solve for the cheapest values of the hidden variables, with the other columns fixed."""
        model, columns = self.model, [*range(self.model.units), *dict(self.extension.shown())]
        if np.maximum(model.lower - values, values - model.upper)[:, columns].max() > TOLERANCE_MW:
            return Solution(infeasible=True)
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[:, columns] = upper[:, columns] = np.clip(values, model.lower, model.upper)[
            :, columns
        ]
        return self._solved(self.compiled, model.replace(lower=lower, upper=upper))

    def _all_probes(self) -> Iterator[_LimitProbe]:
        shape, matrix = self.model.lower.shape, self.model.constraints
        for effect in self.own_effects:
            costs = np.zeros(shape)
            if isinstance(effect, Variable) and not effect.hidden:
                room = 1.0 if effect.integer else _RELAXATION
                costs[:, self.extension.column(effect)] = self.rng.uniform(0.5, 1.5, shape[0]) ** 4
                for sign, end in (1, "lower"), (-1, "upper"):
                    relaxed = attrs.evolve(
                        effect, **{end: np.asarray(getattr(effect, end)) - sign * room}
                    )
                    yield _LimitProbe(
                        f"the {end} limit of {effect.name}", sign * costs, effect, [relaxed]
                    )
            elif isinstance(effect, Exclusive):
                costs[
                    :, [self.extension.column(effect.one), self.extension.column(effect.other)]
                ] = -1
                yield _LimitProbe(effect.name, costs, effect, [])
            elif isinstance(effect, Row):
                costs[:, : len(effect.terms.linear)] = -effect.terms.slope(
                    self.model.upper[:, : len(effect.terms.linear)]
                )
                room = _RELAXATION * effect.tolerance / TOLERANCE_MW
                yield _LimitProbe(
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
                room = _RELAXATION * effect.tolerance / TOLERANCE_MW
                if isinstance(effect, Equation):
                    relaxed_effect: Any = attrs.evolve(effect, expression=effect.expression - room)
                else:
                    relaxed_effect = attrs.evolve(effect, limit=np.add(effect.limit, room))
                yield _LimitProbe(effect.name, costs, effect, [relaxed_effect])

    @cached_property
    def probes(self) -> list[_LimitProbe]:
        probes = list(self._all_probes())
        return probes[:: 1 + len(probes) // _MOST_LIMITS]

    @cached_property
    def schedules(self) -> list[Array]:
        """Some schedules that `compile` allows."""
        costs = [probe.costs for probe in self.probes]
        costs += list(self.rng.standard_normal((_RANDOM_SCHEDULES, *self.model.lower.shape)))
        return [
            values
            for trial_costs in costs
            if (values := self._solved_at_costs(self.compiled, trial_costs)) is not None
        ]

    def _described(self, values: Array) -> str:
        columns = [*range(self.model.units), *dict(self.extension.shown())]
        return ", ".join(f"{self.model.names[k]} {shown(values[:, k])}" for k in columns[:30])

    def disagreements(self) -> Iterator[str]:
        for values in self.schedules:
            verification = verify_values(self.compiled, values)
            for place in verification.violations():
                fault = f"compile allows it, but verify finds that {verification.describe(*place)}"
                yield f"take {self._described(values)}: {fault}"
        for probe in self.probes:
            for values in self._beyond(probe):
                if (
                    verify_values(self.compiled, values).passed.all()
                    and self._completed(values).infeasible
                ):
                    fault = f"verify passes it, but compile forbids it through {probe.name}"
                    yield f"take {self._described(values)}: {fault}"

    def _beyond(self, probe: _LimitProbe) -> Iterator[Array]:
        """The schedule, if there is one, that the probe's costs give with its limit relaxed."""
        compiled = self.compiled

        def relaxed(effect: Any) -> list[Any]:
            if effect is probe.effect:
                return probe.relaxed
            # A pair is only exclusive while both start at zero.
            is_pair = isinstance(effect, Exclusive) and probe.effect in (effect.one, effect.other)
            return [] if is_pair and np.any(probe.relaxed[0].lower) else [effect]

        effects = [
            [new for effect in entry_effects for new in relaxed(effect)]
            for entry_effects in compiled.effects
        ]
        loosened = assemble(compiled.binding, effects, compiled.losses, self.model._run)
        if (
            not loosened.impossible
            and (values := self._solved_at_costs(loosened, probe.costs)) is not None
        ):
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
        for effect in self.own_effects:
            if checks and isinstance(effect, Total) and effect.name not in totals:
                yield (
                    f"the total {effect.name!r} has no Check of that name with total=True, "
                    "so its shadow price is lost"
                )
