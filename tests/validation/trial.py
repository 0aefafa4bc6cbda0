"""Solving one seed's case and checking the answer, and adding up many such trials."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

from validation.claims import confirms, false_claims
from validation.generator import random_sample
from validation.prices import Finding, check_prices

import dispatchkit

OUR_SECONDS, SCIP_SECONDS = 3.0, 0.5


@dataclass(frozen=True)
class Trial:
    seed: int
    result: dispatchkit.Result
    false_claims: list[str]
    confirmed: bool
    findings: list[Finding]

    @property
    def proven(self):
        return self.result.status in ("optimal", "infeasible")

    @property
    def faults(self):
        return [*self.false_claims, *[one.text for one in self.findings if one.outcome == "wrong"]]

    def __str__(self):
        notes = self.faults or [self.result.message]
        heading = f"{self.seed} {'FAULT' if self.faults else 'unproven'} {self.result.status}"
        return f"{heading} {self.result.seconds:.2f} s: {'; '.join(notes)}"


def solve(case, solver="exact", **settings):
    case = dispatchkit.Case.from_dict(case)
    return dispatchkit.solve(case, solver, time_limit=OUR_SECONDS, **settings)


def run_trial(seed, *, scip=True, prices=False, solver="exact", **traits):
    sample = random_sample(seed, **traits)
    case, result = sample.case, solve(sample.case, solver)
    rivals, confirmed, findings = {"the generator's schedule": sample.schedule}, False, []
    if scip:
        from validation.witness import solve_with_scip  # PySCIPOpt is optional.

        testimony = solve_with_scip(case, SCIP_SECONDS)
        rivals["SCIP's schedule"] = testimony.schedule
        confirmed = confirms(case, result, testimony)
    if prices and result.status == "optimal":
        findings = list(check_prices(case, result, partial(solve, solver=solver), seed))
    return Trial(seed, result, list(false_claims(case, result, rivals)), confirmed, findings)


def shares(trials):
    """How much the trials show, as shares by name. A share of nothing is zero."""
    found = {
        "proven": sum(trial.proven for trial in trials) / len(trials),
        "confirmed by SCIP": sum(trial.confirmed for trial in trials) / len(trials),
    }
    findings = [finding for trial in trials for finding in trial.findings]
    for name, shadow in (("prices", False), ("shadow prices", True)):
        counts = Counter(one.outcome for one in findings if one.is_shadow_price == shadow)
        given = counts.total() - counts["null"]
        found[f"{name} given"] = given / max(counts.total(), 1)
        found[f"{name} conclusive"] = (given - counts["inconclusive"]) / max(given, 1)
    return found
