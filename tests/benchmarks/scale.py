"""Large fleets, beside Clarabel where they are convex and SCIP where they are not."""

from benchmarks.harness import Measurement, peak_mb
from benchmarks.peers import time_clarabel, time_exact, time_scip
from generated import large_fleet, repeated

import dispatchkit


def measurements():
    for count in (10_000, 100_000):
        case = large_fleet(count)
        ours, result = time_exact(case, 20)
        code = f"import dispatchkit, generated; dispatchkit.solve(generated.large_fleet({count}))"
        peer = time_clarabel(case, result.cost)
        yield Measurement(f"{count:,} convex units", "Clarabel", ours, peer, 10, "", peak_mb(code))
    for work, case in (
        ("1,000 units, three zones each", large_fleet(1000, zones_each=3)),
        ("sinha40 ten times over", repeated(dispatchkit.load("sinha40"), 10)),
    ):
        ours, result = time_exact(case, 10)
        peer, proven = time_scip(case, result.cost)
        yield Measurement(work, "SCIP", ours, peer, 20, "" if proven else "SCIP proves nothing")
