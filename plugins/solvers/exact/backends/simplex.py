"""A linear program that gains rows between solves, on HiGHS's dual simplex method."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from dispatchkit import Array

from .highs import run_in_thread
from .programs import Answer


class GrowingProgram:
    """Minimise cost·v for v within its range. Each solve starts from the last one's basis."""

    def __init__(self, cost: Array, low: Array, high: Array, seconds: float) -> None:
        self._solver, none = highspy.Highs(), np.zeros(0, dtype=np.int32)
        options = {"output_flag": False, "presolve": "off", "time_limit": max(seconds, 0.0)}
        for name, value in {**options, "small_matrix_value": 1e-12}.items():
            self._solver.setOptionValue(name, value)
        self._solver.addCols(len(cost), cost, low, high, 0, none, none, np.zeros(0))

    def add_rows(self, matrix: Any, low: Array, high: Array) -> None:
        """Add low ≤ matrix·v ≤ high, where `matrix` is in SciPy's CSR format."""
        starts = matrix.indptr[:-1]
        self._solver.addRows(len(low), low, high, matrix.nnz, starts, matrix.indices, matrix.data)

    def solve(self) -> Answer:
        if run_in_thread(self._solver):
            raise KeyboardInterrupt
        status, found = self._solver.getModelStatus(), self._solver.getSolution()
        values = np.array(found.col_value) if status == highspy.HighsModelStatus.kOptimal else None
        timed_out = status == highspy.HighsModelStatus.kTimeLimit
        return Answer(values, -np.array(found.row_dual), timed_out)
