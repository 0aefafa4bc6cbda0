"""Seeded random fleets, for property tests, the cross-check with SCIP and the benchmarks."""

from itertools import pairwise

import numpy as np

import dispatchkit


def _curve(rng, low, high, shift):
    curve = {
        "quadratic": rng.choice(
            [0.0, rng.uniform(1e-3, 1.2e-2), rng.uniform(1e-4, 0.1)], p=[0.2, 0.7, 0.1]
        ),
        "linear": rng.uniform(7, 12) + shift,
        "constant": rng.uniform(50, 500),
    }
    if rng.random() < 0.08:
        curve["quadratic"] = -rng.uniform(1e-4, 4e-3)
    return {"p_min": low, "p_max": high, **curve}


def _ripple(rng):
    # Small amplitudes make the curve convex beside its valve points, or everywhere.
    amplitude = rng.choice([rng.uniform(40, 250), rng.uniform(0.5, 15)])
    return {"valve_amplitude": amplitude, "valve_frequency": rng.uniform(0.02, 0.1)}


def random_unit(rng, curves, zones, shift=0.0):
    low = float(rng.integers(0, 120))
    high = low + float(rng.integers(30, 300)) * (rng.random() > 0.03)
    unit, kind = _curve(rng, low, high, shift), rng.choice(curves)
    cuts = sorted({low, high, *np.round(rng.uniform(low, high, rng.integers(1, 4))).tolist()})
    if kind == "valve":
        unit.update(_ripple(rng))
    elif kind == "fuels" and high > low:
        overlap, ripples = 10.0 * (rng.random() < 0.15), rng.random() < 0.4
        fuels = [
            {**_curve(rng, left, right + overlap, shift), **(_ripple(rng) if ripples else {})}
            for left, right in pairwise(cuts)
        ]
        unit = {"p_min": low, "p_max": high, "fuels": fuels}
    elif kind == "points" and high > low:
        rises = (rng.uniform(6, 14, len(cuts) - 1) + shift) * np.diff(cuts)
        points = np.column_stack((cuts, 300 + np.cumsum([0, *rises])))
        unit = {"p_min": low, "p_max": high, "cost_points": points.tolist()}
    if zones and rng.random() < 0.7:
        ends = np.sort(np.round(rng.uniform(low, high, 2 * rng.integers(1, 4))))
        unit["zones"] = ends.reshape(-1, 2).tolist()
    if rng.random() < 0.2:
        ramps = {"ramp_up": rng.integers(40, 200), "ramp_down": rng.integers(40, 200)}
        unit.update(ramps, p_previous=round(rng.uniform(low, high)))
    return unit


def random_case(seed, most_units=7):
    """Any mix of curves, zones, ramps, twins, negative prices and definite or indefinite B."""
    rng = np.random.default_rng(seed)
    mixes = [["plain"], ["valve"], ["plain", "valve", "fuels", "points"], ["fuels", "points"]]
    curves, zones = mixes[rng.integers(len(mixes))], rng.random() < 0.6
    shift = rng.choice([0.0, -12.0, -25.0], p=[0.8, 0.1, 0.1])
    count, twins = int(rng.integers(2, most_units + 1)), rng.random() < 0.3
    units = [random_unit(rng, curves, zones, shift)]
    while len(units) < count:
        copied = dict(units[-1])
        if "linear" in copied and rng.random() < 0.5:
            copied["linear"] += rng.uniform(-0.3, 0.3)
        units.append(
            copied if twins and rng.random() < 0.6 else random_unit(rng, curves, zones, shift)
        )
    least, most = (sum(unit[end] for unit in units) for end in ("p_min", "p_max"))
    data = {"name": f"random-{seed}", "units": units}
    data["demand"] = round(least + rng.uniform(0.02, 0.9) * (most - least), 1)
    kind = rng.choice(["none", "definite", "indefinite", "uniform"], p=[0.4, 0.3, 0.22, 0.08])
    factor = rng.normal(size=(count, count))
    matrices = {
        "definite": factor @ factor.T / count * 0.005,
        "indefinite": (factor + factor.T) * 0.002 + np.eye(count) * 0.002,
        "uniform": np.full((count, count), 0.001) + np.eye(count) * rng.choice([0, 0.002]),
    }
    if kind != "none":
        linear = rng.normal(size=count) * 0.002 * (kind != "uniform")
        data["losses"] = {"base_mva": 100, "B": matrices[kind], "B0": linear, "B00": 0.001}
    return dispatchkit.Case.from_dict(data)


def large_fleet(count, zones_each=0, seed=0):
    """Convex quadratic units at 60% of their range, each with zones in equal shares of it."""
    rng = np.random.default_rng(seed)
    low, width = rng.uniform(10, 120, count), rng.uniform(60, 350, count)
    quadratic, linear = rng.uniform(1e-3, 1.2e-2, count), rng.uniform(7, 12, count)
    shares = np.sort(rng.uniform(0.05, 0.95, (count, zones_each, 2)), axis=2)
    shares = (shares + np.arange(zones_each)[:, None]) / max(zones_each, 1)
    zones = low[:, None, None] + width[:, None, None] * shares
    units = [
        dispatchkit.Unit(
            f"G{n + 1}",
            low[n],
            low[n] + width[n],
            quadratic=quadratic[n],
            linear=linear[n],
            constant=100.0,
            zones=zones[n],
        )
        for n in range(count)
    ]
    return dispatchkit.Case(units, low.sum() + 0.6 * width.sum(), name=f"fleet-{count}")


def repeated(case, times):
    """A lossless case with every unit and the demand multiplied."""
    units = [unit.replace(name=f"{unit.name}-{n}") for n in range(times) for unit in case.units]
    return case.replace(units=units, demand=case.demand * times)
