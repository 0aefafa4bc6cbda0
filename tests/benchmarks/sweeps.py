"""A year of independent demands, beside SCIP on a sample of them."""

from functools import cache, partial
from statistics import mean

import numpy as np
from benchmarks.answers import GAP, Answer, fault_of
from benchmarks.harness import best_time, peak_mb
from benchmarks.peers import time_scip
from benchmarks.table import Job, Measurement

import dispatchkit

SYSTEM, SAMPLE = "gaing15", 20


def demands_of(case, count):
    """Drawn evenly from the whole range that the fleet can meet. More begin with the same ones."""
    return np.random.default_rng(0).uniform(*dispatchkit.problem_of(case).reach(), count)


@cache
def scip_sample():
    case = dispatchkit.load(SYSTEM)
    return [time_scip(case.replace(demand=demand), 1) for demand in demands_of(case, SAMPLE)]


def time_sweep(count, repeats):
    case = dispatchkit.load(SYSTEM)
    demands = demands_of(case, count)
    return best_time(lambda: dispatchkit.sweep(case, demands, gap=GAP), repeats)


def measure(count):
    seconds, sweep = time_sweep(count, 3)
    faults = [f"some demands end {status}" for status in set(sweep.statuses) - {"optimal"}]
    for status, cost, peer in zip(sweep.statuses, sweep.costs, scip_sample(), strict=False):
        faults.append(fault_of(Answer("exact", None, status, cost), peer))
    peer_seconds = mean(peer.seconds for peer in scip_sample())
    note, fault = f"{seconds:.2f} s in all", next(filter(None, faults), "")
    found = Measurement("SCIP", seconds / count, peer_seconds, 1000, (note,), fault)
    code = f"from benchmarks.sweeps import time_sweep; time_sweep({count}, 1)"
    return found.noting_peak(peak_mb(code))


def jobs():
    for count in (8_760, 87_600):
        yield Job(f"{SYSTEM}, each of {count:,} demands", partial(measure, count))
