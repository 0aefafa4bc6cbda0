"""The published heat and power systems, beside SCIP."""

from functools import partial

from benchmarks.answers import compare, time_exact
from benchmarks.peers import time_scip
from benchmarks.table import Group, Job

import dispatchkit


def system(name):
    case = dispatchkit.load(name)
    return compare(time_exact(case, 3), time_scip(case), 1)


def jobs():
    group = Group("SCIP", 10)
    for name in "chp7", "chp24", "chp48", "chp96":
        yield group.job(name, partial(system, name))
    yield Job("Geometric mean, heat and power", group.mean)
