"""One period with a row that couples the units and binds: a reserve, a group limit or a cap."""

from functools import partial

from benchmarks.answers import AGREEMENT, TIME_LIMIT, compare, time_exact
from benchmarks.fleet_model import fleet_program
from benchmarks.peers import time_fastest_convex, time_scip
from benchmarks.table import Job
from support.generated import large_fleet

import dispatchkit

REPEATS = 10


def with_reserve(case, requirement):
    """Each unit can offer a tenth of its capacity."""
    units = [unit.replace(reserve_max=unit.p_max / 10) for unit in case.units]
    entry = {"type": "spinning-reserve", "requirement": requirement}
    return case.replace(units=units, constraints=[entry])


def with_group_limit(case, count, most):
    """The first `count` units are the group."""
    weights = dict.fromkeys(case.unit_names[:count], 1)
    return case.replace(constraints=[{"type": "linear", "weights": weights, "max": most}])


def with_emission_cap(case, limit):
    return case.replace(constraints=[{"type": "emission-cap", "limit": limit}])


def measure(case, time_peer):
    ours = time_exact(case, REPEATS, time_limit=TIME_LIMIT)
    found = compare(ours, time_peer(case))
    if found.fault:
        return found
    # A shadow price is only local on a non-convex system, so the cost shows that the row binds.
    rise = ours.cost / time_exact(case.replace(constraints=[]), 1).cost - 1
    assert AGREEMENT < rise < 1, f"the row of {case.name} does not bind, or cannot be met"
    return found.noting(f"the constraint adds {rise:.2%} to the cost")


def time_convex(case):
    return time_fastest_convex(fleet_program(case), REPEATS)


def jobs():
    load, fleet = dispatchkit.load, large_fleet(1000)
    convex = {
        "su20_lossless with reserve": with_reserve(load("su20_lossless"), 350),
        "su20_lossless with a group limit": with_group_limit(load("su20_lossless"), 5, 800),
        "1,000 convex units with reserve": with_reserve(fleet, 24_000),
        "1,000 convex units with a group limit": with_group_limit(fleet, 300, 45_000),
    }
    non_convex = {
        "gaing15 with reserve": with_reserve(load("gaing15"), 260),
        "gaing6 with a group limit": with_group_limit(load("gaing6"), 2, 560),
        "sinha13_1800 with a group limit": with_group_limit(load("sinha13_1800"), 3, 850),
        "basu10_emission with an emission cap": with_emission_cap(load("basu10_emission"), 4200),
        "korea140_quadratic with reserve": with_reserve(load("korea140_quadratic"), 3500),
    }
    for cases, time_peer in ((convex, time_convex), (non_convex, time_scip)):
        for work, case in cases.items():
            yield Job(work, partial(measure, case, time_peer))
