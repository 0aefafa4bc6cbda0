"""A DC optimal power flow in flows and angles, built from the case's data alone.

Each branch has reactance·tap·flow = angle difference − shift, which holds at zero reactance too.
Costs are quadratic. Power is in MW and angles are in radians times the base: per unit, Clarabel
takes up to four times the iterations, and can end `Solved` more than 1e-5 below the optimum.
"""

import numpy as np
from benchmarks.program import Builder
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def flow_program(case):
    """One period of a lossless case under `line-limits`. Loads scale with the case's demand."""
    network, column, model = case.network, case.column, Builder()
    base, buses, branches = network["base_mva"], network["buses"], network["branches"]
    position = {number: k for k, number in enumerate(buses["number"])}
    start, end = (np.array([position[n] for n in branches[key]]) for key in ("from_bus", "to_bus"))
    bus_of = dict(zip(network["generators"]["unit"], network["generators"]["bus"], strict=True))
    unit_bus = np.array([position[bus_of[name]] for name in case.unit_names])
    links = sparse.coo_array((np.ones(len(start)), (start, end)), (len(position),) * 2)
    _, island = connected_components(links, directed=False)

    outputs = model.variables(
        len(case.units),
        column("p_min"),
        column("p_max"),
        quadratic=column("quadratic"),
        linear=column("linear"),
    )
    _, references = np.unique(island, return_index=True)
    swing = np.full(len(position), np.inf)
    swing[references] = 0.0
    angles = model.variables(len(position), -swing, swing)
    flows = _add_branches(model, branches, base, angles[start], angles[end])

    load = _values(buses, "load", 0.0)
    # A shunt that no unit can reach draws nothing.
    shunts = _values(buses, "shunt_conductance", 0.0) * np.isin(island, island[unit_bus])
    drawn = load * case.demand / load.sum() + shunts
    balance = model.rows(len(position), drawn, drawn)
    model.add(balance[unit_bus], outputs)
    model.add(balance[start], flows, -1.0)
    model.add(balance[end], flows)
    return model.program(column("constant").sum())


def _values(table, column, default):
    """A network's tables leave out a column that holds only its default."""
    count = len(next(iter(table.values())))
    return np.array(table.get(column, [default] * count), dtype=float)


def _add_branches(model, branches, base, start_angles, end_angles):
    reactance = _values(branches, "reactance", 0.0) * _values(branches, "tap", 1.0)
    shift = base * np.radians(_values(branches, "shift", 0.0))
    rating = _values(branches, "rating", 0.0)
    rating = np.where(rating > 0, rating, np.inf)
    limits = np.array([_values(branches, "angle_min", -360), _values(branches, "angle_max", 360)])
    limits = np.where(np.abs(limits) < 360, base * np.radians(limits), [[-np.inf], [np.inf]])
    # A limit on the angle difference is one on the flow, which spares the solver two rows.
    shorted = reactance == 0
    least, most = np.sort((limits - shift) / np.where(shorted, 1.0, reactance), axis=0)
    # With no reactance the angle difference is the shift, and only an empty row can limit it.
    model.rows(shorted.sum(), least[shorted], most[shorted])
    least[shorted], most[shorted] = -np.inf, np.inf

    flows = model.variables(len(shift), np.maximum(least, -rating), np.minimum(most, rating))
    law = model.rows(len(shift), shift, shift)
    model.add(law, start_angles)
    model.add(law, end_angles, -1.0)
    model.add(law, flows, -reactance)
    return flows
