"""A year of independent demands, beside SCIP on a sample of them."""

from statistics import mean

import numpy as np
from benchmarks.harness import Measurement, best_time, peak_mb
from benchmarks.peers import GAP, time_scip

import dispatchkit

SAMPLE = 20


def gaing15_sweep(count):
    """Demands drawn evenly from the whole range that the fleet can meet."""
    case = dispatchkit.load("gaing15")
    demands = np.random.default_rng(0).uniform(*dispatchkit.problem_of(case).reach(), count)
    return case, demands, lambda: dispatchkit.sweep(case, demands, gap=GAP)


def measurements():
    peer = None
    for count in (8_760, 87_600):
        case, demands, work = gaing15_sweep(count)
        ours, found = best_time(work, 3)
        assert set(found.statuses) == {"optimal"}
        sample = zip(demands[:SAMPLE], found.costs, strict=False)
        peer = peer or mean(time_scip(case.replace(demand=d), cost, 1)[0] for d, cost in sample)
        peak = peak_mb(f"from benchmarks.sweeps import gaing15_sweep; gaing15_sweep({count})[2]()")
        work = f"gaing15, each of {count:,} demands"
        yield Measurement(work, "SCIP", ours / count, peer, 1000, f"{ours:.2f} s in all", peak)
