"""Horizons with linear costs, zones and reserve, beside HiGHS on a plain mixed-integer program."""

from functools import partial

import numpy as np
from benchmarks.answers import TIME_LIMIT, compare, time_exact
from benchmarks.fleet_model import fleet_program
from benchmarks.peers import REPEATS, time_highs
from benchmarks.table import Job

import dispatchkit

UNITS, UNITS_WITH_ZONES = 20, 6
SEEDS = (2, 3, 4)
"""Of the first five, these include the horizons that are hardest for `exact`."""


def _unit(rng, name, zone_count):
    p_max = round(np.exp(rng.uniform(np.log(60), np.log(550))))
    p_min, ramp = round(p_max * rng.uniform(0.15, 0.4)), round(p_max * rng.uniform(0.1, 0.2))
    starts = np.array([0.22, 0.62])[:zone_count] + rng.uniform(-0.05, 0.05, zone_count)
    # A zone is narrower than a ramp, so a unit can cross it in one period.
    shares = np.column_stack([starts, starts + rng.uniform(0.06, 0.1, zone_count)])
    return {
        "name": name,
        "p_min": p_min,
        "p_max": p_max,
        "linear": round(rng.uniform(10, 45), 2),
        "constant": round(rng.uniform(50, 500)),
        "ramp_up": ramp,
        "ramp_down": ramp,
        "reserve_max": round(p_max * rng.uniform(0.07, 0.2)),
        "zones": np.round(p_min + shares * (p_max - p_min)).tolist(),
    }


def zones_and_reserve(periods, seed):
    """Demand swings each day from about 5% to 70% of the fleet's range, with noise."""
    rng = np.random.default_rng([periods, seed])
    zone_counts = rng.integers(1, 3, UNITS) * (rng.permutation(UNITS) < UNITS_WITH_ZONES)
    units = [_unit(rng, f"G{k + 1}", count) for k, count in enumerate(zone_counts)]
    least, most, reserve = (
        sum(unit[field] for unit in units) for field in ("p_min", "p_max", "reserve_max")
    )
    shares = 0.37 - 0.31 * np.cos((np.arange(periods) - 2) * np.pi / 12)
    shares += rng.uniform(-0.025, 0.025, periods)
    return dispatchkit.Case.from_dict(
        {
            "name": f"zones-and-reserve-{periods}-{seed}",
            "units": units,
            "demand": (least + shares * (most - least)).round(1).tolist(),
            "constraints": [{"type": "spinning-reserve", "requirement": round(0.8 * reserve)}],
        }
    )


def measure(periods, seed):
    case = zones_and_reserve(periods, seed)
    ours = time_exact(case, REPEATS, time_limit=TIME_LIMIT)
    return compare(ours, time_highs(fleet_program(case)), 0.5)


def jobs():
    for periods in (24, 48):
        for seed in SEEDS:
            work = f"{UNITS} linear units with zones and reserve, {periods} periods, seed {seed}"
            yield Job(work, partial(measure, periods, seed))
