"""The two sides of a constraint type, `compile` and `verify`, evaluated on many schedules."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._pipeline.binding import Binding
from .._pipeline.compile import Compiled, compile_case
from .._pipeline.guard import guarded
from .._pipeline.request import DEFAULT_GAP, start_run
from .._pipeline.verify import Verification, dispatch_of, verify
from .._problem.checks import Check, Dispatch, label_of
from .._problem.extended import ExtendedModel
from .._problem.horizon import Horizon
from .._problem.rows import Row

_CORE_CHECKS = 3
"""The verifier's list starts with the balance, p_min and p_max."""


@attrs.frozen
class Excess:
    """Each limit's excess divided by its tolerance, with shape (schedules, periods, limits)."""

    amounts: Array
    names: list[str]

    @staticmethod
    def of(schedules: Array, limits: list[tuple[str, Array]]) -> Excess:
        columns = [np.full(schedules.shape[:2], -np.inf), *[amounts for _, amounts in limits]]
        amounts = np.stack(columns, axis=-1)
        amounts[np.isnan(amounts)] = np.inf
        return Excess(amounts, ["nothing", *[name for name, _ in limits]])

    @property
    def worst(self) -> Array:
        return self.amounts.max(axis=(1, 2))  # type: ignore[no-any-return]

    @property
    def total(self) -> Array:
        return np.maximum(self.amounts, 0).sum(axis=(1, 2))  # type: ignore[no-any-return]

    def broken(self, schedule: int) -> str:
        period, limit = divmod(int(self.amounts[schedule].argmax()), len(self.names))
        when = f" in period {period + 1}" if self.amounts.shape[1] > 1 else ""
        return self.names[limit] + when


Measure = Callable[[Array], Excess]


class Sides:
    """Evaluates both sides on schedules of shape (schedules, periods, units).

    The schedules must be within the units' `p_min` and `p_max`.
    """

    def __init__(self, binding: Binding) -> None:
        self.binding, self.case = binding, binding.case
        self.compiled: Compiled = compile_case(binding, start_run(0, DEFAULT_GAP, None, None))
        assert not isinstance(self.compiled.model, ExtendedModel)
        self.model = self.compiled.model

    def verification(self, schedules: Array) -> Verification:
        count = len(schedules)
        one = dispatch_of(self.case, schedules[0])
        previous = np.roll(schedules, 1, axis=1)
        previous[:, 0] = one.previous[0]
        outputs, previous = (
            rows.reshape(-1, len(one.unit_names)) for rows in (schedules, previous)
        )
        outputs.flags.writeable = False
        stacked = Dispatch(
            one.unit_names,
            outputs,
            previous,
            np.tile(one.demands, count),
            np.tile(one.periods, count),
        )
        return verify(self.binding, self.compiled.losses, stacked)

    def checks(self, schedules: Array) -> list[Check]:
        return self.verification(schedules).checks[_CORE_CHECKS:]

    def verified_excess(self, schedules: Array) -> Excess:
        limits = []
        for check in self.checks(schedules):
            for column, excess in enumerate(check.excess.T):
                name = label_of(check, column)
                if check.units is not None:
                    name += f" of {self.case.unit_names[check.units[column]]}"
                limits.append((name, excess.reshape(schedules.shape[:2]) / check.tolerance))
        return Excess.of(schedules, limits)

    def compiled_excess(self, schedules: Array) -> Excess:
        limits = [(name, mw / TOLERANCE_MW) for name, mw in self._unit_limits(schedules)]
        periods = np.arange(schedules.shape[1])
        for row in self.model.rows:
            holds = True if row.period is None else periods == row.period
            excess = np.where(holds, row.excess(schedules) / row.tolerance, -np.inf)
            limits.append((f"the row {row.name}", excess))
        lazy: dict[str, Array] = {}
        for place, row in self.lazy_rows(schedules):
            amounts = lazy.setdefault(f"the row {row.name}", np.zeros(schedules.shape[:2]))
            amounts[place] = max(amounts[place], row.excess(schedules[place]) / row.tolerance)
        return Excess.of(schedules, [*limits, *lazy.items(), *self._state_limits(schedules)])

    def _state_limits(self, schedules: Array) -> Iterator[tuple[str, Array]]:
        """The excess of any StateLimits that the lazy rows offer at the first schedule."""
        for handler, lazy in self.compiled.lazy_rows:
            if lazy.as_states is not None:
                states = guarded(handler, functools.partial(lazy.as_states, schedules[0], 0))
                if states is not None:
                    yield "its StateLimits", states.excess(schedules) / TOLERANCE_MW

    def additions(self, schedules: Array) -> dict[str, tuple[Array, Array]]:
        """Each schedule's cost and extra load, as a pair: from `compile`, and from `verify`."""
        model, found = self.model, self.verification(schedules)
        figures = {
            "cost": (model.costs.value(schedules), found.unit_costs),
            "extra load": (model.losses.value(schedules), found.loss),
        }
        return {
            name: (seen.reshape(len(schedules), -1).sum(1), true.reshape(len(schedules), -1).sum(1))
            for name, (seen, true) in figures.items()
        }

    def lazy_rows(self, schedules: Array) -> Iterator[tuple[tuple[int, ...], Row]]:
        for handler, lazy in self.compiled.lazy_rows:
            for place in np.ndindex(schedules.shape[:2]):
                rows = functools.partial(lazy.violated, schedules[place], place[1])
                for row in guarded(handler, lambda: list(rows())):  # noqa: B023
                    yield place, row

    def _unit_limits(self, schedules: Array) -> Iterator[tuple[str, Array]]:
        model = self.model
        outside = np.maximum(model.lower - schedules, schedules - model.upper)
        for unit, name in enumerate(model.unit_names):
            outputs = schedules[..., unit]
            yield f"the range of {name}", outside[..., unit]
            for low, high in model.gaps.get(unit, ()):
                yield (
                    f"the zone {low:g}-{high:g} of {name}",
                    np.minimum(outputs - low, high - outputs),
                )
            if isinstance(model, Horizon):
                rise = np.diff(outputs, prepend=outputs[:, :1])
                excess = np.maximum(rise - model.step_up[unit], -rise - model.step_down[unit])
                yield f"the step of {name}", excess
