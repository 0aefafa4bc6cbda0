"""Line limits that bind on a large network, beside a plain solver call and PYPOWER.

`python -m benchmarks.network`, run in tests/, prints the error of the kron loss model.
"""

import copy

import numpy as np
from benchmarks.answers import Answer, compare
from benchmarks.flow_model import flow_program
from benchmarks.harness import best_time, peak_mb
from benchmarks.line_limits import binding_note, load_with_lines, time_exact_unfactorised
from benchmarks.peers import REPEATS, time_fastest_convex
from benchmarks.table import Job
from pypower.ppoption import ppoption
from pypower.rundcopf import rundcopf
from support.networks import LINES, MATPOWER_FILES, flow_outputs, tidy_file

import dispatchkit

# PYPOWER does not converge on case2383wp, case3012wp or case3375wp, where lines bind too.
CONGESTED = MATPOWER_FILES / "case3120sp.m"


def time_pypower(path):
    ppc, options = tidy_file(path), ppoption(VERBOSE=0, OUT_ALL=0)
    seconds, solved = best_time(
        lambda own: rundcopf(own, options), REPEATS, lambda: copy.deepcopy(ppc)
    )
    if not solved["success"]:
        return Answer("PYPOWER rundcopf", seconds, "not converged")
    return Answer("PYPOWER rundcopf", seconds, "optimal", solved["f"], solved["f"])


def beside_solver():
    case = load_with_lines(CONGESTED)
    ours = time_exact_unfactorised(case)
    return compare(ours, time_fastest_convex(flow_program(case))).noting(binding_note(ours))


def beside_pypower():
    ours = time_exact_unfactorised(load_with_lines(CONGESTED))
    code = (
        f"import dispatchkit; case = dispatchkit.load({str(CONGESTED)!r})\n"
        f"assert dispatchkit.solve(case.replace(constraints={LINES!r})).verified"
    )
    return compare(ours, time_pypower(CONGESTED), 5).noting_peak(peak_mb(code))


def jobs():
    yield Job(f"{CONGESTED.stem} with line limits", beside_solver)
    yield Job("The same network, beside PYPOWER", beside_pypower)


def kron_errors(name):
    """The formula's loss against PYPOWER's: at the base point, then at optimal dispatches."""
    path = MATPOWER_FILES / f"{name}.m"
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
