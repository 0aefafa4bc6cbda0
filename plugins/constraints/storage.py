"""Stores of energy, such as batteries and pumped hydro. With periods of h hours,

level[t] = level[t-1]·(1 - standing_loss)^h
           + h·(charge_efficiency·charge[t] - discharge[t] / discharge_efficiency)
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import (
    TOLERANCE_MW,
    Array,
    Case,
    Charge,
    Check,
    ConstraintType,
    Cost,
    Dispatch,
    Equation,
    Exclusive,
    Injection,
    Option,
    Result,
    Variable,
)

from . import entries

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.


class Store(NamedTuple):
    name: str
    area: str | None
    bus: int | None
    power: float
    charge_max: float
    energy: float
    charge_efficiency: float
    discharge_efficiency: float
    standing_loss: float
    initial: float
    final: float
    cyclic: bool
    cost: float

    @staticmethod
    def of(options: dict[str, Any]) -> Store:
        initial = options["initial"] or 0.0
        defaults = {"charge_max": options["power"], "initial": initial, "final": initial}
        return Store(**{**options, **{k: v for k, v in defaults.items() if options[k] is None}})


def _compile(case: Case, **options: Any) -> Iterator[Variable | Equation | Exclusive | Cost]:
    store, hours, periods = Store.of(options), case.period_hours, len(case.demands)
    name, retention = store.name, (1 - store.standing_loss) ** hours
    least = np.where(np.arange(periods) == periods - 1, store.final, 0.0)
    charge = Variable(
        f"{name} charge", 0, store.charge_max, injects={store.area: -1}, bus=store.bus
    )
    discharge = Variable(
        f"{name} discharge", 0, store.power, injects={store.area: 1}, bus=store.bus
    )
    reachable = _levels_that_reach_final(store, retention, hours, periods)
    level = Variable(f"{name} level", least, store.energy, measure="MWh", carry_at_least=reachable)
    yield from (charge, discharge, level)

    before = level.previous(store.initial, cyclic=store.cyclic)
    stored = store.charge_efficiency * charge - discharge / store.discharge_efficiency
    # In MW, so that its shadow price is the value of a stored MWh.
    yield Equation(f"{name} energy balance", (level - retention * before) / hours - stored)
    yield Exclusive(f"{name} charging and discharging", charge, discharge)
    yield Cost(discharge, store.cost)


def _levels_that_reach_final(store: Store, retention: float, hours: float, periods: int) -> Array:
    """The least level in each period from which charging at full power still ends at `final`."""
    gain, levels = hours * store.charge_efficiency * store.charge_max, np.zeros(periods)
    levels[period := periods - 1] = store.final
    while period and levels[period] > gain and retention:
        levels[period - 1] = min((levels[period] - gain) / retention, store.energy)
        period -= 1
    return levels


def _verify(case: Case, dispatch: Dispatch, **options: Any) -> Iterator[Check | Charge | Injection]:
    store, hours = Store.of(options), case.period_hours
    name = store.name
    charge, discharge = dispatch.value(f"{name} charge"), dispatch.value(f"{name} discharge")
    yield Injection(discharge - charge, store.area, bus=store.bus)
    yield Check(f"the range of {name} charge", np.maximum(-charge, charge - store.charge_max))
    yield Check(f"the range of {name} discharge", np.maximum(-discharge, discharge - store.power))
    yield Check(f"the ban on {name} charging as it discharges", np.minimum(charge, discharge))
    if store.cost:
        yield Charge(store.cost * discharge, name=name)

    gains = hours * (store.charge_efficiency * charge - discharge / store.discharge_efficiency)
    retention, stated = (1 - store.standing_loss) ** hours, dispatch.values.get(f"{name} level")
    start = _cyclic_start(gains, retention, stated) if store.cyclic else store.initial
    levels = _levels(start, gains, retention)
    # A level accumulates the errors of n periods, and independent errors add up as √n.
    tolerance = TOLERANCE_MW * max(hours, 1.0) * math.sqrt(len(levels))
    energy: dict[str, Any] = {"measure": "MWh", "tolerance": tolerance}
    yield Check(f"the range of {name} level", np.maximum(-levels, levels - store.energy), **energy)
    missed = abs(levels[-1] - start) if store.cyclic else store.final - levels[-1]
    yield Check(f"the final level of {name}", missed, total=True, **energy)
    errors = np.zeros(len(levels)) if stated is None else np.abs(levels - stated)
    yield Check(f"{name} energy balance", errors, **energy)


def _levels(start: float, gains: Array, retention: float) -> Array:
    levels = accumulate(gains.tolist(), lambda level, gain: retention * level + gain, initial=start)
    return np.array(list(levels)[1:])


def _cyclic_start(gains: Array, retention: float, stated: Array | None) -> float:
    """A cyclic store's initial level: the stated last level, or one that closes the cycle."""
    if stated is not None:
        return float(stated[-1])
    from_empty = _levels(0.0, gains, retention)
    return float(
        from_empty[-1] / (1 - retention ** len(gains)) if retention < 1 else -from_empty.min()
    )


def _report(case: Case, result: Result, *, name: str, **_: Any) -> dict[str, Any]:
    [row] = [row for row in result.rows if row.name == f"{name} energy balance"]
    return {} if row.shadow_price is None else {"worth_of_stored_energy": {name: row.shadow_price}}


def _check(case: Case, **options: Any) -> Iterator[str]:
    store = Store.of(options)
    for key in ("charge_efficiency", "discharge_efficiency"):
        if options[key] <= 0:
            yield f"{key} must be above 0, not {options[key]:g}"
    for key in ("initial", "final"):
        if options[key] is not None and store.cyclic:
            yield f"a cyclic store has no {key} level, since its first level is free"
        elif options[key] is not None and options[key] > store.energy:
            yield f"{key} is {options[key]:g} MWh, above its energy of {store.energy:g} MWh"
    yield from entries.area_faults(case, "area", store.area)
    if store.bus is None and entries.has_line_limits(case):
        yield "bus is missing, and the line limits need to know where the store is"
    elif store.bus is not None and case.network is None:
        yield f"bus is {store.bus}, but the case has no network"


def _amount(key: str, meaning: str, *default: Any, most: float = 1e9) -> Option:
    return Option(key, *default, help=meaning, kind=float, minimum=0, maximum=most)  # type: ignore[misc]


STORAGE = ConstraintType(
    "storage",
    _compile,
    _verify,
    description="Stores that charge, hold energy and discharge",
    options=[
        Option("name", "storage", "what results and messages call it"),
        Option("area", None, "the area that it is in", kind=str),
        Option("bus", None, "the bus that it is at", kind=int),
        _amount("power", "the most MW that it delivers"),
        _amount("charge_max", "the most MW that it draws; by default its power", None),
        _amount("energy", "the most MWh that it holds", most=1e12),
        _amount("charge_efficiency", "the share of what it draws that is stored", 1.0, most=1),
        _amount("discharge_efficiency", "the share of what it uses that is delivered", 1.0, most=1),
        _amount("standing_loss", "the share of the level that is lost in an hour", 0.0, most=1),
        _amount("initial", "MWh before the first period; by default 0", None, most=1e12),
        _amount("final", "the least MWh at the end; by default initial", None, most=1e12),
        Option("cyclic", False, "the first level is free, and the last equals it"),
        Option("cost", 0.0, "for each MWh delivered"),
    ],
    check=_check,
    report=_report,
    ignores_demand=True,
    section="storage",
)
