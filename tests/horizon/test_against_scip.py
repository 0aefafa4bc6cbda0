"""Random mixes of every feature, against an independent model."""

import numpy as np
import pytest

pytest.importorskip("pyscipopt")

from horizon.examples import random_horizon
from horizon.witness import solve_with_scip

import dispatchkit


def compare(data, seconds):
    cost, bound = solve_with_scip(data, seconds)
    result = dispatchkit.solve(dispatchkit.Case.from_dict(data), "exact")
    if result.status == "infeasible":
        assert cost == np.inf
    else:
        assert result.status == "optimal", result.message
        assert bound - 1e-6 * result.cost <= result.cost <= cost + 1e-6 * result.cost


@pytest.mark.parametrize("seed", range(30))
def test_small_horizons(seed):
    compare(random_horizon(seed, most_units=3, most_periods=3), seconds=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200))
def test_larger_horizons(seed):
    compare(random_horizon(seed), seconds=5)
