"""The general solvers that `exact` is timed against, each with our gap and one thread.

Building a peer's model or matrices is never timed. Clarabel's time is that of constructing its
solver and solving, since the constructor does the ordering and the symbolic factorisation.
"""

import math

import clarabel
import highspy
import numpy as np
from benchmarks.answers import GAP, TIME_LIMIT, Answer
from benchmarks.harness import best_time
from scipy import sparse

import dispatchkit
from dispatchkit_plugins.solvers.scip.model import build_model, cost_scale

REPEATS = 3


def time_scip(case, repeats=REPEATS):
    problem = dispatchkit.problem_of(case, gap=GAP)

    return time_scip_model(lambda: build_model(problem)[0], repeats, cost_scale(problem))


def time_scip_model(build, repeats=REPEATS, scale=1.0):
    def prepare():
        model = build()
        model.hideOutput()
        model.setParam("limits/gap", GAP)
        model.setParam("limits/time", TIME_LIMIT)
        return model

    def optimise(model):
        model.optimize()
        return model

    seconds, model = best_time(optimise, repeats, prepare)
    status = model.getStatus()
    cost = model.getPrimalbound() / scale if model.getNSols() else math.inf
    status = "optimal" if status == "gaplimit" else status
    return Answer("SCIP", seconds, status, cost, model.getDualbound() / scale)


def time_clarabel(program, repeats=REPEATS):
    assert not program.integer.any()
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel = False, GAP
    settings.max_threads, settings.time_limit = 1, TIME_LIMIT
    data = _conic_form(program)
    seconds, found = best_time(lambda: clarabel.DefaultSolver(*data, settings).solve(), repeats)
    if found.status == clarabel.SolverStatus.Solved:
        cost = found.obj_val + program.constant
        return Answer("Clarabel", seconds, "optimal", cost, cost)
    infeasible = found.status == clarabel.SolverStatus.PrimalInfeasible
    return Answer("Clarabel", seconds, "infeasible" if infeasible else str(found.status))


def _hessian(program):
    return sparse.diags_array(2 * program.quadratic, format="csc")


def _conic_form(program):
    """Clarabel has no bounds: equalities come first, then a row for each finite limit."""
    rows = sparse.vstack([program.matrix, sparse.eye_array(len(program.lower))], format="csr")
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    equal = lower == upper
    capped, floored = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    matrix = sparse.vstack([rows[equal], rows[capped], -rows[floored]], format="csc")
    limits = np.concatenate([upper[equal], upper[capped], -lower[floored]])
    cones = [
        clarabel.ZeroConeT(equal.sum()),
        clarabel.NonnegativeConeT(capped.sum() + floored.sum()),
    ]
    return _hessian(program), program.linear, matrix, limits, cones


def time_highs(program, repeats=REPEATS, time_limit=TIME_LIMIT):
    # HiGHS keeps the number of threads that its first run in a process had.
    highspy.Highs.resetGlobalScheduler(True)
    model = _highs_model(program)
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": GAP, "time_limit": time_limit}

    def prepare():
        highs = highspy.Highs()
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        return highs

    def run(highs):
        highs.run()
        return highs

    seconds, highs = best_time(run, repeats, prepare)
    status, info = highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getInfo()
    cost = info.objective_function_value
    if program.integer.any() and status != "infeasible":
        return Answer("HiGHS", seconds, status, cost, info.mip_dual_bound)
    if status == "optimal":
        return Answer("HiGHS", seconds, status, cost, cost)
    return Answer("HiGHS", seconds, status)


def _highs_model(program):
    model = highspy.HighsModel()
    lp, matrix = model.lp_, program.matrix
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.offset_ = program.linear, program.constant
    lp.col_lower_, lp.col_upper_ = program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    _fill(lp.a_matrix_, matrix)
    if program.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer]
    if program.quadratic.any():
        model.hessian_.dim_ = lp.num_col_
        _fill(model.hessian_, _hessian(program))
    return model


def _fill(target, matrix):
    target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data


def time_highs_against(rival, program, repeats=REPEATS):
    """HiGHS can take minutes on a convex program, so it is stopped once it has clearly lost."""
    patience = 1.5 * rival.seconds + 0.01 if rival.finished else TIME_LIMIT
    return time_highs(program, repeats, patience)


def time_fastest_convex(program, repeats=REPEATS):
    """Clarabel or HiGHS, whichever is faster."""
    by_clarabel = time_clarabel(program, repeats)
    by_highs = time_highs_against(by_clarabel, program, repeats)
    return min(by_clarabel, by_highs, key=lambda answer: (not answer.finished, answer.seconds))
