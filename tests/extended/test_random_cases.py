"""Random mixes of every term, against a plain SCIP model and finite differences."""

import pytest
from extended.generator import random_case
from extended.trial import run_trial


def check_batch(seeds, solver="exact"):
    trials = {seed: run_trial(random_case(seed), solver) for seed in seeds}
    assert {seed: trial.faults for seed, trial in trials.items() if trial.faults} == {}
    assert sum(trial.is_confirmed for trial in trials.values()) >= 0.85 * len(trials)
    assert sum(trial.prices_checked for trial in trials.values()) >= len(trials)


@pytest.mark.parametrize("first", range(0, 40, 20))
def test_exact(first):
    check_batch(range(first, first + 20))


def test_scip():
    check_batch(range(40, 55), "scip")


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 1000, 100))
def test_many(first):
    check_batch(range(first, first + 100))
