"""Impossible horizons are proven so, and the message says where and why."""

import pytest
from support.horizons import pair

import dispatchkit

SLOW = {"ramp_up": 10, "ramp_down": 10}
RESERVE = [{"type": "spinning-reserve", "requirement": 30}]
CONFLICTS = {
    "capacity": (pair([50, 60, 230, 60]), ["period 3:", "230 MW", "200 MW"]),
    "ramps": (
        pair([50, 50, 50, 95, 95], dear=SLOW),
        ["periods 3 to 4:", "from 50 to 95 MW", "G1 and G2", "15 MW"],
    ),
    "a long climb": (
        pair([20, 20, 60, 100, 140], cheap={"p_previous": 0}, dear={"p_max": 50}),
        ["periods 2 to 5:", "ramp limits of G1", "10 MW"],
    ),
    "a row": (pair([150, 180], constraints=RESERVE), ["period 2:", "spinning-reserve", "10 MW"]),
    "a derating": (
        pair([90, 90, 90], cheap={"p_previous": 90, "p_max_by_period": [100, 100, 20]}),
        ["G1 cannot get from 70-100 MW in period 1 to 0-20 MW in period 3", "20 MW down"],
    ),
    "a zone between two demands": (
        pair([20, 35, 50, 65], cheap={"zones": [[30, 55]]}, dear={"p_max": 25}),
        ["periods", "G1"],
    ),
    "a demand in a gap": (
        pair([20, 40], cheap={"zones": [[30, 45]]}, dear={"p_max": 5}),
        ["period 2:", "40 MW", "G1"],
    ),
}


@pytest.mark.parametrize(("case", "phrases"), CONFLICTS.values(), ids=CONFLICTS)
def test_the_cause_is_named(case, phrases):
    result = dispatchkit.solve(case, "exact")
    assert result.status == "infeasible"
    assert all(phrase in result.message for phrase in phrases), result.message


def test_a_demand_at_the_very_edge_of_the_ramps_is_met():
    assert dispatchkit.solve(pair([50, 80, 110], dear=SLOW), "exact").status == "optimal"
