"""A lossless fleet with quadratic costs as a plain program, built from the case's data alone.

It has ramps between periods, a binary for each region between zones, stores, spinning reserve and
limits on weighted sums. Whatever else a case has is left out, and shows as a different cost.
"""

import numpy as np
from benchmarks.program import Builder


def fleet_program(case):
    model, demands, column = Builder(), case.demands, case.column
    outputs = model.variables(
        (len(demands), len(case.units)),
        column("p_min"),
        column("p_max"),
        quadratic=column("quadratic"),
        linear=column("linear"),
    )
    balances = model.rows(len(demands), demands, demands)
    model.add(balances[:, None], outputs)
    for store in case.extra.get("storage", ()):
        _add_store(model, store, balances)
    _add_ramps(model, case, outputs)
    for position in case.units_with("zones"):
        _add_regions(model, case.units[position], outputs[:, position])
    for entry in case.constraints:
        _CONSTRAINTS[entry["type"]](model, case, outputs, entry)
    return model.program(len(demands) * column("constant").sum())


def _limit(case, field):
    values = case.column(field)
    return np.where(np.isnan(values), np.inf, values)


def _add_ramps(model, case, outputs):
    steps = model.rows(outputs[1:].shape, -_limit(case, "ramp_down"), _limit(case, "ramp_up"))
    model.add(steps, outputs[1:])
    model.add(steps, outputs[:-1], -1.0)


def _add_store(model, store, balances):
    """It may charge and discharge at once, which never pays while prices are above zero."""
    periods, kept = len(balances), 1 - store["standing_loss"]
    charge, discharge = (model.variables(periods, 0, store["power"]) for _ in range(2))
    least, inflow = np.zeros((2, periods))
    least[-1], inflow[0] = store["initial"], kept * store["initial"]
    level, steps = (
        model.variables(periods, least, store["energy"]),
        model.rows(periods, inflow, inflow),
    )
    model.add(balances, discharge)
    model.add(balances, charge, -1.0)
    model.add(steps, level)
    model.add(steps[1:], level[:-1], -kept)
    model.add(steps, charge, -store["charge_efficiency"])
    model.add(steps, discharge, 1 / store["discharge_efficiency"])


def _add_regions(model, unit, output):
    lows, highs = np.array([unit.p_min, *np.ravel(unit.zones), unit.p_max]).reshape(-1, 2).T
    periods = len(output)
    chosen = model.variables((periods, len(lows)), 0, 1, integer=True)
    model.add(model.rows(periods, 1, 1)[:, None], chosen)
    for rows, ends in ((model.rows(periods, lower=0), lows), (model.rows(periods, upper=0), highs)):
        model.add(rows, output)
        model.add(rows[:, None], chosen, -ends)


def _add_reserve(model, case, outputs, entry):
    reserves = model.variables(outputs.shape, 0, _limit(case, "reserve_max"))
    capacity = model.rows(outputs.shape, upper=case.column("p_max"))
    model.add(capacity, outputs)
    model.add(capacity, reserves)
    model.add(model.rows(len(outputs), lower=entry["requirement"])[:, None], reserves)


def _add_weighted_sum(model, case, outputs, entry):
    sums = model.rows(len(outputs), entry.get("min", -np.inf), entry.get("max", np.inf))
    model.add(sums[:, None], outputs, [entry["weights"].get(name, 0) for name in case.unit_names])


_CONSTRAINTS = {"spinning-reserve": _add_reserve, "linear": _add_weighted_sum}
