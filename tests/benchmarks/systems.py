"""The published non-convex systems, beside SCIP."""

from statistics import geometric_mean

from benchmarks.harness import Measurement
from benchmarks.peers import time_exact, time_scip

import dispatchkit


def is_hard(case):
    non_convex = case.units_with("zones") or case.units_with("fuels")
    single = isinstance(case.demand, float)
    return single and len(case.units) >= 6 and (non_convex or case.column("valve_amplitude").any())


def measurements():
    finished = []
    for case in filter(is_hard, map(dispatchkit.load, dispatchkit.case_names())):
        ours, result = time_exact(case, 50)
        peer, proven = time_scip(case, result.cost)
        note = f"{result.iterations} node{'s' * (result.iterations > 1)}"
        if proven:
            finished.append((ours, peer))
            yield Measurement(case.name, "SCIP", ours, peer, 20, note)
        else:
            yield Measurement(case.name, "SCIP", ours, peer, 500, f"{note}; SCIP proves nothing")
    ours, peer = map(geometric_mean, zip(*finished, strict=True))
    yield Measurement("Geometric mean", "SCIP", ours, peer, 100, "of those that SCIP proves")
