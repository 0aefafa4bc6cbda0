"""A case's data as a plain SCIP model, written from the format's definitions alone.

It shares no code with dispatchkit. Each outage has its own bus angles.
"""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
from pyscipopt import Model, exp, quicksum, sin

from support.extended.patterns import allowed_patterns


def optimum(case, seconds=10.0, is_cautious=False):
    """SCIP's status, and its lower and upper bound on the cost."""
    model = _Plain(case).model
    model.hideOutput()
    for name, value in {
        "limits/gap": 1e-7,
        "limits/time": seconds,
        "numerics/feastol": 1e-7,
    }.items():
        model.setParam(name, value)
    model.setParam("heuristics/multistart/freq", -1)
    model.setParam("presolving/donotmultaggr", is_cautious)
    model.optimize()
    if not is_cautious and model.getStatus() == "infeasible":
        # With multi-aggregation, SCIP calls some feasible cases infeasible.
        return optimum(case, seconds, is_cautious=True)
    return (
        model.getStatus().replace("gaplimit", "optimal"),
        model.getDualbound(),
        model.getPrimalbound(),
    )


def demands_of(case):
    """By area, or else under None."""
    if "areas" in case:
        return {area["name"]: np.array(area["demand"], ndmin=1) for area in case["areas"]}
    if "demand" in case:
        return {None: np.array(case["demand"], ndmin=1)}
    return {
        None: np.sum([own for own in case["network"]["buses"]["load_by_period"] if own], axis=0)
    }


class _Plain:
    def __init__(self, case):
        self.case, self.model, self.hours = case, Model(), case.get("period_hours", 1)
        self.demands = demands_of(case)
        self.periods = range(len(next(iter(self.demands.values()))))
        self.hourly, self.outputs, self.capacity, self.runs = [], {}, {}, {}
        self.supply, self.at_bus = defaultdict(list), defaultdict(list)
        for unit in case["units"]:
            self.add_unit(unit)
        for store in case.get("storage", ()):
            self.add_store(store)
        for tie in case.get("ties", ()):
            self.add_tie(tie)
        if "lost_load_price" in case:
            self.add_lost_load(case["lost_load_price"])
        for entry in case.get("constraints", ()):
            getattr(self, "add_" + entry["type"].replace("-", "_"))(entry)
        self.add_balances()
        is_horizon = not isinstance(case.get("demand", []), int | float)
        self.model.setObjective(quicksum(self.hourly) * (self.hours if is_horizon else 1))

    def new(self, low, high):
        return self.model.addVar(lb=low, ub=high)

    def cost(self, expression):
        self.hourly.append(above := self.new(None, None))
        self.model.addCons(above >= expression)

    def inject(self, period, megawatts, area=None, bus=None):
        self.supply[area, period].append(megawatts)
        self.at_bus[bus, period].append(megawatts)

    def add_unit(self, unit):
        add, name, count = self.model.addCons, unit["name"], len(self.periods)
        low, highs = unit["p_min"], np.broadcast_to(unit["p_max"], count).tolist()
        prices = unit.get("linear_by_period", [unit.get("linear", 0)] * count)
        generators = self.case.get("network", {}).get("generators", {"unit": [name], "bus": [None]})
        runs = [self.model.addVar(vtype="B") if "commit" in unit else 1 for _ in highs]
        self.outputs[name], self.runs[name] = [self.new(min(low, 0), high) for high in highs], runs
        self.capacity[name] = [high * on for high, on in zip(highs, runs, strict=True)]
        for t, (p, on) in enumerate(zip(self.outputs[name], runs, strict=True)):
            add(p >= low * on)
            add(p <= highs[t] * on)
            self.inject(t, p, unit.get("area"), generators["bus"][generators["unit"].index(name)])
            self.cost(unit.get("cubic", 0) * p**3 + unit.get("quadratic", 0) * p**2 + prices[t] * p)
            self.hourly.append(unit.get("constant", 0) * on)
            if "valve_amplitude" in unit:
                phase = unit["valve_frequency"] * (low * on - p)
                self.cost(abs(unit["valve_amplitude"] * sin(phase)))
            for start, end in unit.get("zones", ()):
                is_above = self.model.addVar(vtype="B")
                add(p <= start + is_above * highs[t])
                add(p >= end * is_above)
            if "heat" in unit:
                self.add_heat(unit["heat"], t, p, on)
        for t in self.periods[1:] if "ramp_up" in unit else ():
            rise = self.outputs[name][t] - self.outputs[name][t - 1]
            freed = max(highs) * (2 - runs[t] - runs[t - 1])
            add(rise <= unit["ramp_up"] * self.hours + freed)
            add(-rise <= unit["ramp_down"] * self.hours + freed)
        if "commit" in unit:
            self.add_commitment(unit, runs)

    def add_commitment(self, unit, runs):
        """A binary for each allowed pattern, which is priced by hand."""
        count, outputs = len(runs), self.outputs[unit["name"]]
        options = allowed_patterns(unit, count, self.hours)
        chosen = [self.model.addVar(vtype="B") for _ in options]

        def mean(value_of):
            return quicksum(value_of(one) * pick for one, pick in zip(options, chosen, strict=True))

        self.model.addCons(quicksum(chosen) == 1)
        self.hourly.append(mean(lambda one: one.cost / self.hours))
        for t in self.periods:
            self.model.addCons(runs[t] == mean(lambda one, t=t: one.on[t]))
            self.model.addCons(outputs[t] <= mean(lambda one, t=t: one.most[t]))

    def add_heat(self, table, period, p, on):
        """A region is a fan of triangles around its centre, as the generator makes it."""
        add, heat = self.model.addCons, self.new(0, table.get("max"))
        self.supply["heat", period].append(heat)
        terms = table.get("quadratic", 0) * heat + table.get("cross", 0) * p + table["linear"]
        self.cost(terms * heat)
        if "region" not in table:
            return
        corners, picks, point = table["region"], [], []
        centre = self.centre_of(corners)
        for one, other in pairwise([*corners, corners[0]]):
            picks.append(self.model.addVar(vtype="B"))
            weights = [self.new(0, 1) for _ in range(3)]
            add(quicksum(weights) == picks[-1])
            point += zip(weights, (centre, one, other), strict=True)
        add(quicksum(picks) == on)
        add(p == quicksum(weight * corner[0] for weight, corner in point))
        add(heat == quicksum(weight * corner[1] for weight, corner in point))

    def centre_of(self, corners):
        [unit] = [one for one in self.case["units"] if one.get("heat", {}).get("region") is corners]
        return (unit["p_min"] + unit["p_max"]) / 2, 50

    def add_store(self, store):
        add, most = self.model.addCons, store.get("charge_max", store["power"])
        level = first = (
            self.new(0, store["energy"]) if store.get("cyclic") else store.get("initial", 0)
        )
        for t in self.periods:
            charge, discharge = self.new(0, most), self.new(0, store["power"])
            is_charging = self.model.addVar(vtype="B")
            add(charge <= most * is_charging)
            add(discharge <= store["power"] * (1 - is_charging))
            gain = store.get("charge_efficiency", 1) * charge
            gain -= discharge / store.get("discharge_efficiency", 1)
            before, level = level, self.new(0, store["energy"])
            add(
                level
                == before * (1 - store.get("standing_loss", 0)) ** self.hours + self.hours * gain
            )
            self.inject(t, discharge - charge, store.get("area"), store.get("bus"))
            self.hourly.append(store.get("cost", 0) * discharge)
        add(level == first if store.get("cyclic") else level >= store.get("final", first))

    def add_tie(self, tie):
        for t in self.periods:
            for start, end in (tie["from"], tie["to"]), (tie["to"], tie["from"]):
                flow = self.new(0, tie["limit"])
                self.inject(t, -flow, start)
                self.inject(t, flow, end)
                self.hourly.append(tie.get("cost", 0) * flow)

    def bus_loads(self, period):
        buses = self.case["network"]["buses"]
        if "load_by_period" in buses:
            pairs = zip(buses["load_by_period"], buses["load"], strict=True)
            loads = [own[period] if own else load for own, load in pairs]
        else:
            loads = np.array(buses["load"]) * self.demands[None][period] / sum(buses["load"])
        return dict(zip(buses["number"], map(float, loads), strict=True))

    def add_lost_load(self, price):
        for t in self.periods:
            places = [(area, None, mw[t]) for area, mw in self.demands.items()]
            if "network" in self.case:
                places = [(None, bus, mw) for bus, mw in self.bus_loads(t).items()]
            for area, bus, megawatts in places:
                self.inject(t, unserved := self.new(0, megawatts), area, bus)
                self.hourly.append(price * unserved)

    def total(self, curves):
        terms = []
        for name, curve in curves.items():
            for p, on in zip(self.outputs[name], self.runs[name], strict=True):
                terms += [curve.get("quadratic", 0) * p * p + curve.get("linear", 0) * p]
                terms += [curve.get("constant", 0) * on]
                if "exp_amplitude" in curve:
                    terms.append(curve["exp_amplitude"] * (exp(curve["exp_rate"] * p) - 1 + on))
        return self.hours * sum(terms)

    def add_budget(self, entry):
        use = {
            name: own if isinstance(own, dict) else {"linear": own}
            for name, own in entry["use"].items()
        }
        total = self.total(use)
        self.model.addCons(total <= entry["max"] if "max" in entry else total >= entry["min"])

    def add_emission_cap(self, entry):
        curves = {
            unit["name"]: unit["emission"] for unit in self.case["units"] if "emission" in unit
        }
        self.model.addCons(self.total(curves) <= entry["total"])

    def add_spinning_reserve(self, entry):
        for t in self.periods:
            offers = [self.new(0, unit.get("reserve_max")) for unit in self.case["units"]]
            for offer, (name, outputs) in zip(offers, self.outputs.items(), strict=True):
                self.model.addCons(offer + outputs[t] <= self.capacity[name][t])
            self.model.addCons(quicksum(offers) >= entry["requirement"])

    def add_line_limits(self, entry):
        keys = ("from_bus", "to_bus", "reactance", "rating")
        lines = list(zip(*[self.case["network"]["branches"][key] for key in keys], strict=True))
        # The generator's last branch is its only spur.
        for lost in [None, *range(len(lines) - 1 if "outages" in entry else 0)]:
            share = 1 if lost is None else entry["emergency"]
            for t in self.periods:
                loads = self.bus_loads(t)
                angles = {bus: self.new(None, None) for bus in loads}
                surplus = {bus: quicksum(self.at_bus[bus, t]) - load for bus, load in loads.items()}
                for position, (start, end, reactance, rating) in enumerate(lines):
                    if position != lost:
                        flow = self.new(-share * rating, share * rating)
                        self.model.addCons(reactance * flow == angles[start] - angles[end])
                        surplus[start], surplus[end] = surplus[start] - flow, surplus[end] + flow
                for own in surplus.values():
                    self.model.addCons(own == 0)

    def add_balances(self):
        for t, demand in enumerate(np.array(self.case.get("heat_demand", []), ndmin=1)):
            self.model.addCons(quicksum(self.supply["heat", t]) == demand)
        tables = {area["name"]: area for area in self.case.get("areas", ())} or {None: self.case}
        for area, demands in self.demands.items():
            names = [unit["name"] for unit in self.case["units"] if unit.get("area") == area]
            losses = tables[area].get("losses", {"B": [], "base_mva": math.inf})
            for t in self.periods:
                p = [self.outputs[name][t] for name in names]
                loss = quicksum(
                    b / losses["base_mva"] * p[i] * p[j]
                    for i, row in enumerate(losses["B"])
                    for j, b in enumerate(row)
                )
                self.model.addCons(quicksum(self.supply[area, t]) - loss == demands[t])
