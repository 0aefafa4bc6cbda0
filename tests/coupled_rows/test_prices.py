"""The price and the rows' shadow prices, against closed forms and finite differences."""

import attrs
import numpy as np
import pytest
from coupled_rows.fleets import random_case
from support import two_units

import dispatchkit
from dispatchkit import solve
from dispatchkit_plugins.solvers.exact.coupled import solve_coupled

STEP = 1e-3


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


def least_cost(problem):
    outputs = solve_coupled(problem, max_nodes=10_000).outputs
    return np.inf if outputs is None else float(problem.cost(outputs))


@pytest.mark.parametrize(
    "seed", [*range(12), *[pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 200)]]
)
def test_prices_match_finite_differences(seed):
    problem = dispatchkit.problem_of(random_case(seed, sizes=(3, 6)), gap=1e-10)
    solution = solve_coupled(problem, max_nodes=10_000)
    if solution.infeasible:
        return
    cost = float(problem.cost(solution.outputs))

    def check(slope, moved):
        """At a kink the two sides differ, and any slope between them is right."""
        sides = [(least_cost(moved(step)) - cost) / step for step in (-STEP, STEP)]
        assert min(sides) - 1e-4 <= slope <= max(sides) + 1e-4

    check(solution.price, lambda step: problem.replace(demand=problem.demand + step))
    for place, row in enumerate(problem.rows):

        def loosened(step, place=place, row=row):
            rows = list(problem.rows)
            rows[place] = attrs.evolve(row, limit=row.limit + step)
            return problem.replace(rows=tuple(rows))

        check(-solution.row_prices[place], loosened)
