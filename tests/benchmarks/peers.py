"""The general solvers that `exact` is timed against. Only their solve calls are timed."""

import time

import clarabel
import numpy as np
from benchmarks.harness import best_time
from scipy import sparse

import dispatchkit
from dispatchkit_plugins.solvers.scip.model import build_model, cost_scale

GAP = 1e-6
SCIP_LIMIT = 60.0


def time_exact(case, repeats):
    seconds, result = best_time(lambda: dispatchkit.solve(case, gap=GAP), repeats)
    assert (result.solver, result.status) == ("exact", "optimal"), result.message
    return seconds, result


def time_scip(case, cost, repeats=3):
    """SCIP's least time, and whether it proved its answer. It must not contradict `cost`."""
    problem, least = dispatchkit.problem_of(case, gap=GAP), float("inf")
    for _ in range(repeats):
        model, _ = build_model(problem)
        model.setParam("limits/time", SCIP_LIMIT)
        started = time.perf_counter()
        model.optimize()
        least = min(least, time.perf_counter() - started)
        if least > 2:
            break
    scale, slack = cost_scale(problem), 3 * GAP * abs(cost)
    assert model.getDualbound() / scale - slack <= cost <= model.getPrimalbound() / scale + slack
    return least, model.getStatus() in ("optimal", "gaplimit")


def time_clarabel(case, cost):
    count, column = len(case.units), case.column
    identity = sparse.identity(count)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel = False, GAP
    least = float("inf")
    for _ in range(3):
        solver = clarabel.DefaultSolver(
            sparse.diags(2 * column("quadratic"), format="csc"),
            column("linear").copy(),
            sparse.vstack([np.ones((1, count)), identity, -identity], format="csc"),
            np.concatenate([[case.demand], column("p_max"), -column("p_min")]),
            [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 * count)],
            settings,
        )
        seconds, found = best_time(solver.solve, 1)
        least = min(least, seconds)
    assert abs(found.obj_val + column("constant").sum() - cost) <= 3 * GAP * cost
    return least
