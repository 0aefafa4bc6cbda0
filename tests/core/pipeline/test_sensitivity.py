"""Prices under a third party's limits that move with the demand or the bus loads.

The plugins use only what the first release had. Expected values are closed forms.
"""

import numpy as np
import pytest
from pytest import approx
from support.extended.cases import BATTERY, pair, triangle

import dispatchkit
from dispatchkit import Check, ConstraintType, ExtraLoad, LazyRows, Limits, Row

LINES = {"type": "line-limits"}


def solved(case, compile, verify, **fields):
    registry = dispatchkit.Registry()
    registry.register(ConstraintType("mine", compile, verify, **fields))
    constraints = [*case.constraints, {"type": "mine"}]
    return dispatchkit.solve(case.replace(constraints=constraints), registry=registry)


def cap_on_cheap(limits, lazy=False):
    """The two halves of a type that holds `cheap` to `limits(case)` in each period."""

    def compile(case):
        rows = [Row("cap", [1, 0], mw, period=t) for t, mw in enumerate(limits(case))]

        def violated(outputs, period):
            return [rows[period]] * bool(rows[period].excess(outputs) > 1e-7)

        return [LazyRows(violated)] if lazy else rows

    return compile, lambda case, dispatch: [Check("cap", dispatch.outputs[:, 0] - limits(case))]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("demand", [100, [100, 60]])
def test_a_share_of_the_demand(demand, lazy):
    result = solved(pair(demand), *cap_on_cheap(lambda case: 0.4 * case.demands, lazy))
    assert result.price == approx(0.4 * 10 + 0.6 * 50, rel=1e-6)


def test_a_share_of_the_peak():
    result = solved(pair([100, 60]), *cap_on_cheap(lambda case: [0.4 * case.demands.max()] * 2))
    assert result.price == approx([50 - 2 * 0.4 * 40, 50], rel=1e-6)


def test_a_load_that_follows_the_demand():
    def load(case, *_):
        return [ExtraLoad(0.1 * case.demand)]

    assert solved(pair(50), load, load).price == approx(11, rel=1e-6)


def test_a_units_limit_that_binds_leaves_no_price():
    result = solved(
        pair(100),
        lambda case: [Limits("cap", upper=[0.4 * case.demand, np.nan])],
        lambda case, dispatch: [
            Check("cap", dispatch.outputs[:, :1] - 0.4 * case.demand, units=[0])
        ],
    )
    assert (result.status, result.price) == ("optimal", None)
    assert "a limit of mine binds and moves with the demand" in result.message


def export_limit(case):
    """Bus 1 may export 60 MW, as if one of its lines were out."""
    loads = np.array(case.network["buses"]["load"])
    return 60 + case.demands * loads[0] / loads.sum()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("uses_network", [False, True])
def test_bus_prices_under_another_types_rows(lazy, uses_network):
    case = triangle(LINES, buses={"load": [30, 20, 100]})
    result = solved(case, *cap_on_cheap(export_limit, lazy), uses_network=uses_network)
    assert result.details["bus_prices"] == approx({"1": 10, "2": 50, "3": 50}, rel=1e-5)
    assert result.price == approx(42, rel=1e-5)


def test_on_a_large_network_they_are_left_out_with_the_reason(monkeypatch):
    from dispatchkit_plugins.constraints.line_limits import bus_prices

    monkeypatch.setattr(bus_prices, "_MOST_BUSES_ONE_BY_ONE", 2)
    result = solved(triangle(LINES, buses={"load": [30, 20, 100]}), *cap_on_cheap(export_limit))
    assert "bus_prices" not in result.details
    assert "moves with the bus loads" in result.message


def test_a_type_that_knows_no_stores_is_not_combined_with_one_at_a_bus():
    case = triangle(LINES, storage=[{**BATTERY, "bus": 3}])
    with pytest.raises(dispatchkit.UnsupportedError, match="mine counts only the units"):
        solved(case, *cap_on_cheap(export_limit), uses_network=True)
