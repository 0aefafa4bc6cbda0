"""The marginal price at a dispatch, from the true curves."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array, Problem

_NUDGE_MW = 1e-7


def local_price(problem: Problem, outputs: Array) -> float | None:
    """The delivered incremental cost of the units that are free to move both ways.

    If there are none, it is what the next MW costs or, at full output, what the last one did.
    """
    nudged = outputs + np.array([[-_NUDGE_MW], [_NUDGE_MW]])
    allowed = (nudged >= problem.lower) & (nudged <= problem.upper)
    for unit, gaps in problem.gaps.items():
        for side in (0, 1):
            output = nudged.item(side, unit)
            allowed[side, unit] &= not any(low < output < high for low, high in gaps)
    slopes = problem.costs.slope(nudged)
    if len(problem.costs.unit) > len(outputs):
        # A change of fuel can be a jump in cost, which has no slope.
        change = np.abs(problem.costs.value(nudged) - problem.costs.value(outputs))
        allowed &= change <= 1e3 * _NUDGE_MW * np.abs(slopes).max()
    delivery = 1 - problem.losses.gradient(outputs)
    allowed &= delivery > 0
    down, up = slopes / np.where(delivery > 0, delivery, 1.0)
    free = np.sort(up[allowed[0] & allowed[1] & (np.abs(up - down) <= 1e-5 * np.abs(up))])
    if free.size:
        return float(free[len(free) // 2])
    if allowed[1].any():
        return float(up[allowed[1]].min())
    return float(down[allowed[0]].max()) if allowed[0].any() else None
