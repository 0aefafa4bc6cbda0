"""The cost and the bound that a minute gives on the dynamic systems, which have no peer."""

import math
from functools import partial
from typing import NamedTuple

from benchmarks.answers import TIME_LIMIT
from benchmarks.harness import best_time
from benchmarks.table import Job, duration, target_cell

import dispatchkit

OVERRUN = 0.1
"""The share by which a solve may pass its time limit."""


class Schedule(NamedTuple):
    result: dispatchkit.Result
    seconds: float
    target_cost: float

    HEADER = "| Case | Status | Time | Cost | Lower bound | Target |\n|---|---|--:|--:|--:|---|"

    def cells(self):
        result = self.result
        late = self.seconds > (1 + OVERRUN) * TIME_LIMIT
        missed = not result.verified or result.cost > self.target_cost
        target = f"{self.target_cost:,} or less" if math.isfinite(self.target_cost) else ""
        return [
            f"`{result.status}`",
            target_cell(duration(self.seconds), late),
            *("" if cost is None else f"{cost:,.2f}" for cost in (result.cost, result.lower_bound)),
            target_cell(target, missed),
        ]


def measure(name, loss_model=None, target_cost=math.inf):
    case = dispatchkit.load(name)
    solve = partial(dispatchkit.solve, case, loss_model=loss_model, time_limit=TIME_LIMIT)
    seconds, result = best_time(solve, 1)
    return Schedule(result, seconds, target_cost)


def jobs():
    yield Job("`dynamic5 --loss-model none`", partial(measure, "dynamic5", "none", 42_524.5))
    yield Job("`dynamic5`", partial(measure, "dynamic5"))
    yield Job("`dynamic10`", partial(measure, "dynamic10", target_cost=1_016_276))
    yield Job("`dynamic10_losses`", partial(measure, "dynamic10_losses"))
