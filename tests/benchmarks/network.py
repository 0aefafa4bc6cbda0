"""Line limits on a large network, beside PYPOWER's DC optimal power flow.

`python -m benchmarks.network`, run in tests/, prints the error of the kron loss model.
"""

import copy
import math
import sys

import numpy as np
from benchmarks.harness import Measurement, best_time, peak_mb
from grids.networks import LINES, flow_outputs, tidy_file
from pypower.ppoption import ppoption
from pypower.rundcopf import rundcopf
from support import SHARED

import dispatchkit

FOLDER = SHARED / "matpower"
REPEATS = 3


def measurements():
    path = FOLDER / "case_ACTIVSg2000.m"
    if not path.is_file():
        print(f"Line limits are not measured: {path} is absent.", file=sys.stderr)
        return
    # A case of its own for each run, so that none finds the network already factorised.
    cases = [dispatchkit.load(path).replace(constraints=LINES) for _ in range(REPEATS)]
    ours, result = best_time(lambda: dispatchkit.solve(cases.pop(), gap=1e-6), REPEATS)
    ppc, options = tidy_file(path), ppoption(VERBOSE=0, OUT_ALL=0)
    copies = [copy.deepcopy(ppc) for _ in range(REPEATS)]
    peer, solved = best_time(lambda: rundcopf(copies.pop(), options), REPEATS)
    assert result.status == "optimal" and solved["success"]
    assert math.isclose(result.cost, solved["f"], rel_tol=1e-6)
    code = (
        f"import dispatchkit; case = dispatchkit.load({str(path)!r})\n"
        f"assert dispatchkit.solve(case.replace(constraints={LINES!r})).verified"
    )
    binding = sum(row.shadow_price > 1e-6 for row in result.rows)
    yield Measurement(
        "case_ACTIVSg2000 with line limits",
        "PYPOWER rundcopf",
        ours,
        peer,
        5,
        note=f"{binding} lines bind",
        peak_mb=peak_mb(code),
    )


def kron_errors(name):
    """The formula's loss against PYPOWER's: at the base point, then at optimal dispatches."""
    path = FOLDER / f"{name}.m"
    case, ppc = dispatchkit.load(path).replace(losses={"model": "kron"}), tidy_file(path)
    formula = dispatchkit.problem_of(case).losses
    for scale, optimal in ((1.0, False), (0.8, True), (0.9, True), (1.0, True), (1.1, True)):
        demand = scale * case.demand
        outputs = dispatchkit.solve(case, demand=demand).outputs if optimal else None
        try:
            assert outputs is not None or not optimal
            outputs = flow_outputs(ppc, outputs, scale)
        except AssertionError:
            yield np.nan
        else:
            yield formula.value(outputs) / (outputs.sum() - demand) - 1


if __name__ == "__main__":
    print("| Case | Base point | 80% load | 90% | 100% | 110% |")
    for name in ("9", "14", "30", "39", "118", "300", "_ACTIVSg500", "_ACTIVSg2000", "2383wp"):
        base, *errors = kron_errors(f"case{name}")
        cells = ["none" if np.isnan(error) else f"{error:+.2%}" for error in errors]
        print(f"| case{name} | {abs(base):.1g} | {' | '.join(cells)} |")
