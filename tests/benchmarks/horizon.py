"""A week of hours with ramps beside PyPSA on HiGHS, and the memory that a year takes."""

import logging
import math
import warnings

from benchmarks.harness import Measurement, best_time, peak_mb
from horizon.examples import daily

import dispatchkit

SYSTEM, RAMP_SHARE = "su20_lossless", 0.1
YEAR = f"""
import dispatchkit
from horizon.examples import daily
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


def measurements():
    week = daily(SYSTEM, 168, RAMP_SHARE)
    ours, result = best_time(lambda: dispatchkit.solve(week), 5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        model = pypsa_model(week)
        peer, status = best_time(
            lambda: model.solve("highs", io_api="direct", output_flag=False), 1
        )
    fixed_costs = len(week.demand) * week.column("constant").sum()
    assert result.status == "optimal"
    assert status == ("ok", "optimal"), status
    assert math.isclose(result.cost, model.objective.value + fixed_costs, rel_tol=1e-6)
    yield Measurement(
        f"A week of hours on {SYSTEM}, with ramps",
        "PyPSA with HiGHS",
        ours,
        peer,
        50,
        note="the memory is that of a year",
        peak_mb=peak_mb(YEAR),
    )
