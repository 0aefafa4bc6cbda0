"""Flow factors on a ring of three equal lines, where they are known in closed form."""

import numpy as np
import pytest

from dispatchkit import Case, Unit
from dispatchkit_plugins.network.factors import FlowFactors

RING_WITH_A_SPUR = {
    "base_mva": 100,
    "buses": {"number": [1, 2, 3, 4], "load": [0, 0, 60, 30]},
    "branches": {"from_bus": [1, 2, 1, 3], "to_bus": [2, 3, 3, 4], "reactance": [0.1] * 4},
    "generators": {"unit": ["A"], "bus": [1]},
}


@pytest.fixture
def factors():
    return FlowFactors(Case([Unit("A", 0, 100, linear=1)], demand=90, network=RING_WITH_A_SPUR))


def test_a_lost_flow_goes_the_other_way_round(factors):
    assert factors.outage_factors([2])[:, 0] == pytest.approx([1, 1, -1, 0])


def test_an_outage_that_splits_the_network_has_no_factors(factors):
    assert np.isnan(factors.outage_factors([3])).all()


def test_no_outages(factors):
    assert factors.outage_factors([]).shape == (4, 0)
