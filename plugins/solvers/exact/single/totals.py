"""Which demands a lossless fleet can meet at all, by adding up its regions."""

from __future__ import annotations

import numpy as np

from dispatchkit import TOLERANCE_MW, Problem

_MOST_INTERVALS = 200_000


def gap_around_demand(problem: Problem) -> tuple[float, float] | None:
    """The nearest demands that can be met, if this proves that the problem's own cannot.

    A search would try every combination of regions to find that out.
    """
    form = problem.losses.form
    if form is None or form.matrix is not None or (form.linear >= 1).any():
        return None
    totals = np.full((1, 2), -form.constant)
    # The widest units close the most gaps, which keeps the list short.
    for unit in np.argsort(problem.lower - problem.upper, kind="stable").tolist():
        regions = np.array(problem.regions(unit)) * (1 - form.linear[unit])
        if len(totals) * len(regions) > _MOST_INTERVALS or problem.time_left() <= 0:
            return None
        sums = (totals[:, None] + regions).reshape(-1, 2)
        lows, highs = sums[sums[:, 0].argsort()].T
        highs = np.maximum.accumulate(highs)
        apart = lows[1:] > highs[:-1] + 1e-9
        totals = np.column_stack((lows[np.r_[True, apart]], highs[np.r_[apart, True]]))
    below = totals[totals[:, 1] < problem.demand - TOLERANCE_MW, 1]
    above = totals[totals[:, 0] > problem.demand + TOLERANCE_MW, 0]
    if len(below) + len(above) < len(totals):
        return None
    return float(below.max(initial=-np.inf)), float(above.min(initial=np.inf))
