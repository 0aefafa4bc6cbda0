"""Kazarlis's unit commitment systems, beside SCIP on a tight plain model."""

from functools import partial

from benchmarks.answers import compare, time_exact
from benchmarks.peers import time_scip_model
from benchmarks.table import Job
from pyscipopt import Model, quicksum

import dispatchkit


def add_unit(model, unit, periods):
    """Three binaries a period, Rajan and Takriti's minimum times, and hot and cold starts."""
    rules, add = unit.extra["commit"], model.addCons
    up, down, initial = (int(rules[key]) for key in ("min_up", "min_down", "initial_hours"))
    (_, hot), (cools_after, cold) = rules["start_costs"]
    on, start, stop = ([model.addVar(vtype="B") for _ in periods] for _ in range(3))
    outputs, costs = [model.addVar() for _ in periods], []

    def recent(events, t, lags, before):
        inside = quicksum(events[t - lag] for lag in lags if lag <= t)
        return inside + (before and t + abs(initial) in lags)

    for t, p in enumerate(outputs):
        add(on[t] - (on[t - 1] if t else int(initial > 0)) == start[t] - stop[t])
        add(recent(start, t, range(up), initial > 0) <= on[t])
        add(recent(stop, t, range(down), initial < 0) <= 1 - on[t])
        add(p >= unit.p_min * on[t])
        add(p <= unit.p_max * on[t])
        is_hot, square = model.addVar(ub=1), model.addVar()
        add(is_hot <= start[t])
        add(is_hot <= recent(stop, t, range(down, int(cools_after)), initial < 0))
        add(square >= unit.quadratic * p * p)
        costs += [square, unit.linear * p, unit.constant * on[t], cold * start[t]]
        costs.append((hot - cold) * is_hot)
    return outputs, [unit.p_max * running for running in on], quicksum(costs)


def plain_model(case):
    model, periods = Model(), range(len(case.demand))
    outputs, capacities, costs = zip(*[add_unit(model, unit, periods) for unit in case.units])  # noqa: B905
    [reserve] = case.constraints
    for t, demand in enumerate(case.demand):
        model.addCons(quicksum(own[t] for own in outputs) == demand)
        needed = demand + reserve["requirement_by_period"][t]
        model.addCons(quicksum(own[t] for own in capacities) >= needed)
    model.setObjective(quicksum(costs))
    return model


def system(name):
    case = dispatchkit.load(name)
    ours = time_exact(case, 3, time_limit=60)
    return compare(ours, time_scip_model(partial(plain_model, case)), 1)


def jobs():
    for name in "kazarlis10", "kazarlis20", "kazarlis100":
        yield Job(name, partial(system, name))
