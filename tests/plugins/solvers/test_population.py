import re

import numpy as np
import pytest
from support import two_units

from dispatchkit import UnsupportedError, load, solve
from dispatchkit_plugins.solvers.ga.breeding import exchanged_bits, mutate

both = pytest.mark.parametrize("solver", ["pso", "ga"])
SHORT = {"population": 20, "generations": 15}


@both
def test_the_seed_decides_the_run(solver):
    first, again, other = (solve(load("sinha40"), solver, options=SHORT, seed=n) for n in (1, 1, 2))
    assert first.cost == again.cost != other.cost
    assert (first.iterations, first.evaluations) == (15, 16 * 20)
    costs = [step["cost"] for step in first.trace]
    assert costs == sorted(costs, reverse=True)
    assert costs[0] > costs[-1] == pytest.approx(first.cost)


@both
def test_the_time_limit_leaves_a_dispatch(solver):
    result = solve(load("sinha40"), solver, time_limit=1e-9)
    assert result.verified
    assert "time limit" in result.message


@both
def test_a_run_with_no_gain_ends(solver):
    assert solve(two_units(400), solver, options={"patience": 3}).iterations == 3


@both
def test_an_equality_row_is_met(solver):
    tie = {"type": "linear", "weights": {"G1": 1, "G3": 1}, "min": 600, "max": 600}
    result = solve(load("wood3_losses").replace(constraints=[tie]), solver, options=SHORT)
    assert result.outputs[[0, 2]].sum() == pytest.approx(600, abs=1e-5)


def test_a_population_too_large_to_hold_is_refused():
    with pytest.raises(UnsupportedError, match="lower the option population"):
        solve(two_units(), "pso", options={"population": 10**9})


@pytest.mark.parametrize(("crossover", "pattern"), [("one-point", "0+1+"), ("two-point", "0+1*0*")])
def test_crossover_swaps_one_run_of_bits(crossover, pattern):
    masks = exchanged_bits(np.random.default_rng(0), crossover, (200, 3), 4)
    strings = {"".join(f"{gene:04b}" for gene in mask) for mask in masks}
    assert len(strings) > 10
    assert all(re.fullmatch(pattern, string) for string in strings)


def test_bits_flip_and_swap_at_their_rates():
    rng, strings = np.random.default_rng(0), np.zeros((500, 10), dtype=np.int64)
    mutate(rng, strings, 8, 0.1)
    for genes, rate in ((strings, 0.1), (exchanged_bits(rng, "uniform", (500, 10), 8), 0.5)):
        assert np.unpackbits(genes.astype(np.uint8)).mean() == pytest.approx(rate, abs=0.01)
