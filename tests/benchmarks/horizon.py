"""A week of hours with ramps beside a plain solver call and PyPSA, and a year's memory."""

import contextlib
import logging
import os
import warnings

from benchmarks.answers import Answer, compare, time_exact
from benchmarks.fleet_model import fleet_program
from benchmarks.harness import best_time, peak_mb
from benchmarks.peers import time_fastest_convex
from benchmarks.table import Job
from support.horizons import daily

SYSTEM, RAMP_SHARE, REPEATS = "su20_lossless", 0.1, 5
YEAR = f"""
import dispatchkit
from support.horizons import daily
assert dispatchkit.solve(daily({SYSTEM!r}, 8760, {RAMP_SHARE})).status == "optimal"
"""


def pypsa_model(case):
    """The case as one bus. Building it is not timed."""
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    network = pypsa.Network()
    network.set_snapshots(range(len(case.demand)))
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=list(case.demand))
    for unit in case.units:
        network.add(
            "Generator",
            unit.name,
            bus="bus",
            p_nom=unit.p_max,
            p_min_pu=unit.p_min / unit.p_max,
            marginal_cost=unit.linear,
            marginal_cost_quadratic=unit.quadratic,
            ramp_limit_up=unit.ramp_up / unit.p_max,
            ramp_limit_down=unit.ramp_down / unit.p_max,
        )
    network.optimize.create_model()
    return network.model


@contextlib.contextmanager
def output_to_stderr():
    """HiGHS prints a banner from C++ before PyPSA silences it, which would split the table."""
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def time_pypsa(case):
    with warnings.catch_warnings(), output_to_stderr():
        warnings.simplefilter("ignore", FutureWarning)
        model = pypsa_model(case)
        seconds, (_, status) = best_time(
            lambda: model.solve("highs", io_api="direct", output_flag=False, threads=1), 1
        )
    cost = model.objective.value + len(case.demand) * case.column("constant").sum()
    return Answer("PyPSA with HiGHS", seconds, status, cost, cost)


def beside_solver(week):
    return compare(time_exact(week, REPEATS), time_fastest_convex(fleet_program(week), REPEATS))


def beside_pypsa(week):
    found = compare(time_exact(week, REPEATS), time_pypsa(week), 50)
    return found.noting("the memory is that of a year").noting_peak(peak_mb(YEAR))


def jobs():
    week = daily(SYSTEM, 168, RAMP_SHARE)
    yield Job(f"A week of hours on {SYSTEM}, with ramps", lambda: beside_solver(week))
    yield Job("The same week, beside PyPSA", lambda: beside_pypsa(week))
