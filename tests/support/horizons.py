"""Horizons for tests: a daily profile, and a pair of units."""

import numpy as np

import dispatchkit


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


def pair(demand, cheap=(), dear=(), **rest):
    """Linear units at 10 and 50, the cheap one with ramps of 20 MW."""
    limits = {"p_min": 0, "p_max": 100}
    units = [
        {"name": "G1", **limits, "linear": 10, "ramp_up": 20, "ramp_down": 20, **dict(cheap)},
        {"name": "G2", **limits, "linear": 50, **dict(dear)},
    ]
    return dispatchkit.Case.from_dict({"demand": demand, "units": units, **rest})
