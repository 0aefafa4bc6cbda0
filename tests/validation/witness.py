"""A plain SCIP model, written from a case's raw data, that shares nothing with the product."""

from typing import NamedTuple

import numpy as np
import pyscipopt as scip
from validation import formulas

# Past this many times the dearest generator, a penalty's size only spoils SCIP's arithmetic.
PENALTY_CAP = 1e3


class Testimony(NamedTuple):
    """`outcome` is optimal, infeasible or unfinished. A schedule is unchecked, and may be None."""

    outcome: str
    schedule: np.ndarray | None


def solve_with_scip(case, seconds):
    model, variables = build_model(case)
    model.setParams({"limits/time": seconds, "limits/gap": 1e-8, "numerics/feastol": 1e-7})
    try:
        model.optimize()
    except Exception as error:  # PySCIPOpt raises no narrower type.
        if "error in LP solver" not in str(error):
            raise
        return Testimony("unfinished", None)
    outcomes = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}
    schedule = None
    if model.getNSols():
        schedule = np.array([[model.getVal(output) for output in row] for row in variables])
    return Testimony(outcomes.get(model.getStatus(), "unfinished"), schedule)


def build_model(case):
    """The model and its outputs, a row a period. Only its schedule is of use, not its cost."""
    model = scip.Model()
    model.hideOutput()
    model.setHeuristics(scip.SCIP_PARAMSETTING.FAST)
    units, scale = [_tamed(case, unit) for unit in case["units"]], formulas.typical_slope(case)
    schedule, costs = [], []
    for period, demand in enumerate(formulas.demands(case)):
        ranges = [formulas.output_range(unit, period) for unit in units]
        outputs = [model.addVar(lb=low, ub=high) for low, high in ranges]
        for unit, output in zip(units, outputs, strict=True):
            costs.append(_cost(model, unit, output, scale))
            _avoid_zones(model, unit, output)
        model.addCons(sum(outputs) - formulas.loss(case, outputs) == demand)
        for limit in formulas.limits(case):
            value = _limited_value(model, limit.entry, units, outputs, period)
            model.addCons(limit.sign * (value - limit.by_period[period]) <= 0)
        if price := formulas.emission_price(case):
            costs.append(price / scale * _above(model, formulas.emission(units, outputs, scip.exp)))
        schedule.append(outputs)
    for excess in formulas.ramp_excesses(case, schedule):
        model.addCons(excess <= 0)
    model.setObjective(sum(costs))
    return model, schedule


def _tamed(case, unit):
    """A penalty unit no wider than any imbalance, and at a price that SCIP can work with.

    The narrower range loses no optimum, since to shed and spill at once only costs more. The
    lower price may change the schedule, which is why that is priced again at the true one.
    """
    if unit["name"] not in formulas.PENALTY_UNITS:
        return unit
    generators = formulas.generators(case)
    capacity = sum(max(abs(other["p_min"]), abs(other["p_max"])) for other in generators)
    width = max(map(abs, formulas.demands(case))) + 2 * capacity + 1
    cap = PENALTY_CAP * max([formulas.typical_slope(case), *formulas.slopes(generators)])
    return {
        **unit,
        "p_min": max(unit["p_min"], -width),
        "p_max": min(unit["p_max"], width),
        "linear": float(np.clip(unit["linear"], -cap, cap)),
    }


def _above(model, expression):
    variable = model.addVar(lb=None)
    model.addCons(variable >= expression)
    return variable


def _cost(model, unit, output, scale):
    """One curve is chosen, and the output is that curve's start plus an offset."""
    chosen, parts, cost = [], [], 0
    for curve in formulas.curves(unit):
        low, width = curve["p_min"], curve["p_max"] - curve["p_min"]
        on, offset = model.addVar(vtype="B"), model.addVar(ub=width)
        model.addCons(offset <= width * on)
        chosen.append(on)
        parts.append(low * on + offset)
        square = curve.get("quadratic", 0)
        cost += formulas.smooth_cost(curve, low) / scale * on
        cost += (2 * square * low + curve.get("linear", 0)) / scale * offset
        if square:
            cost += _above(model, square / scale * offset**2)
        if "valve_amplitude" in curve:
            ripple = abs(scip.sin(curve["valve_frequency"] * offset))
            cost += curve["valve_amplitude"] / scale * _above(model, ripple)
    model.addCons(sum(chosen) == 1)
    model.addCons(sum(parts) == output)
    return cost


def _avoid_zones(model, unit, output):
    for start, end in unit.get("zones", ()):
        above = model.addVar(vtype="B")
        model.addCons(output <= start + (unit["p_max"] - start) * above)
        model.addCons(output >= unit["p_min"] + (end - unit["p_min"]) * above)


def _limited_value(model, entry, units, outputs, period):
    if entry["type"] == "linear":
        return formulas.weighted_sum(entry, units, outputs)
    if entry["type"] == "emission-cap":
        return formulas.emission(units, outputs, scip.exp)
    assert entry["type"] == "spinning-reserve"
    offers = [model.addVar(ub=unit.get("reserve_max")) for unit in units]
    for unit, offer, output in zip(units, offers, outputs, strict=True):
        model.addCons(offer + output <= formulas.output_range(unit, period)[1])
    return sum(offers)
