"""Linear programs, with or without integers, on HiGHS."""

from __future__ import annotations

import threading
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np

from dispatchkit import Array

from ..model.curves import Flags, Indices
from .deadline import within_seconds
from .programs import Entries


class LinearAnswer(NamedTuple):
    """The best values found, if any. `bound` is infinite if HiGHS finds that there are none."""

    values: Array | None
    bound: float
    nodes: int
    was_interrupted: bool = False
    timed_out: bool = False


class ProgramArrays(NamedTuple):
    cost: Array
    low: Array
    high: Array
    is_integer: Flags
    row_low: Array
    row_high: Array
    entries: Entries


class LinearProgram:
    """Minimise cost·v over blocks of columns and rows, each with a range."""

    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[Entries] = []
        self._integers: list[Indices] = []
        self.width = self.height = 0
        self.constant = 0.0

    def columns(self, cost: Any, low: Any, high: Any, *, integer: bool = False) -> Indices:
        self._columns.append(block := np.array(np.broadcast_arrays(cost, low, high), dtype=float))
        added = np.arange(self.width, self.width + block.shape[1])
        self.width += len(added)
        if integer:
            self.make_integer(added)
        return added

    def make_integer(self, columns: Indices) -> None:
        if len(columns):
            self._integers.append(columns)

    def rows(self, low: Any, high: Any) -> Indices:
        self._rows.append(block := np.array(np.broadcast_arrays(low, high), dtype=float))
        self.height += block.shape[1]
        return np.arange(self.height - block.shape[1], self.height)

    def put(self, rows: Indices, columns: Indices, values: Any) -> None:
        """Add matrix entries at the places (rows[k], columns[k])."""
        self._entries.append(Entries(rows, columns, values + np.zeros(len(rows))))

    def arrays(self) -> ProgramArrays:
        is_integer = np.zeros(self.width, dtype=bool)
        for columns in self._integers:
            is_integer[columns] = True
        columns, rows = np.hstack(self._columns), np.hstack(self._rows)
        return ProgramArrays(*columns, is_integer, *rows, Entries.joined(self._entries))  # type: ignore[call-arg]

    def solve(self, seconds: float, **options: Any) -> LinearAnswer:
        entries = sum(len(part.row) for part in self._entries)
        answer = within_seconds(partial(self._solve, options), max(seconds, 0.0), 2 * entries)
        return answer or LinearAnswer(None, -np.inf, 1, timed_out=True)

    def _solve(self, options: dict[str, Any], seconds: float) -> LinearAnswer:
        solver = self._loaded({"output_flag": False, "time_limit": seconds, **options})
        was_interrupted = run_in_thread(solver, is_mip=bool(self._integers))
        if was_interrupted and not self._integers:
            raise KeyboardInterrupt
        info, status = solver.getInfo(), solver.getModelStatus()
        nodes = max(info.mip_node_count, 1)
        if status == highspy.HighsModelStatus.kInfeasible:
            return LinearAnswer(None, np.inf, nodes)
        is_found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(solver.getSolution().col_value) if is_found else None
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        bound = info.objective_function_value if is_optimal else -np.inf
        bound = info.mip_dual_bound if self._integers else bound
        timed_out = status == highspy.HighsModelStatus.kTimeLimit
        bound = bound if np.isfinite(bound) else -np.inf
        return LinearAnswer(values, bound, nodes, was_interrupted, timed_out)

    def _loaded(self, options: dict[str, Any]) -> Any:
        solver = highspy.Highs()
        for name, value in options.items():
            solver.setOptionValue(name, value)
        values, rows, starts = Entries.joined(self._entries).by_column(self.height, self.width)
        none = np.zeros(0, dtype=np.int32)
        solver.addRows(self.height, *np.hstack(self._rows), 0, none, none, np.zeros(0))
        solver.addCols(
            self.width, *np.hstack(self._columns), len(values), starts[:-1], rows, values
        )
        solver.changeObjectiveOffset(self.constant)
        for columns in self._integers:
            solver.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        return solver


def run_in_thread(solver: Any, *, is_mip: bool = False) -> bool:
    """Run HiGHS in a thread of its own, and say whether Ctrl-C was pressed meanwhile.

    Python cannot handle Ctrl-C in a thread that is inside HiGHS. HiGHS also fixes its number of
    workers for each calling thread, and would refuse a user's later model that asks for another.
    """
    interrupted, done = threading.Event(), threading.Event()

    def check_interrupt(event: Any) -> None:
        if interrupted.is_set():
            event.data_in.user_interrupt = True

    def run() -> None:
        try:
            solver.run()
        finally:
            done.set()

    if is_mip:
        solver.cbMipInterrupt += check_interrupt
    threading.Thread(target=run, daemon=True).start()
    while not done.is_set():
        try:
            done.wait(0.1)
        except KeyboardInterrupt:
            interrupted.set()
    return interrupted.is_set()
