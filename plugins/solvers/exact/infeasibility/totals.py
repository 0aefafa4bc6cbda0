"""Which demands a fleet with linear losses can meet, from the Minkowski sum of its regions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW

from ..clock import Clock
from ..model.formulation import Formulation, Window
from ..tolerances import ROUNDING_MW

_MOST_INTERVALS = 200_000


class NearestDemands(NamedTuple):
    """The demands next to an impossible one that can be met; infinite where there is none."""

    below: float
    above: float


def nearest_feasible_demands(
    formulation: Formulation, window: Window, clock: Clock
) -> NearestDemands | None:
    """The nearest demands that can be met, if one period's is proven infeasible; else None."""
    model = formulation.model(window, with_limits=False)
    pieces, demand = model.pieces, formulation.demands.item(window.first)
    if not model.rows.is_linear:
        return None
    delivered = np.sort(-pieces.spread(model.rows.coefficient) * (pieces.low, pieces.high), axis=0)
    regions = np.split(delivered.T, pieces.firsts[1:])
    # Each total is the demand that it would meet, after the loss's constant.
    totals = np.full((1, 2), demand + (model.rows.lower.item() + model.rows.upper.item()) / 2)
    # The widest units merge the most intervals, which keeps the list short.
    for intervals in sorted(regions, key=lambda intervals: intervals.min() - intervals.max()):
        if len(totals) * len(intervals) > _MOST_INTERVALS or clock.seconds_left() <= 0:
            return None
        sums = (totals[:, None] + intervals).reshape(-1, 2)
        lows, highs = sums[sums[:, 0].argsort()].T
        highs = np.maximum.accumulate(highs)
        apart = lows[1:] > highs[:-1] + ROUNDING_MW
        totals = np.column_stack((lows[np.append(True, apart)], highs[np.append(apart, True)]))
    below = totals[totals[:, 1] < demand - TOLERANCE_MW, 1]
    above = totals[totals[:, 0] > demand + TOLERANCE_MW, 0]
    if len(below) + len(above) < len(totals):
        return None
    return NearestDemands(float(below.max(initial=-np.inf)), float(above.min(initial=np.inf)))
