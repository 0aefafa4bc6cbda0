"""Repairing and pricing dispatches one at a time, beside their share of a batch."""

from functools import partial

from benchmarks.harness import best_time
from benchmarks.table import Job, Measurement

import dispatchkit

BATCH = 100


def measure(name):
    problem = dispatchkit.problem_of(dispatchkit.load(name))
    wanted = problem.rng.uniform(problem.lower, problem.upper, (BATCH, len(problem.lower)))
    ways = (
        lambda: [problem.cost(problem.repair(one)) for one in wanted],
        lambda: problem.cost(problem.repair(wanted)),
    )
    rounds = [[best_time(way, 3).seconds / BATCH for way in ways] for _ in range(30)]
    alone, share = map(min, zip(*rounds, strict=True))
    note = f"{alone / share:.1f} times as long"
    return Measurement(f"its share of a batch of {BATCH}", alone, share, 1 / 15, (note,))


def jobs():
    for name in "gaing6", "gaing15", "sinha40":
        yield Job(f"{name}, repairing and pricing one dispatch", partial(measure, name))
