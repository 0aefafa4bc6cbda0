"""The price and the rows' shadow prices, against closed forms."""

import pytest
from support import two_units

from dispatchkit import solve


def limit(weights, **sides):
    return {"type": "linear", "weights": weights, **sides}


def test_a_binding_row_parts_the_incremental_costs():
    result = solve(two_units(constraints=[limit({"G1": 1}, max=50)]), "exact")
    assert result.outputs == pytest.approx([50, 100], abs=1e-9)
    assert (result.price, result.rows[0].shadow_price) == pytest.approx((12, 1))


def test_a_row_can_make_the_price_negative_with_losses():
    """Each MW more of cheap G1 lets dear G2 fall by half a MW, so more demand costs less."""
    case = two_units(
        first={"quadratic": 0, "linear": 10},
        second={"quadratic": 0, "linear": 50},
        losses={"base_mva": 1, "B": [[1e-4, 0], [0, 0]]},
        constraints=[limit({"G1": 1, "G2": 2}, min=201)],
        demand=149.5,
    )
    result = solve(case, "exact")
    assert result.status == "optimal"
    assert result.outputs == pytest.approx([100, 50.5])
    assert result.price == pytest.approx((10 - 25) / (1 - 0.02 - 0.5))


@pytest.mark.parametrize(("demand", "price"), [(0, 8), (50, 10), (250, 14)])
def test_at_a_corner_the_price_is_that_of_the_next_mw_or_else_the_last(demand, price):
    case = two_units(demand, second={"quadratic": 0}, constraints=[limit({"G2": 1}, max=50)])
    assert solve(case, "exact").price == pytest.approx(price, rel=1e-5)
