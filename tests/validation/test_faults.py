"""Cases that were once got wrong, against the outcomes that other solvers give."""

import numpy as np
import pytest
from support import each_entry

import dispatchkit

# Each should take about a second. This leaves room for a busy machine.
SECONDS = 4
PRINTED_PRICE_ERROR = 1e-4


@each_entry("solver_faults")
def test_a_known_fault_is_gone(entry):
    case = dispatchkit.Case.from_dict(entry["case"])
    result = dispatchkit.solve(case, "exact", time_limit=SECONDS)
    statuses = [entry["status"], *["feasible"] * entry.get("may_stay_unproven", False)]
    assert result.status in statuses, result.message
    if result.verified:
        optimum, tolerance = entry["cost"], 1e-6 * abs(entry["cost"]) + 1e-9
        assert result.lower_bound <= optimum + tolerance
        assert result.cost >= optimum - tolerance
        assert result.cost <= optimum + tolerance or result.status == "feasible"
    if "prices_between" in entry:
        prices = np.atleast_1d(result.price)
        for price, (low, high) in zip(prices, entry["prices_between"], strict=True):
            assert price is not None and np.isfinite(price)
            nearest = np.clip(price, low, high)
            assert price == pytest.approx(nearest, abs=PRINTED_PRICE_ERROR)
