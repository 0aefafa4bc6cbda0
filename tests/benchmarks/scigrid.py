"""PyPSA's SciGRID example, beside PyPSA's own `optimize`. The variable SCIGRID names its folder."""

import logging
import warnings

from benchmarks.answers import Answer, compare, time_exact
from benchmarks.harness import best_time
from benchmarks.horizon import output_to_stderr
from benchmarks.table import Job
from support import SCIGRID

import dispatchkit


def day():
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    options = {"output_flag": False, "threads": 1}
    with warnings.catch_warnings(action="ignore"), output_to_stderr():
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network(SCIGRID)
        ours = time_exact(dispatchkit.load(network), 3, fresh=True)
        seconds, (_, status) = best_time(
            lambda: network.optimize(io_api="direct", solver_options=options), 1
        )
    return compare(ours, Answer("PyPSA with HiGHS", seconds, status, *[network.objective] * 2), 3)


def jobs():
    if SCIGRID:
        yield Job("SciGRID: 24 hours, 585 buses, 1,423 units and 38 stores", day)
