"""A whole schedule as one long dispatch, for solvers that were written for one period."""

from __future__ import annotations

from typing import Any, NoReturn

import attrs
import numpy as np

from .._arrays import Array, read_only
from .._errors import UnsupportedError
from .costs import Costs, select_pieces
from .evaluations import CountedCosts
from .horizon import Horizon
from .periods import Periods, repair_schedules
from .problem import Problem, read_only_zones
from .regions import trimmed

ONE_PERIOD_ONLY = "it takes one period at a time, as `solve --rolling` and `sweep` do"


def _of_one_period(name: str) -> Any:
    def refuse(_: object) -> NoReturn:
        raise UnsupportedError(f"{ONE_PERIOD_ONLY}, since it uses problem.{name}")

    return property(refuse)


class ScheduleProblem(Problem):
    """A Horizon as one Problem, with a "unit" for each unit in each period, period by period.

    `sample`, `repair`, `cost` and `violation` allow for the ramps and for each period's balance.
    The members that assume a single balance raise UnsupportedError.
    """

    _periods: Periods

    demand = _of_one_period("demand")
    losses = _of_one_period("losses")
    rows = _of_one_period("rows")
    surplus = _of_one_period("surplus")
    reach = _of_one_period("reach")
    bound = _of_one_period("bound")
    narrow = _of_one_period("narrow")
    replace = _of_one_period("replace")

    def __init__(self, horizon: Horizon, counts_costs: bool = False) -> None:
        count, units = horizon.lower.shape
        zones = {
            period * units + unit: unit_zones
            for period in range(count)
            for unit, unit_zones in horizon.gaps.items()
        }
        lower, upper, zones = trimmed(horizon.lower.ravel(), horizon.upper.ravel(), zones)
        names = [f"{name} in period {t + 1}" for t in range(count) for name in horizon.unit_names]
        costs = _repeated(horizon.costs, count, units)
        vars(self).update(_periods=Periods(horizon))
        for field, value in {
            "unit_names": tuple(names),
            "costs": CountedCosts.of(costs, horizon._run.count) if counts_costs else costs,
            "lower": read_only(lower),
            "upper": read_only(upper),
            "gaps": read_only_zones(zones),
            "states": None,
            "_run": horizon._run,
        }.items():
            object.__setattr__(self, field, value)

    @property
    def horizon(self) -> Horizon:
        assert isinstance(self._periods.model, Horizon)
        return self._periods.model

    def _by_period(self, outputs: Array) -> Array:
        return np.asarray(outputs, dtype=float).reshape(-1, *self._periods.lower.shape)

    def violation(self, outputs: Array) -> Array:
        violation: Array = self._periods.violation(self._by_period(outputs)).sum(axis=-1)
        return violation.reshape(np.shape(outputs)[:-1])

    def repair(self, outputs: Array) -> Array:
        return repair_schedules(self._periods, self._by_period(outputs)).reshape(np.shape(outputs))

    def __repr__(self) -> str:
        count, units = self._periods.lower.shape
        return f"<Problem: a schedule of {units} units in {count} periods>"


def _repeated(costs: Costs, count: int, units: int) -> Costs:
    period, pieces = np.divmod(np.arange(count * len(costs.unit)), len(costs.unit))
    repeated = select_pieces(costs, pieces, costs.low[pieces], costs.high[pieces])
    return attrs.evolve(repeated, unit=repeated.unit + period * units)
