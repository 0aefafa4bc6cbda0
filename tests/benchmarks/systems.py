"""The published non-convex systems, beside SCIP: at new demands, and at their own."""

from functools import cache, partial
from statistics import mean

from benchmarks.answers import compare, time_exact
from benchmarks.peers import time_scip
from benchmarks.table import Group, Job, Measurement, counted_as, times

import dispatchkit

DEMAND_SHARES = (0.91, 0.93, 0.95, 0.97, 0.99)


def is_hard(case):
    non_convex = case.units_with("zones") or case.units_with("fuels")
    single = isinstance(case.demand, float) and not case.extra
    return single and len(case.units) >= 6 and (non_convex or case.column("valve_amplitude").any())


@cache
def warm_up():
    """Make both sides import what they need, on systems that are not measured."""
    for case in map(dispatchkit.load, ("walters3", "wood3_losses")):
        time_exact(case, 1)
        time_scip(case, 1)


def at_new_demands(case):
    """The mean time of one call at each demand."""
    warm_up()
    cases = [case.replace(demand=share * case.demand) for share in DEMAND_SHARES]
    answers = [time_exact(each, 1) for each in cases]
    calls = [compare(ours, time_scip(each, 1)) for ours, each in zip(answers, cases, strict=True)]
    by_share = {f"{share:.0%}": call for share, call in zip(DEMAND_SHARES, calls, strict=True)}
    notes = [f"at {share}, {note}" for share, call in by_share.items() for note in call.notes]
    if faults := [f"at {share}, {call.fault}" for share, call in by_share.items() if call.fault]:
        return Measurement("SCIP", None, None, 25, tuple(notes), "; ".join(faults))
    ours = mean(call.ours_seconds for call in calls)
    peer = mean(call.peer_seconds for call in calls)
    ratios = [call.ratio for call in calls]
    spread = f"{times(min(ratios))} to {times(max(ratios))} times over {len(calls)} demands"
    return Measurement("SCIP", ours, peer, 25, (spread, *notes))


def at_own_demand(case):
    """The least time of many calls, which is far less than a first call takes."""
    ours, peer = time_exact(case, 50), time_scip(case)
    found = compare(ours, peer, 20 if peer.finished else 500)
    return found if found.fault else found.noting(counted_as(ours.result.iterations, "node"))


def jobs():
    cases = list(filter(is_hard, map(dispatchkit.load, dispatchkit.case_names())))
    # New demands come first, so that nothing of these systems has been solved before.
    new = Group("SCIP", 120)
    for case in cases:
        if len(case.units) <= 15:
            yield new.job(f"{case.name}, new demands", partial(at_new_demands, case))
    yield Job("Geometric mean, new demands", new.mean)
    own = Group("SCIP", 100)
    for case in cases:
        yield own.job(case.name, partial(at_own_demand, case))
    yield Job("Geometric mean", own.mean)
