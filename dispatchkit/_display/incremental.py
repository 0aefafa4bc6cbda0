"""The table of penalty factors, which explains why incremental costs differ from the price."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from .._arrays import TOLERANCE_MW, Array
from .._model.result import Result
from .._model.table import Table

PENALTY_FACTORS = "penalty_factors"
"""The key of the penalty factors in a result's `details`."""
_SAME_PRICE = 1e-4


def penalty_factors(result: Result) -> Array | None:
    named = result.details.get(PENALTY_FACTORS)
    if result.incremental_costs is None or result.incremental_costs.ndim > 1:
        return None
    if not isinstance(named, Mapping) or tuple(named) != result.unit_names:
        return None
    return np.array(list(named.values()), dtype=float)


def loss_tables(result: Result) -> Iterator[Table]:
    if (factors := penalty_factors(result)) is None or result.incremental_costs is None:
        return
    delivered = result.incremental_costs * factors
    columns = ("unit", "incremental cost (per MWh)", "penalty factor", "delivered cost")
    rows = zip(result.unit_names, result.incremental_costs, factors, delivered, strict=True)
    notes = _explanation(result, delivered)
    yield Table("Penalty factors", columns, rows, dict.fromkeys(columns, ".4f"), notes=notes)


def _explanation(result: Result, delivered: Array) -> Iterator[str]:
    yield "A penalty factor is the MW that a unit must add to deliver one more MW after losses."
    free = delivered[[not limit for limit in result.held_by]]
    if result.price is None or not free.size:
        return
    if np.allclose(free, result.price, rtol=_SAME_PRICE, atol=0):
        yield "For a unit that no limit holds, the incremental cost times that factor is the price."
    elif any(np.min(row.slack) <= TOLERANCE_MW for row in result.rows):
        yield "A binding constraint also sets the delivered costs apart from the price."
    elif np.allclose(free, free[0], rtol=_SAME_PRICE, atol=0) and result.status == "optimal":
        yield "The price differs from the delivered costs, since the loss also moves with demand."
    else:
        yield "At the optimum of smooth costs, a free unit's delivered cost would equal the price."
