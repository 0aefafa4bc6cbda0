"""Large fleets, beside Clarabel where they are convex and SCIP where they are not."""

from functools import partial

from benchmarks.answers import compare, time_exact
from benchmarks.fleet_model import fleet_program
from benchmarks.harness import peak_mb
from benchmarks.peers import time_clarabel, time_scip
from benchmarks.table import Job
from support.generated import large_fleet, repeated

import dispatchkit


def convex(count):
    case = large_fleet(count)
    code = f"from benchmarks.scale import *\ndispatchkit.solve(large_fleet({count}))"
    found = compare(time_exact(case, 20), time_clarabel(fleet_program(case)), 10)
    return found.noting_peak(peak_mb(code))


def non_convex(case):
    return compare(time_exact(case, 10), time_scip(case), 20)


def jobs():
    for count in (10_000, 100_000):
        yield Job(f"{count:,} convex units", partial(convex, count))
    yield Job("1,000 units, three zones each", lambda: non_convex(large_fleet(1000, zones_each=3)))
    sinha40 = dispatchkit.load("sinha40")
    yield Job("sinha40 ten times over", lambda: non_convex(repeated(sinha40, 10)))
