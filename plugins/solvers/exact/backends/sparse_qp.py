"""Sparse quadratic programs, on Clarabel's interior-point method."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ..tolerances import UNBOUNDED
from .programs import Answer, Entries, QuadraticProgram

_ACCURACY = 1e-11
_ITERATIONS = 100


def solve_sparse(program: QuadraticProgram, seconds: float) -> Answer:
    """Clarabel takes A·v + s = b, with s = 0 in the first rows and s ≥ 0 in the rest."""
    column, matrix = program.column, program.matrix
    columns = int(column[-1]) + 1
    # A column with several segments gets a variable for each, and a row that sums them.
    is_split = np.bincount(column) > 1
    is_part = is_split[column]
    segment = np.where(is_part, columns + is_part.cumsum() - 1, column)
    size, sums = columns + int(is_part.sum()), int(is_split.sum())
    parts = [
        Entries(np.arange(sums), is_split.nonzero()[0], np.full(sums, -1.0)),
        Entries(is_split.cumsum()[column[is_part]] - 1, segment[is_part], np.ones(size - columns)),
    ]
    sides, height, placed = [np.zeros(sums)], sums, []
    is_equation = program.row_low == program.row_high
    for chosen, sign, limits in (
        (is_equation, 1.0, program.row_high),
        (~is_equation & np.isfinite(program.row_high), 1.0, program.row_high),
        (~is_equation & np.isfinite(program.row_low), -1.0, program.row_low),
    ):
        kept, place = chosen[matrix.row], height + chosen.cumsum() - 1
        parts.append(
            Entries(place[matrix.row[kept]], matrix.column[kept], sign * matrix.value[kept])
        )
        sides.append(sign * limits[chosen])
        placed.append((chosen, sign, height))
        height += len(sides[-1])
    for sign, ends in (1.0, program.high), (-1.0, program.low):
        (limited,) = (sign * ends < UNBOUNDED / 2).nonzero()
        parts.append(
            Entries(height + np.arange(len(limited)), segment[limited], np.full(len(limited), sign))
        )
        sides.append(sign * ends[limited])
        height += len(limited)

    squares = [Entries(segment, segment, program.curvature)]
    if program.hessian is not None:
        squares.append(program.hessian)
    equations = sums + np.count_nonzero(is_equation)
    answer = _run(
        _compressed(Entries.joined(squares), size, size),
        np.bincount(segment, program.slope, size),
        _compressed(Entries.joined(parts), height, size),
        np.concatenate(sides),
        [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(height - equations)],
        power_scale=program.power_scale,
        seconds=seconds,
    )
    duals, multipliers = np.array(answer.z), np.zeros(len(is_equation))
    for chosen, sign, start in placed:
        multipliers[chosen] += sign * duals[start : start + np.count_nonzero(chosen)]
    is_solved = str(answer.status) in ("Solved", "AlmostSolved")
    values = np.array(answer.x[:columns]) if is_solved else None
    return Answer(values, multipliers, str(answer.status) == "MaxTime")


def _run(*data: Any, power_scale: float, seconds: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, _ITERATIONS
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs, settings.tol_gap_rel = _ACCURACY * power_scale / 10, _ACCURACY / 1000
    settings.tol_feas, settings.time_limit = _ACCURACY, seconds
    # Refining each linear solve takes half as long again, and is seldom needed.
    settings.iterative_refinement_enable = False
    answer = clarabel.DefaultSolver(*data, settings).solve()
    if str(answer.status) in ("Solved", "PrimalInfeasible", "MaxTime"):
        return answer
    settings.iterative_refinement_enable = True
    settings.time_limit = max(seconds - answer.solve_time, 0.0)
    refined = clarabel.DefaultSolver(*data, settings).solve()
    is_worse = str(answer.status) == "AlmostSolved" and str(refined.status) != "Solved"
    return answer if is_worse else refined


def _compressed(entries: Entries, height: int, width: int) -> Any:
    return sparse.csc_matrix(tuple(entries.by_column(height, width)), shape=(height, width))
