"""Stores over a month and a year, areas with valve points, and line outages."""

import logging
import warnings

import numpy as np
from benchmarks.answers import Answer, compare, time_exact
from benchmarks.fleet_model import fleet_program
from benchmarks.harness import best_time, peak_mb
from benchmarks.horizon import output_to_stderr
from benchmarks.peers import time_fastest_convex, time_scip
from benchmarks.pglib import FOLDER
from benchmarks.table import Job, duration
from support.horizons import daily

import dispatchkit

EMERGENCY = 1.3


def with_stores(periods):
    stores = [
        {"name": f"S{n}", "power": 50 * n, "energy": 200 * n * n, "initial": 100}
        | {"charge_efficiency": 0.92, "discharge_efficiency": 0.92, "standing_loss": 1e-4 * n}
        for n in (1, 2, 3)
    ]
    case = daily("su20_lossless", periods, 0.1)
    # Steeper costs spread the day's prices enough for the stores to cycle daily.
    units = [unit.replace(quadratic=20 * unit.quadratic) for unit in case.units]
    return case.replace(units=units, storage=stores)


def secured(name):
    entry = {"type": "line-limits", "outages": "all", "emergency": EMERGENCY}
    return dispatchkit.load(FOLDER / f"pglib_opf_{name}.m").replace(constraints=[entry])


def peak_of(call):
    return peak_mb(f"from benchmarks.extensions import *\ndispatchkit.solve({call})")


def stores(periods):
    case = with_stores(periods)
    ours = time_exact(case, 3)
    found = compare(ours, time_fastest_convex(fleet_program(case), 3), 1 / 1.5)
    used = sum(ours.result.values[f"S{n} discharge"].sum() for n in (1, 2, 3))
    found = found.noting(
        f"{duration(ours.seconds / periods)} a period", f"{used:,.0f} MWh discharged"
    )
    return found.noting_peak(peak_of(f"with_stores({periods})"))


def areas():
    case = dispatchkit.load("sinha40_areas")
    return compare(time_exact(case, 5), time_scip(case), 50)


def time_pypsa_secured(case):
    """PyPSA's own `optimize_security_constrained`, for linear costs and one rating a branch."""
    import pypsa

    from dispatchkit_plugins.network.grid import grid_of

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    grid, network = grid_of(case), pypsa.Network()
    buses, lines = np.array(grid.bus_names), [f"L{k}" for k in range(len(grid.start))]
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=grid.buses["load"] + grid.shunt_load)
    reactance, ratings = grid.branches["reactance"] * grid.branches["tap"], grid.branches["rating"]
    network.add(
        "Line", lines, bus0=buses[grid.start], bus1=buses[grid.end], x=reactance, s_nom=ratings
    )
    network.add(
        "Generator",
        list(case.unit_names),
        bus=buses[grid.unit_bus],
        p_nom=case.column("p_max"),
        p_min_pu=case.column("p_min") / case.column("p_max"),
        marginal_cost=case.column("linear"),
    )
    outages = [line for line, is_bridge in zip(lines, grid.is_bridge, strict=True) if not is_bridge]
    with warnings.catch_warnings(), output_to_stderr():
        warnings.simplefilter("ignore")
        seconds, (_, status) = best_time(
            lambda: network.optimize.optimize_security_constrained(
                branch_outages=outages,
                io_api="direct",
                output_flag=False,
                threads=1,
                time_limit=120,
            ),
            1,
        )
    if status != "optimal":
        return Answer("PyPSA with HiGHS", seconds, status)
    cost = network.objective + case.column("constant").sum()
    return Answer("PyPSA with HiGHS", seconds, status, cost, cost)


def outages():
    """PyPSA has no emergency rating and fails on these quadratic costs, so both get neither."""
    case = secured("case500_goc")
    branches = dict(case.network["branches"])
    branches["rating"] = EMERGENCY * np.array(branches["rating"])
    entry = {"type": "line-limits", "outages": "all"}
    case = case.replace(units=[unit.replace(quadratic=0) for unit in case.units])
    case = case.replace(network={**case.network, "branches": branches}, constraints=[entry])
    return compare(time_exact(case, 3, fresh=True), time_pypsa_secured(case), 10)


def large_outages():
    ours = time_exact(secured("case2000_goc"), 1)
    found = compare(ours, ours._replace(solver="none")).noting_peak(
        peak_of("secured('case2000_goc')")
    )
    return found._replace(notes=found.notes[-1:])


def jobs():
    yield Job("A month of hours, 20 units and three stores", lambda: stores(720))
    yield Job("A year of the same", lambda: stores(8760))
    yield Job("sinha40_areas", areas)
    yield Job("All outages of case500_goc", outages)
    yield Job("All outages of case2000_goc, which is infeasible", large_outages)
