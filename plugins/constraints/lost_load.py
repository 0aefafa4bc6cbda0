"""Demand that may go unserved at a price: in the system, in each area, or at each bus."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import (
    Array,
    Case,
    Charge,
    Check,
    ConstraintType,
    Cost,
    Dispatch,
    Injection,
    Option,
    Result,
    Variable,
)

from . import entries

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.


class Load(NamedTuple):
    """A place whose demand may be shed, and that demand in each period."""

    name: str
    demands: Array
    area: str | None = None
    bus: int | None = None


def _loads(case: Case) -> list[Load]:
    zeros = np.zeros(len(case.demands))
    if areas := entries.tables_of(case, "areas"):
        return [
            Load(
                f"unserved load in {area['name']}",
                zeros + np.array(area["demand"], float),
                area["name"],
            )
            for area in areas
        ]
    if not entries.has_line_limits(case):
        return [Load("unserved load", case.demands)]
    from ..network.grid import grid_of

    grid = grid_of(case)
    columns = zip(grid.bus_names, grid.buses["number"], grid.loads_at(case.demands).T, strict=True)
    return [
        Load(f"unserved load at bus {name}", demands, bus=int(number))
        for name, number, demands in columns
        if demands.max() > 0
    ]


def _compile(case: Case, *, lost_load_price: float) -> Iterator[Variable | Cost]:
    """0 ≤ unserved ≤ demand at each place. It counts as supply, and costs lost_load_price."""
    for name, demands, area, bus in _loads(case):
        yield (unserved := Variable(name, 0, np.maximum(demands, 0), injects={area: 1}, bus=bus))
        yield Cost(unserved, lost_load_price)


def _verify(case: Case, dispatch: Dispatch, *, lost_load_price: float) -> Iterator[Any]:
    for name, demands, area, bus in _loads(case):
        # A schedule that does not mention unserved load claims that there is none.
        unserved = dispatch.values.get(name, np.zeros(len(dispatch.outputs)))
        most = np.maximum(demands[dispatch.periods], 0)
        yield Check(f"the range of {name}", np.maximum(-unserved, unserved - most))
        yield Injection(unserved, area, bus=bus)
        yield Charge(lost_load_price * unserved, name="unserved load")


def _reprice(case: Case, result: Result, worth: Any, *, lost_load_price: float) -> Result:
    """Cap prices at lost_load_price, since one more MW of load can always be shed."""

    def capped(price: Any, demands: Array) -> Any:
        most = np.where(demands >= 0, lost_load_price, np.inf).reshape(np.shape(price))
        return np.minimum(price, most)[()]

    if areas := {load.area: load.demands for load in _loads(case) if load.area is not None}:
        known = [name for name in areas if result.balance_prices.get(name) is not None]
        prices = {name: capped(result.balance_prices[name], areas[name]) for name in known}
        return result.replace(balance_prices={**result.balance_prices, **prices})
    if result.price is None:
        return result
    if not entries.has_line_limits(case):
        return result.replace(price=capped(result.price, case.demands))
    if (before := result.details.get("bus_prices")) is None:
        is_shedding = any(np.any(result.values[load.name] > 0) for load in _loads(case))
        return result.replace(price=None) if is_shedding else result
    from ..network.grid import grid_of

    grid = grid_of(case)
    loads = dict(zip(grid.bus_names, grid.loads_at(case.demands).T, strict=True))
    shares = dict(zip(grid.bus_names, grid.load_shares.real, strict=True))
    after = {bus: capped(price, loads[bus]) for bus, price in before.items()}
    price = result.price - sum(shares[bus] * (before[bus] - after[bus]) for bus in before)
    return result.replace(price=price, details={**result.details, "bus_prices": after})


def _report(case: Case, result: Result, **_: Any) -> dict[str, float]:
    values = result.values
    total = sum(float(np.sum(values[load.name])) for load in _loads(case))
    if isinstance(case.demand, tuple):
        return {"unserved (MWh)": total * case.period_hours}
    return {"unserved (MW)": total}


def _check(case: Case, **_: Any) -> Iterator[str]:
    if entries.tables_of(case, "areas") and entries.has_line_limits(case):
        yield "lost load goes by area or by bus, and this case has both areas and line limits"


LOST_LOAD = ConstraintType(
    "lost-load",
    _compile,
    _verify,
    description="Any part of the demand may go unserved, at a price",
    options=[Option("lost_load_price", help="for each MWh not served", kind=float, minimum=0)],
    check=_check,
    report=_report,
    section="lost_load_price",
    reprice=_reprice,
)
