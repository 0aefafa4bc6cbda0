"""The refusal shared by solvers that fill a piecewise-linear cost from its cheapest segment."""

from __future__ import annotations

import numpy as np

from dispatchkit import Problem, UnsupportedError

# Curves in published data often bend the wrong way by this much, through rounding alone.
_ROUNDING = 1e-3


def require_rising_segments(problem: Problem) -> None:
    slopes, unit = problem.costs.linear, problem.costs.unit
    falls = (np.diff(unit) == 0) & (np.diff(slopes) < -_ROUNDING * np.abs(slopes[1:]))
    if falls.any():
        name = problem.names[unit[falls.argmax()]]
        raise UnsupportedError(
            f"it does not support piecewise-linear costs that are not convex ({name})"
        )
