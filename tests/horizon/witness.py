"""A plain SCIP model, written from a case's raw data, that shares nothing with the product."""

from itertools import pairwise

import pyscipopt as scip


def solve_with_scip(data, seconds=20):
    """SCIP's best cost and its bound. Both are infinite if it proves the case infeasible."""
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-7, "numerics/feastol": 1e-8})
    units, costs = data["units"], []
    before = [unit.get("p_previous") for unit in units]
    for period, demand in enumerate(data["demand"]):
        tops = [
            u["p_max_by_period"][period] if "p_max_by_period" in u else u["p_max"] for u in units
        ]
        outputs = [model.addVar(lb=u["p_min"], ub=top) for u, top in zip(units, tops, strict=True)]
        for unit, output, last in zip(units, outputs, before, strict=True):
            costs.append(_cost(model, unit, output))
            _limit(model, unit, output, last)
        model.addCons(sum(outputs) - _loss(data.get("losses"), outputs) == demand)
        for entry in data.get("constraints", ()):
            costs.append(_constrain(model, entry, units, outputs, tops))
        before = outputs
    model.setObjective(sum(costs))
    model.optimize()
    if model.getStatus() == "infeasible":
        return float("inf"), float("inf")
    return model.getObjVal() if model.getNSols() else float("inf"), model.getDualbound()


def _above(model, expression):
    variable = model.addVar(lb=None)
    model.addCons(variable >= expression)
    return variable


def _cost(model, unit, output):
    curves = list(unit.get("fuels", ()))
    for (left, start), (right, end) in pairwise(unit.get("cost_points", ())):
        slope = (end - start) / (right - left)
        curves.append(
            {"p_min": left, "p_max": right, "linear": slope, "constant": start - slope * left}
        )
    chosen, offsets, cost = [], [], 0
    for curve in curves or [unit]:
        low, width = curve["p_min"], curve["p_max"] - curve["p_min"]
        on, offset = model.addVar(vtype="B"), model.addVar(ub=width)
        model.addCons(offset <= width * on)
        chosen.append(on)
        offsets.append(low * on + offset)
        square, linear = curve.get("quadratic", 0), curve["linear"]
        cost += on * ((square * low + linear) * low + curve["constant"])
        cost += _above(model, (2 * square * low + linear) * offset + square * offset**2)
        if "valve_amplitude" in curve:
            ripple = abs(scip.sin(curve["valve_frequency"] * offset))
            cost += curve["valve_amplitude"] * _above(model, ripple)
    model.addCons(sum(chosen) == 1)
    model.addCons(sum(offsets) == output)
    return cost


def _limit(model, unit, output, last):
    for field, sign in (("ramp_up", 1), ("ramp_down", -1)):
        if field in unit and last is not None:
            model.addCons(sign * (output - last) <= unit[field])
    for start, end in unit.get("zones", ()):
        above = model.addVar(vtype="B")
        model.addCons(output <= start + (unit["p_max"] - start) * above)
        model.addCons(output >= unit["p_min"] + (end - unit["p_min"]) * above)


def _loss(losses, outputs):
    if losses is None:
        return 0
    return losses["B00"] + sum(
        output * (linear + sum(entry * other for entry, other in zip(row, outputs, strict=True)))
        for output, linear, row in zip(outputs, losses["B0"], losses["B"], strict=True)
    )


def _constrain(model, entry, units, outputs, tops):
    """Add one constraint to one period, and give what it adds to the cost."""
    pairs = list(zip(units, outputs, strict=True))
    if entry["type"] == "linear":
        model.addCons(sum(entry["weights"].get(u["name"], 0) * p for u, p in pairs) <= entry["max"])
    elif entry["type"] == "spinning-reserve":
        offers = [model.addVar(ub=unit["reserve_max"]) for unit in units]
        for offer, output, top in zip(offers, outputs, tops, strict=True):
            model.addCons(offer + output <= top)
        model.addCons(sum(offers) >= entry["requirement"])
    else:
        emitted = sum(_above(model, _emission(unit["emission"], output)) for unit, output in pairs)
        if entry["type"] == "emission-price":
            return entry["price"] * emitted
        model.addCons(emitted <= entry["limit"])
    return 0


def _emission(curve, output):
    growth = curve["exp_amplitude"] * scip.exp(curve["exp_rate"] * output)
    return (curve["quadratic"] * output + curve["linear"]) * output + growth
