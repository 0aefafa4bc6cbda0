"""Seeded random cases that mix every kind of cost, loss and row."""

from itertools import pairwise

import numpy as np

import dispatchkit

CURVES = ("quadratic", "linear", "concave", "valve", "ripple", "fuels", "points", "negative")
LOSSES = ("none", "none", "definite", "definite", "indefinite", "diagonal", "linear")


def random_case(seed, sizes=(2, 8), curves=CURVES, losses=LOSSES, zones=True):
    """Limits are set near one random dispatch, so most cases are feasible and most rows matter."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(sizes[0], sizes[1] + 1))
    kinds = rng.choice(curves, size=rng.integers(1, 4))
    zoned = zones and rng.random() < 0.5
    units = []
    for number in range(count):
        twin = units and rng.random() < 0.25
        unit = dict(units[-1]) if twin else _unit(rng, rng.choice(kinds), zoned)
        units.append({**unit, "name": f"G{number + 1}"})
    low, high = (np.array([unit[end] for unit in units]) for end in ("p_min", "p_max"))
    near = low + (high - low) * rng.uniform(0.05, 0.95, count)
    case = {"name": f"random-{seed}", "units": units, "demand": near.sum()}
    if (kind := rng.choice(losses)) != "none":
        matrix, linear = _loss_matrix(rng, kind, count), rng.uniform(-0.01, 0.03, count)
        case["losses"] = {"B": matrix.tolist(), "B0": linear.tolist(), "B00": 0.1, "base_mva": 1}
        case["demand"] -= near @ matrix @ near + linear @ near
    case["demand"] = round(float(case["demand"]), 3)
    case["constraints"] = _constraints(rng, units, near)
    return dispatchkit.Case.from_dict(case)


def _unit(rng, kind, zoned):
    low = float(rng.integers(0, 80))
    high = low + float(rng.integers(40, 250)) * (rng.random() > 0.04 or kind in ("fuels", "points"))
    unit = {"p_min": low, "p_max": high}
    if kind == "fuels":
        ends = [
            low,
            *np.round(low + (high - low) * np.array([0.3, 0.65])[: rng.integers(1, 3)]),
            high,
        ]
        unit["fuels"] = [
            {
                "p_min": float(a),
                "p_max": float(b),
                **_curve(rng, rng.choice(["quadratic", "valve"])),
            }
            for a, b in pairwise(ends)
        ]
    elif kind in ("points", "convex-points"):
        outputs = np.linspace(low, max(high, low + 40), rng.integers(3, 6))
        slopes = rng.uniform(6, 16, len(outputs) - 1)
        slopes = slopes if kind == "points" else np.sort(slopes)
        costs = 100 + np.append(0, np.cumsum(slopes * np.diff(outputs)))
        unit.update(
            p_max=float(outputs[-1]), cost_points=np.column_stack([outputs, costs]).tolist()
        )
    else:
        unit.update(_curve(rng, kind))
    if zoned and high > low and rng.random() < 0.6:
        starts = low + (high - low) * np.array([rng.uniform(0.05, 0.3), rng.uniform(0.55, 0.75)])
        width = (high - low) * rng.uniform(0.03, 0.2)
        unit["zones"] = [
            [round(s, 1), round(s + width, 1)] for s in starts[: rng.integers(1, 3)].tolist()
        ]
    if rng.random() < 0.7:
        unit["reserve_max"] = float(rng.integers(5, 60))
    unit["emission"] = {
        "quadratic": rng.uniform(0, 0.01),
        "linear": rng.uniform(-0.6, 0.6),
        "constant": 30.0,
        "exp_amplitude": rng.uniform(0, 0.6) * (rng.random() < 0.6),
        "exp_rate": rng.uniform(-0.005, 0.02),
    }
    return unit


def _curve(rng, kind):
    curve = {"quadratic": rng.uniform(0.001, 0.02), "linear": rng.uniform(7, 13), "constant": 100.0}
    if kind == "linear":
        curve.update(quadratic=0.0, linear=float(rng.integers(8, 13)))
    elif kind == "concave":
        curve["quadratic"] *= -0.5
    elif kind == "negative":
        curve.update(linear=-curve["linear"], quadratic=curve["quadratic"] * rng.integers(2))
    elif kind == "valve":
        curve.update(valve_amplitude=rng.uniform(30, 200), valve_frequency=rng.uniform(0.03, 0.09))
    elif kind == "ripple":
        # So slight that much of each arch is convex, where a chord is no bound.
        curve.update(valve_amplitude=rng.uniform(2, 20), valve_frequency=rng.uniform(0.02, 0.06))
    return curve


def _loss_matrix(rng, kind, count):
    factor = rng.normal(size=(count, count))
    return {
        "definite": (factor @ factor.T / count + 0.2) * 5e-5,
        "indefinite": (factor + factor.T) * 3e-5,
        "diagonal": np.diag(rng.uniform(0, 2e-4, count)),
        "linear": 0 * factor,
    }[kind]


def _constraints(rng, units, near):
    def room():
        return rng.uniform(-8, 20)

    constraints = []
    for _ in range(rng.integers(0, 3)):
        weights = rng.choice([0.0, 1.0, 1.0, -1.0, 0.4], len(units))
        weights[rng.integers(len(units))] = 1.0
        named = {unit["name"]: weight for unit, weight in zip(units, weights.tolist(), strict=True)}
        total, side = float(weights @ near), rng.choice(["min", "max", "both"], p=[0.45, 0.45, 0.1])
        limits = {"min": total - room(), "max": total + room()}
        limits = {"min": total, "max": total} if side == "both" else {str(side): limits[side]}
        constraints.append({"type": "linear", "weights": named, **limits})
    if rng.random() < 0.4:
        held = sum(
            min(unit["p_max"] - output, unit.get("reserve_max", np.inf))
            for unit, output in zip(units, near.tolist(), strict=True)
        )
        constraints.append({"type": "spinning-reserve", "requirement": max(held - room(), 0.0)})
    if rng.random() < 0.4:
        total = sum(
            (curve["quadratic"] * output + curve["linear"]) * output
            + curve["constant"]
            + curve["exp_amplitude"] * np.exp(curve["exp_rate"] * output)
            for curve, output in zip([unit["emission"] for unit in units], near, strict=True)
        )
        constraints.append({"type": "emission-cap", "limit": max(float(total) + room() - 8, 1.0)})
    if rng.random() < 0.15 or not constraints:
        constraints.append({"type": "emission-price", "price": rng.uniform(0.2, 3)})
    return constraints
