"""Random mixes of every term, against a plain SCIP model and finite differences."""

from functools import partial

import pytest
from support.extended.generator import TERMS, committed_case, heated_case, random_case
from support.extended.trial import run_trial


def check_batch(seeds, solver="exact", generator=random_case):
    trials = {seed: run_trial(generator(seed), solver) for seed in seeds}
    assert {seed: trial.faults for seed, trial in trials.items() if trial.faults} == {}
    assert sum(trial.is_confirmed for trial in trials.values()) >= 0.85 * len(trials)
    assert sum(trial.prices_checked for trial in trials.values()) >= len(trials)


def test_exact():
    check_batch(range(20, 40))


@pytest.mark.parametrize("generator", [committed_case, heated_case])
def test_commitment_and_heat(generator):
    # Finite differences take long with these terms, so they are left to the slow tests.
    quick = [term for term in TERMS if term not in ("valves", "cubic", "losses")]
    check_batch(range(6), generator=partial(generator, terms=quick))


def test_scip():
    check_batch(range(40, 55), "scip")


@pytest.mark.parametrize("seed", [920, 992])
def test_scip_does_not_trust_its_presolving_on_infeasibility(seed):
    trial = run_trial(random_case(seed), "scip", prices=False)
    assert (trial.status, trial.faults) == ("optimal", [])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_variables_without_a_cost_do_not_overflow_the_newton_step():
    assert run_trial(heated_case(164), prices=False).faults == []


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 1000, 100))
def test_many(first):
    check_batch(range(first, first + 100))


@pytest.mark.slow
@pytest.mark.parametrize("generator", [committed_case, heated_case])
@pytest.mark.parametrize("first", range(0, 300, 100))
def test_many_with_commitment_and_heat(first, generator):
    check_batch(range(first, first + 100), generator=generator)
