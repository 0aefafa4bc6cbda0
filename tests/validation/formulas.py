"""What a case's raw data means, in plain arithmetic that shares nothing with the product."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

PENALTY_UNITS = ("shed", "spill")
ROUNDING_MW = 1e-9
LIMIT_SIGNS = {"min": -1, "max": 1, "requirement": -1, "limit": 1}


class Limit(NamedTuple):
    """One side of a constraint entry. `sign` is 1 for a ceiling and -1 for a floor."""

    row_name: str
    entry: dict
    key: str
    sign: int
    by_period: list[float]


def demands(case):
    return np.atleast_1d(case["demand"]).tolist()


def hours(case):
    """What turns an hourly cost into a result's: one demand is priced by the hour."""
    return case.get("period_hours", 1.0) if isinstance(case["demand"], list) else 1.0


def output_range(unit, period):
    return [
        unit[f"{end}_by_period"][period] if f"{end}_by_period" in unit else unit[end]
        for end in ("p_min", "p_max")
    ]


def curves(unit):
    """A unit's cost as curves over ranges. Where several hold, the cheapest does."""
    segments = [
        {"p_min": left, "p_max": right, "linear": (end - start) / (right - left), "start": start}
        for (left, start), (right, end) in pairwise(unit.get("cost_points", ()))
    ]
    return segments or unit.get("fuels") or [unit]


def smooth_cost(curve, output):
    if "start" in curve:
        return curve["start"] + curve["linear"] * (output - curve["p_min"])
    slope = curve.get("quadratic", 0) * output + curve.get("linear", 0)
    return slope * output + curve.get("constant", 0)


def unit_cost(unit, output):
    def cost(curve):
        phase = curve.get("valve_frequency", 0) * (output - curve["p_min"])
        return smooth_cost(curve, output) + curve.get("valve_amplitude", 0) * abs(math.sin(phase))

    def distance(curve):
        return max(curve["p_min"] - output, output - curve["p_max"], 0)

    own = curves(unit)
    nearest = min(map(distance, own))
    return min(cost(curve) for curve in own if distance(curve) <= nearest + ROUNDING_MW)


def slopes(units):
    """The size of each curve's incremental cost at its steepest, leaving out the flat ones."""
    sizes = [
        abs(curve.get("linear", 0))
        + 2 * abs(curve.get("quadratic", 0)) * max(abs(curve["p_min"]), abs(curve["p_max"]))
        + curve.get("valve_amplitude", 0) * curve.get("valve_frequency", 0)
        for unit in units
        for curve in curves(unit)
    ]
    return sorted(size for size in sizes if size)


def generators(case):
    return [unit for unit in case["units"] if unit["name"] not in PENALTY_UNITS]


def typical_slope(case):
    """A scale for prices, which no penalty unit or steep segment distorts."""
    sizes = slopes(generators(case)) or [emission_price(case) or min(slopes(case["units"]) or [1])]
    return sizes[(len(sizes) - 1) // 2]


def loss(case, outputs):
    if "losses" not in case:
        return 0.0
    losses = case["losses"]
    assert losses["base_mva"] == 1
    total = losses.get("B00", 0.0)
    for output, linear, row in zip(outputs, losses["B0"], losses["B"], strict=True):
        products = [entry * other for entry, other in zip(row, outputs, strict=True) if entry]
        total = total + output * (linear + sum(products))
    return total


def emission(units, outputs, exp=math.exp):
    total = 0.0
    for unit, output in zip(units, outputs, strict=True):
        if curve := unit.get("emission"):
            total = total + smooth_cost(curve, output)
            if curve["exp_amplitude"]:
                total = total + curve["exp_amplitude"] * exp(curve["exp_rate"] * output)
    return total


def emission_price(case):
    return sum(entry.get("price", 0) for entry in case.get("constraints", ()))


def reserve(units, outputs, period):
    return sum(
        min(output_range(unit, period)[1] - output, unit.get("reserve_max", math.inf))
        for unit, output in zip(units, outputs, strict=True)
    )


def weighted_sum(entry, units, outputs):
    pairs = zip(units, outputs, strict=True)
    return sum(entry["weights"].get(unit["name"], 0) * output for unit, output in pairs)


def limits(case):
    for entry in case.get("constraints", ()):
        for key, sign in LIMIT_SIGNS.items():
            values = [entry[key]] * len(demands(case)) if key in entry else None
            if values := entry.get(f"{key}_by_period", values):
                name = f"{entry['name']} {key}" if entry["type"] == "linear" else entry["name"]
                yield Limit(name, entry, key, sign, values)


def ramp_excesses(case, schedule):
    """By how much each step passes its ramp. It serves numbers and SCIP's variables alike."""
    for position, unit in enumerate(case["units"]):
        path = [unit.get("p_previous"), *[outputs[position] for outputs in schedule]]
        for before, after in pairwise(path):
            for field, sign in (("ramp_up", 1), ("ramp_down", -1)):
                if field in unit and before is not None:
                    yield sign * (after - before) - unit[field] * case.get("period_hours", 1.0)
