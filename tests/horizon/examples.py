"""Horizons for tests: a daily profile, seeded random ones as plain data, and a pair of units."""

from itertools import pairwise

import numpy as np

import dispatchkit

CURVES = ("quadratic", "linear", "valve", "fuels", "piecewise", "concave")
EXTRAS = ("zones", "losses", "indefinite", "wind", "group", "reserve", "cap", "emission-price")


def daily(name, periods, ramp_share=None):
    """A shipped system whose demand swings through each day, from 68% to 102% of its own."""
    data = dispatchkit.load(name).to_dict()
    hour = np.arange(periods)
    shape = 0.85 + 0.15 * np.sin((hour + 5) * np.pi / 12) + 0.02 * np.sin(0.37 * hour)
    for unit in data["units"]:
        unit.pop("p_previous", None)
        if ramp_share:
            unit["ramp_up"] = unit["ramp_down"] = ramp_share * unit["p_max"]
    units, losses = data["units"], {"losses": data["losses"]} if "losses" in data else {}
    demand = (data["demand"] * shape).tolist()
    return dispatchkit.Case.from_dict({"name": name, "demand": demand, "units": units, **losses})


def random_horizon(seed, curves=CURVES, extras=EXTRAS, most_units=4, most_periods=4):
    rng = np.random.default_rng(seed)
    count, periods = int(rng.integers(2, most_units + 1)), int(rng.integers(2, most_periods + 1))
    curves = [curve for curve in curves if rng.random() < 0.4] or [rng.choice(curves)]
    extras = {extra for extra in extras if rng.random() < 0.3}
    units = [_unit(rng, f"G{k + 1}", rng.choice(curves), extras) for k in range(count)]
    low, high = (np.array([unit[end] for unit in units]) for end in ("p_min", "p_max"))
    share = np.clip(rng.uniform(0.25, 0.7) + np.cumsum(rng.normal(0, 0.14, periods)), 0.03, 0.93)
    data = {"demand": (low.sum() + share * (high - low).sum()).round(1).tolist(), "units": units}
    if "wind" in extras:
        available = low[0] + (high - low)[0] * rng.uniform(0.3, 1, periods)
        units[0]["p_max_by_period"] = available.round(1).tolist()
    if extras & {"losses", "indefinite"}:
        root = rng.normal(size=(count, count))
        matrix = 4e-5 * (root + root.T if "indefinite" in extras else root @ root.T / 2)
        linear = rng.normal(0, 0.002, count).tolist()
        data["losses"] = {"base_mva": 1, "B": matrix.tolist(), "B0": linear, "B00": 0.05}
    peak = low + share.max() * (high - low)
    emitted = sum(_emission(unit["emission"], at) for unit, at in zip(units, peak, strict=True))
    reserve = np.minimum(high - peak, [unit["reserve_max"] for unit in units]).sum()
    constraints = {
        "group": {
            "type": "linear",
            "weights": {"G1": 1, "G2": 0.5},
            "max": peak[0] + 0.4 * peak[1],
        },
        "reserve": {"type": "spinning-reserve", "requirement": reserve * rng.uniform(0.8, 1.02)},
        "cap": {"type": "emission-cap", "limit": emitted * rng.uniform(0.9, 1.05)},
        "emission-price": {"type": "emission-price", "price": 2.0},
    }
    data["constraints"] = [entry for name, entry in constraints.items() if name in extras]
    return data


def _emission(curve, output):
    growth = curve["exp_amplitude"] * np.exp(curve["exp_rate"] * output)
    return (curve["quadratic"] * output + curve["linear"]) * output + growth


def _unit(rng, name, curve, extras):
    low, width = 10 * int(rng.integers(0, 8)), 10 * int(rng.integers(8, 25))
    unit = {"name": name, "p_min": low, "p_max": low + width, "reserve_max": round(width / 4)}
    unit["emission"] = {
        "quadratic": rng.uniform(0, 0.004),
        "linear": rng.uniform(0.1, 1),
        "exp_amplitude": rng.uniform(0, 0.6),
        "exp_rate": rng.uniform(0.005, 0.02),
    }
    edges = [low, *(low + width * np.sort(rng.choice(9, 2, replace=False) + 1) / 10), low + width]
    if curve == "fuels":
        unit["fuels"] = [
            {"p_min": start, "p_max": end, **_curve(rng, rng.choice(["quadratic", "valve"]))}
            for start, end in pairwise(edges)
        ]
    elif curve in ("piecewise", "convex-piecewise"):
        slopes = rng.uniform(5, 30, 3)
        rises = np.diff(edges) * (slopes if curve == "piecewise" else np.sort(slopes))
        unit["cost_points"] = np.column_stack([edges, np.cumsum([100, *rises])]).tolist()
    else:
        unit.update(_curve(rng, curve))
    for field in ("ramp_up", "ramp_down"):
        if rng.random() < 0.85:
            unit[field] = 5 * round(width * rng.uniform(0.08, 0.5) / 5)
    if rng.random() < 0.2:
        unit["p_previous"] = low + width / 2
    if "zones" in extras and rng.random() < 0.8:
        unit["zones"] = [[edge - 5, edge + int(rng.integers(0, 4)) * 5] for edge in edges[1:3]]
        if unit["zones"][0][1] > unit["zones"][1][0] or unit["zones"][1][1] > low + width:
            unit["zones"].pop()
    return unit


def _curve(rng, kind):
    curve = {"linear": rng.uniform(5, 30), "constant": rng.uniform(50, 300)}
    if kind != "linear":
        curve["quadratic"] = rng.uniform(0.001, 0.03) * (-0.3 if kind == "concave" else 1)
    if kind == "valve":
        curve["valve_amplitude"] = rng.choice([3, 40, 200]) * rng.uniform(0.5, 1.5)
        curve["valve_frequency"] = rng.uniform(0.03, 0.08)
    return curve


def pair(demand, cheap=(), dear=(), **rest):
    """Linear units at 10 and 50, the cheap one with ramps of 20 MW."""
    limits = {"p_min": 0, "p_max": 100}
    units = [
        {"name": "G1", **limits, "linear": 10, "ramp_up": 20, "ramp_down": 20, **dict(cheap)},
        {"name": "G2", **limits, "linear": 50, **dict(dear)},
    ]
    return dispatchkit.Case.from_dict({"demand": demand, "units": units, **rest})
