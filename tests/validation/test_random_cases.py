"""No false claim and no wrong price on random cases, with enough shown for that to mean much.

`python -m validation SEED --prices`, from tests/, repeats one seed.
"""

import pytest
from validation.trial import run_trial, shares

CLAIM_SHARES = {"proven": 0.97, "confirmed by SCIP": 0.95}
PRICE_SHARES = {"prices given": 0.9, "prices conclusive": 0.85}
SHADOW_PRICE_SHARES = {"shadow prices given": 0.9, "shadow prices conclusive": 0.8}
SLOW_CASES, BATCH = 10_000, 500


def assert_sound(seeds, required, **settings):
    trials = [run_trial(seed, **settings) for seed in seeds]
    faulty = [str(trial) for trial in trials if trial.faults]
    assert not faulty, "\n".join(faulty)
    found = shares(trials)
    short = {name: found[name] for name, least in required.items() if found[name] < least}
    assert not short, "\n".join([str(short), *[str(one) for one in trials if not one.proven]])


def test_no_claim_is_false():
    pytest.importorskip("pyscipopt")
    assert_sound(range(100, 250), CLAIM_SHARES)


@pytest.mark.parametrize("periods", [None, 1, 3])
def test_no_price_is_wrong(periods):
    assert_sound(range(20), PRICE_SHARES, scip=False, prices=True, periods=periods)


@pytest.mark.parametrize("periods", [None, 2])
def test_no_shadow_price_is_wrong(periods):
    rows = ("linear", "spinning-reserve", "emission-cap")
    traits = {"units": 3, "periods": periods, "constraints": rows}
    assert_sound(range(12), SHADOW_PRICE_SHARES, scip=False, prices=True, **traits)


@pytest.mark.parametrize(
    ("seed", "most_nodes"),
    [(20017, 5), (20425, 5), (20505, 100)],
    ids=["a concave loss", "ties under a curved row", "overlapping fuels beside small gaps"],
)
def test_sixty_units_are_proven_in_few_nodes(seed, most_nodes):
    trial = run_trial(seed, scip=False, units=60, periods=None)
    assert (trial.result.status, trial.faults) == ("optimal", [])
    assert trial.result.iterations <= most_nodes


@pytest.mark.slow
@pytest.mark.parametrize("start", range(0, SLOW_CASES, BATCH))
def test_no_claim_or_price_is_wrong_in_many_cases(start):
    pytest.importorskip("pyscipopt")
    required = CLAIM_SHARES | PRICE_SHARES | SHADOW_PRICE_SHARES
    assert_sound(range(start, start + BATCH), required, prices=True)
