"""A cubic term in a unit's hourly cost."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from dispatchkit import CaseError, CostCurve, Curve, Unit

__replaceable__ = True  # A user's plugin for release 1.0.0 may have the same name or key.


def _build(unit: Unit, cubic: Any) -> Curve:
    if type(cubic) not in (int, float):
        raise CaseError("cubic must be a number")
    return _curve(float(cubic))


# Units that share one Curve are known to be identical, so a search can use symmetry.
@lru_cache(maxsize=1024)
def _curve(cubic: float) -> Curve:
    """cubic·P³, whose curvature 6·cubic·P is greatest at one end of a range."""
    return Curve(
        lambda output: cubic * output**3,
        lambda output: 3 * cubic * output**2,
        max_curvature=lambda low, high: 6 * np.maximum(cubic * low, cubic * high),
        min_curvature=lambda low, high: 6 * np.minimum(cubic * low, cubic * high),
    )


CUBIC = CostCurve("cubic", _build, description="Adds cubic·P³ to a unit's hourly cost")
