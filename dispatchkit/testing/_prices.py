"""Checking a result's prices against finite differences of its cost."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._model.case import Case
from .._pipeline.binding import bind
from .._pipeline.solve import solve
from .._plugin.registry import Registry

_STEP_MW = 0.01
_GAP = 1e-10
_PRECISION = 0.01
_MOST_PLACES = 4
_SECONDS = 5.0


def price_faults(case: Case, registry: Registry) -> Iterator[str]:
    solved = partial(solve, gap=_GAP, time_limit=_SECONDS, registry=registry)
    base = solved(case)
    if base.price is None or base.cost is None or bind(case, registry).demand_from:
        return
    hours = case.period_hours if isinstance(case.demand, tuple) else 1.0

    def fault(what: str, price: Any, changed: Callable[[float], Case]) -> Iterator[str]:
        costs = [solved(changed(step)).cost for step in (-_STEP_MW, _STEP_MW)]
        below, above = np.array(costs, dtype=float) - base.cost
        ends = np.sort([-below, above]) / (_STEP_MW * hours)
        allowed = _PRECISION * np.abs(ends).max() + 1e-9 * abs(base.cost or 0.0) / _STEP_MW
        if price < ends[0] - allowed or price > ends[1] + allowed:
            true = above / (_STEP_MW * hours)
            yield f"{what} is given as {price:.6g}, but one more MW costs {true:.6g}"

    for period, price in enumerate(np.atleast_1d(base.price)[:_MOST_PLACES]):
        yield from fault(f"the price in period {period + 1}", price, partial(_more, case, period))
    if not isinstance(case.demand, tuple):
        prices = base.details.get("bus_prices", {})
        for bus in list(prices)[:: 1 + len(prices) // (2 * _MOST_PLACES)]:
            yield from fault(f"the price at bus {bus}", prices[bus], partial(_more_at, case, bus))


def _more(case: Case, period: int, step: float) -> Case:
    demands = case.demands
    demands[period] += step
    return case.replace(demand=demands if isinstance(case.demand, tuple) else demands.item())


def _more_at(case: Case, bus: str, step: float) -> Case:
    assert case.network is not None
    buses = case.network["buses"]
    loads = np.array(buses["load"]) * case.demands.item() / sum(buses["load"])
    loads[list(buses["number"]).index(int(bus))] += step
    return case.replace(
        demand=loads.sum(), network={**case.network, "buses": {**buses, "load": loads}}
    )
