"""The features that a solver must declare before it is handed a problem that has them."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

FEATURES: Mapping[str, str] = MappingProxyType(
    {
        "losses": "losses with a quadratic form",
        "general-losses": "a loss model with no quadratic form",
        "zones": "prohibited zones",
        "valve-points": "valve points",
        "fuels": "multiple fuels",
        "piecewise": "piecewise-linear costs",
        "concave": "costs with a falling slope",
        "exponential": "exponential cost terms",
        "rows": "coupling constraints",
    }
)
"""The features that a `Solver` may list in `supports`, each mapped to its description.

A solver that supports `"general-losses"` is also given problems with `"losses"`.
"""
