"""One random case: its claims beside the plain SCIP model, and its prices beside differences."""

import copy
from typing import NamedTuple

import numpy as np

import dispatchkit
from support.extended.plain_model import demands_of, optimum

STEP, FINE_GAP, SECONDS = 0.02, 1e-10, 10.0


class Trial(NamedTuple):
    status: str
    is_confirmed: bool
    prices_checked: int
    faults: list


def solved(data, solver="exact", **settings):
    return dispatchkit.solve(
        dispatchkit.Case.from_dict(data), solver, time_limit=SECONDS, **settings
    )


def run_trial(data, solver="exact", *, prices=True):
    result, (status, lower, upper) = solved(data, solver), optimum(data)
    faults, checked = [], 0
    if result.status == "failed" or (result.status == "infeasible" and upper < 1e19):
        faults.append(f"{result.status}, and SCIP has {status} at {upper}: {result.message}")
    elif result.verified:
        slack = 2e-6 * abs(result.cost) + 1e-2
        if result.cost < lower - slack or (result.lower_bound or -np.inf) > upper + slack:
            faults.append(f"{result.lower_bound} to {result.cost}, and SCIP has {lower} to {upper}")
        if prices and result.status == "optimal":
            checked, wrong = _price_faults(data, result)
            faults += wrong
    return Trial(result.status, status == result.status, checked, faults)


def _quotes(data, result):
    """Each price, what one more of its quantity adds for each 1 of price, and how to change it."""
    hours = data["period_hours"] if np.ndim(result.demand) else 1.0
    per_total = hours / data["period_hours"]
    period = len(next(iter(demands_of(data).values()))) // 2

    def at(values):
        return np.nan if values is None else np.ravel(values)[period]

    if "areas" in data:
        for position, area in enumerate(data["areas"]):
            price = result.balance_prices.get(area["name"])
            yield area["name"], at(price), hours, ("areas", position, "demand", period)
    elif "demand" in data:
        path = ("demand", period) if np.ndim(data["demand"]) else ("demand",)
        yield "the system", at(result.price), hours, path
    else:
        for bus in 2, 5:
            price = result.details.get("bus_prices", {}).get(str(bus))
            yield (
                f"bus {bus}",
                at(price),
                hours,
                ("network", "buses", "load_by_period", bus - 1, period),
            )
    if "heat_demand" in data:
        path = ("heat_demand", period) if np.ndim(data["heat_demand"]) else ("heat_demand",)
        yield "heat", at(result.balance_prices.get("heat")), hours, path
    shadow_prices = {row.name: row.shadow_price for row in result.rows}
    for position, entry in enumerate(data["constraints"]):
        for key, sign in ("max", -1), ("total", -1), ("min", 1):
            if key in entry and (price := shadow_prices[entry["name"]]) is not None:
                yield entry["name"], price, sign * per_total, ("constraints", position, key)
    for position, store in enumerate(data.get("storage", ())):
        worth = result.details.get("worth_of_stored_energy", {}).get(store["name"])
        if worth is not None and STEP < store.get("initial", 0) < store["energy"] - STEP:
            kept = (1 - store.get("standing_loss", 0)) ** data["period_hours"]
            yield (
                store["name"],
                np.ravel(worth)[0],
                -kept * per_total,
                ("storage", position, "initial"),
            )


def _cost_with(data, path, step):
    changed = place = copy.deepcopy(data)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] += step
    return _fine_cost(changed)


def _fine_cost(data):
    result = dispatchkit.solve(dispatchkit.Case.from_dict(data), gap=FINE_GAP, time_limit=1.0)
    return result.cost if result.verified and (result.gap or 0) < 1e-8 else np.nan


def _price_faults(data, result):
    base, checked, faults = _fine_cost(data), 0, []
    for name, price, factor, path in _quotes(data, result):
        if np.isnan(price + base):
            continue
        steps = np.array([-STEP, STEP, -STEP / 10, STEP / 10])
        slopes = (
            (np.array([_cost_with(data, path, step) for step in steps]) - base) / steps / factor
        )
        allowed = 0.02 + 2e-3 * abs(price) + 1e-9 * abs(base) / STEP
        # Where the cost jumps, or ends, the differences say nothing about a price.
        if np.isnan(slopes).any() or np.abs(slopes[:2] - slopes[2:]).max() > 10 * allowed:
            continue
        checked += 1
        if not slopes.min() - allowed <= price <= slopes.max() + allowed:
            faults.append(f"{name} has the price {price}, and the differences are {slopes}")
    return checked, faults
