"""Seeded small cases, as plain data, that between them reach every route of `exact`.

Each is built around a schedule that meets it, so most are feasible and most limits matter.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from validation import formulas

CONVEX_CURVES = ("quadratic", "linear", "zero", "negative", "convex-points")
CURVES = (*CONVEX_CURVES, "concave", "valve", "ripple", "fuels", "points")
LOSSES = ("linear", "diagonal", "definite", "indefinite")
CONSTRAINTS = ("linear", "spinning-reserve", "emission-cap", "emission-price")


@dataclass(frozen=True)
class Traits:
    """What a case is made of. The seed draws them, and a test may fix any."""

    units: int
    periods: int | None  # None is one demand, and 1 is a list of one.
    period_hours: float
    curves: tuple[str, ...]
    steep: bool
    zones: bool
    ramps: bool
    limits_by_period: bool
    twins: bool
    losses: str | None
    constraints: tuple[str, ...]
    penalties: tuple[str, ...]
    currency: float
    mixed_scales: bool
    corners: bool
    overshoot: float  # MW by which one demand passes what the units can reach.


class Sample(NamedTuple):
    traits: Traits
    case: dict
    schedule: np.ndarray  # It meets the case, unless the demand overshoots.


class Member(NamedTuple):
    unit: dict
    path: list[float]
    size: float


def random_case(seed, **traits):
    """The case of a seed, for `Case.from_dict`. Keywords fix fields of `Traits`."""
    return random_sample(seed, **traits).case


def random_sample(seed, **fixed):
    rng = np.random.default_rng(seed)
    traits = replace(_traits(rng), **fixed)
    moves = _moves(rng, traits)
    fleet = []
    for _ in range(traits.units):
        twin = fleet and traits.twins and rng.random() < 0.6
        fleet.append(_twin(rng, fleet[-1]) if twin else _member(rng, traits, moves))
    units = [{"name": f"G{number}", **member.unit} for number, member in enumerate(fleet, 1)]
    units += [_penalty_unit(rng, name, traits) for name in traits.penalties]
    schedule = np.zeros((len(moves), len(units)))
    schedule[:, : len(fleet)] = np.transpose([member.path for member in fleet])

    case = {"name": f"random-{seed}", "units": units, "period_hours": traits.period_hours}
    if traits.losses:
        case["losses"] = _losses(rng, traits, np.array([member.size for member in fleet]))
    demands = [float(sum(outputs) - formulas.loss(case, outputs)) for outputs in schedule]
    if traits.overshoot:
        demands[-1] += traits.overshoot * (1 if moves[-1] == "top" else -1)
    case["demand"] = demands if traits.periods else demands[0]
    case["constraints"] = [
        _constraint(rng, kind, f"r{number}", traits, units, schedule)
        for number, kind in enumerate(traits.constraints, 1)
    ]
    return Sample(traits, case, schedule)


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _traits(rng):
    periods = _pick(rng, None, None, None, None, 1, 2, 2, 3, 3, 4)
    curves = CONVEX_CURVES if rng.random() < 0.25 else CURVES
    rows = _pick(rng, 0, 0, 0, 1, 1, 2, 3)
    penalties = _pick(rng, ("shed",), ("spill",), ("shed", "spill"), ("shed", "spill"))
    return Traits(
        units=_pick(rng, 1, 2, 2, 3, 3, 3) if periods else _pick(rng, 1, 2, 2, 3, 3, 4, 5, 7),
        periods=periods,
        period_hours=_pick(rng, 1.0, 1.0, 1.0, 0.25, 0.5, 2.0),
        curves=tuple(_pick(rng, *curves) for _ in range(rng.integers(1, 4))),
        steep=rng.random() < 0.3,
        zones=rng.random() < 0.35,
        ramps=rng.random() < (0.85 if periods else 0.25),
        limits_by_period=rng.random() < (0.25 if periods else 0.05),
        twins=rng.random() < 0.25,
        losses=_pick(rng, *LOSSES) if rng.random() < 0.4 else None,
        constraints=tuple(_pick(rng, "linear", *CONSTRAINTS) for _ in range(rows)),
        penalties=penalties if rng.random() < 0.3 else (),
        currency=_pick(rng, 1e-6, 1e-3, 1e3, 1e9) if rng.random() < 0.15 else 1.0,
        mixed_scales=rng.random() < 0.15,
        corners=rng.random() < 0.35,
        overshoot=_pick(rng, 1e-3, 0.03, 1.0, 20.0) if rng.random() < 0.12 else 0.0,
    )


def _moves(rng, traits):
    """Where, within its ramp window, every unit goes in each period."""
    kinds = ("inside", "ends", "ends", "top", "bottom") if traits.corners else ("inside",)
    moves = [_pick(rng, *kinds) for _ in range(traits.periods or 1)]
    if traits.overshoot:
        moves[-1] = _pick(rng, "top", "bottom")
        if len(moves) > 1 and rng.random() < 0.5:
            # From the far end of the ranges, it is the ramps that fall short.
            moves[:-1] = ["bottom" if moves[-1] == "top" else "top"] * (len(moves) - 1)
    return moves


def _member(rng, traits, moves):
    size, price = 1.0, traits.currency
    if traits.mixed_scales:
        size, price = _pick(rng, 0.01, 1.0, 1.0, 100.0), price * _pick(rng, 1e-3, 1.0, 1.0, 1e5)
    kind, digits = _pick(rng, *traits.curves), _pick(rng, -1, 0, 1)

    def megawatts(least, most):
        return round(rng.uniform(least, most), digits) * size

    low = _pick(rng, 0.0, megawatts(0, 80), megawatts(0, 80), megawatts(-30, 30))
    fixed = rng.random() < 0.03 and not kind.endswith(("fuels", "points"))
    high = low if fixed else low + megawatts(40, 220)
    unit = {"p_min": low, "p_max": high}
    if kind == "fuels":
        unit["fuels"] = _fuels(rng, _edges(rng, low, high), size, price)
    elif kind.endswith("points"):
        unit["cost_points"] = _cost_points(rng, kind, _edges(rng, low, high), traits, size, price)
    else:
        unit.update(_curve(rng, kind, size, price))
    if traits.ramps:
        for field in ("ramp_up", "ramp_down"):
            if rng.random() < 0.85:
                unit[field] = megawatts(10, 70)
        if rng.random() < (0.3 if traits.periods else 0.8):
            unit["p_previous"] = _pick(rng, low, high, low + 0.4 * (high - low))
    path = _path(rng, unit, moves, traits.period_hours)
    if traits.limits_by_period:
        for field, end in (("p_min_by_period", low), ("p_max_by_period", high)):
            if rng.random() < 0.5:
                limits = [_pick(rng, end, end, at, (at + end) / 2, (at + end) / 2) for at in path]
                unit[field] = limits
    if traits.zones and not fixed and rng.random() < 0.75:
        unit["zones"] = _zones(rng, low, high, path)
    if "spinning-reserve" in traits.constraints and rng.random() < 0.7:
        unit["reserve_max"] = megawatts(0, 60)
    if any(kind.startswith("emission") for kind in traits.constraints):
        unit["emission"] = {
            "quadratic": rng.uniform(0, 0.008) / size,
            "linear": rng.uniform(-0.4, 1),
            "constant": 30.0 * size,
            "exp_amplitude": _pick(rng, 0.0, rng.uniform(0, 0.6)) * size,
            "exp_rate": rng.uniform(-0.005, 0.02) / size,
        }
    return Member(unit, path, size)


def _twin(rng, member):
    """The same unit again, or one that is only just dearer."""
    if "linear" not in member.unit or rng.random() < 0.6:
        return member
    linear = member.unit["linear"] * (1 + _pick(rng, 1e-6, 1e-2))
    return member._replace(unit={**member.unit, "linear": linear})


def _edges(rng, low, high):
    tenths = np.sort(rng.choice(np.arange(1, 10), rng.integers(1, 4), replace=False))
    return [low, *(low + (high - low) * tenths / 10).tolist(), high]


def _curve(rng, kind, size, price):
    quadratic, linear = rng.uniform(0.001, 0.03), rng.uniform(5, 30)
    constant = _pick(rng, 0.0, rng.uniform(50, 300))
    if kind == "linear":
        quadratic, linear = 0.0, _pick(rng, 10.0, 10.0, 12.0, 20.0, linear)
    elif kind == "zero":
        quadratic = linear = constant = 0.0
    elif kind == "negative":
        quadratic, linear = _pick(rng, 0.0, quadratic), -linear
    elif kind == "concave":
        quadratic *= -_pick(rng, 0.1, 1.0, 3.0)
    curve = {
        "quadratic": quadratic * price / size,
        "linear": linear * price,
        "constant": constant * price * size,
    }
    if kind in ("valve", "ripple"):
        # A ripple is so slight that much of each arch is convex, where a chord is no bound.
        amplitude = rng.uniform(30, 250) if kind == "valve" else rng.uniform(0.5, 15)
        curve["valve_amplitude"] = amplitude * price * size
        curve["valve_frequency"] = rng.uniform(0.02, 0.09) / size
    return curve


def _fuels(rng, edges, size, price):
    overlap = _pick(rng, 0.0, 0.0, 20.0) * size
    kinds = ("quadratic", "quadratic", "linear", "concave", "valve")
    return [
        {"p_min": left, "p_max": right + overlap, **_curve(rng, _pick(rng, *kinds), size, price)}
        for left, right in pairwise(edges)
    ]


def _cost_points(rng, kind, edges, traits, size, price):
    slopes = rng.uniform(_pick(rng, 5, 5, -15), 30, len(edges) - 1).round(_pick(rng, -1, 2))
    if kind == "convex-points":
        slopes.sort()
    if traits.steep:
        # A step in cost, drawn as a short segment. Only at the top does it leave a curve convex.
        place = len(slopes) if kind == "convex-points" else int(rng.integers(1, len(slopes) + 1))
        edges = np.insert(edges, place, edges[place] - _pick(rng, 0.01, 1.0) * size)
        slopes = np.insert(slopes, place, _pick(rng, 5e2, 5e3, 1e5))
    costs = np.cumsum([100 * size, *(slopes * np.diff(edges))]) * price
    return np.column_stack([edges, costs]).tolist()


def _path(rng, unit, moves, hours):
    path, last = [], unit.get("p_previous")
    for move in moves:
        low, high = unit["p_min"], unit["p_max"]
        if last is not None:
            low = max(low, last - unit.get("ramp_down", np.inf) * hours)
            high = min(high, last + unit.get("ramp_up", np.inf) * hours)
        inside = min(max(round(low + (high - low) * rng.random(), 3), low), high)
        last = {"inside": inside, "top": high, "bottom": low, "ends": _pick(rng, low, high)}[move]
        path.append(last)
    return path


def _zones(rng, low, high, path):
    """They may overlap. One that the path would enter is cut to end on the path."""
    zones = []
    for _ in range(rng.integers(1, 4)):
        start = low + (high - low) * int(rng.integers(0, 18)) / 20
        end = min(start + (high - low) * _pick(rng, 0.05, 0.1, 0.2, 0.5), high)
        zones.append([start, min([end, *[at for at in path if at > start]])])
    return [[start, end] for start, end in zones if end - start > 1e-3 * (high - low)]


def _penalty_unit(rng, name, traits):
    width, price = (10.0 ** _pick(rng, 3, 4, 6, 8, 9, 9) for _ in range(2))
    low, high, sign = (0.0, width, 1) if name == "shed" else (-width, 0.0, -1)
    unit = {"name": name, "p_min": low, "p_max": high, "linear": sign * price * traits.currency}
    return {**unit, "reserve_max": 0.0} if "spinning-reserve" in traits.constraints else unit


def _losses(rng, traits, sizes):
    count = len(sizes)
    root = rng.normal(size=(count, count))
    matrix = {
        "linear": np.zeros((count, count)),
        "diagonal": np.eye(count) * _pick(rng, 1e-4, 8e-4, rng.uniform(0, 3e-4, count)),
        "definite": (root @ root.T / count + 0.2) * 5e-5,
        "indefinite": (root + root.T) * 3e-5,
    }[traits.losses] / np.maximum.outer(sizes, sizes)
    # Twins stay interchangeable only where their losses are alike.
    linear = rng.uniform(-0.01, 0.04, count) if rng.random() < 0.6 else np.full(count, 0.01)
    lossless = (0, len(traits.penalties))
    return {
        "base_mva": 1,
        "B": np.pad(matrix, lossless).tolist(),
        "B0": np.pad(linear, lossless).tolist(),
        "B00": _pick(rng, 0.0, 0.1),
    }


def _constraint(rng, kind, name, traits, units, schedule):
    """An entry that the schedule meets, with little room or none."""

    def limit(key, values, sign, room):
        values = [max(float(value + sign * room), least) for value in values]
        if traits.periods and rng.random() < 0.5:
            return {f"{key}_by_period": values}
        return {key: max(values) if sign > 0 else min(values)}

    if kind == "emission-price":
        return {"type": kind, "price": rng.uniform(0.2, 3) * traits.currency}
    entry, least = {"type": kind, "name": name}, -np.inf if kind == "linear" else 0.0
    room = _pick(rng, 0.0, rng.uniform(0, 3), rng.uniform(0, 20))
    if kind == "spinning-reserve":
        held = [formulas.reserve(units, outputs, period) for period, outputs in enumerate(schedule)]
        return {**entry, **limit("requirement", held, -1, room)}
    if kind == "emission-cap":
        emitted = [formulas.emission(units, outputs) for outputs in schedule]
        return {**entry, **limit("limit", emitted, 1, room)}
    weights = rng.choice([0.0, 1.0, 1.0, -1.0, 0.4], traits.units)
    weights[rng.integers(traits.units)] = 1.0
    entry["weights"] = {f"G{n}": weight for n, weight in enumerate(weights.tolist(), 1) if weight}
    totals = schedule[:, : traits.units] @ weights
    for side in _pick(rng, ["min"], ["min"], ["max"], ["max"], ["min", "max"]):
        entry.update(limit(side, totals, 1 if side == "max" else -1, room))
    return entry
