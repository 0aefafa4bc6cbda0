"""Aggregation of identical units: a smaller program counts how many of them make each choice.

Columns and rows are partitioned into classes such that the sum of a class of rows has the same
coefficient on every column of a class. Summing any solution by class then gives one of the smaller
program at the same cost, so its bound is valid. The classes come from colour refinement; see Grohe,
Kersting, Mladenov and Selman, "Dimension reduction via colour refinement" (2014).
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy import sparse

from dispatchkit import Array

from ..backends.highs import LinearProgram, ProgramArrays
from ..model.curves import Indices

_MOST_ROUNDS = 200
_WORTH_COUNTING = 0.8
"""Counting is used if it leaves at most this share of the integers."""


class Counted:
    """The aggregate of `whole`. Column j of it is summed into column_class[j] of `program`."""

    def __init__(self, whole: LinearProgram, program: LinearProgram, column_class: Indices) -> None:
        self.whole, self.program, self.column_class = whole, program, column_class

    @staticmethod
    def of(whole: LinearProgram) -> Counted | None:
        arrays = whole.arrays()
        if (classes := _classes(arrays)) is None:
            return None
        column_class, row_class = classes
        sizes, row_sizes = np.bincount(column_class), np.bincount(row_class)
        first, first_row = (np.unique(own, return_index=True)[1] for own in classes)
        row, column, value = arrays.entries
        summed = sparse.csc_matrix((value, (row_class[row], column)), (len(row_sizes), whole.width))
        # The classes came from hashes, so check that the coefficients really are equal.
        if abs(summed - summed[:, first[column_class]]).max() > 1e-13 * abs(value).max():
            return None
        program = LinearProgram()
        program.constant = whole.constant
        columns = program.columns(
            arrays.cost[first], sizes * arrays.low[first], sizes * arrays.high[first]
        )
        program.make_integer(columns[arrays.is_integer[first]])
        program.rows(row_sizes * arrays.row_low[first_row], row_sizes * arrays.row_high[first_row])
        entries = summed[:, first].tocoo()
        program.put(entries.row.astype(np.intp), entries.col.astype(np.intp), entries.data)
        return Counted(whole, program, column_class)

    def with_counts(self, values: Array) -> LinearProgram:
        """The whole program, with each class of integers held to its count among `values`."""
        program = copy.deepcopy(self.whole)
        (integers,) = self.whole.arrays().is_integer.nonzero()
        classes, place = np.unique(self.column_class[integers], return_inverse=True)
        counts = values[classes].round()
        program.put(program.rows(counts, counts)[place], integers, 1.0)
        return program


def _numbered(*features: Any) -> Indices:
    """A number for each distinct combination of the features."""
    return np.unique(
        sum(_hashed(one, salt) for salt, one in enumerate(features)), return_inverse=True
    )[1]


def _hashed(values: Any, salt: int = 0) -> Any:
    """A hash of each number, which may be added to others."""
    bits = (np.asarray(values, dtype=float) + 0.0).view(np.uint64) + np.uint64(salt + 1)
    for factor in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15:
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(factor)
    return bits


def _classes(arrays: ProgramArrays) -> tuple[Indices, Indices] | None:
    """The classes of columns and of rows, or None if too few integers would be merged."""
    row, column, value = arrays.entries
    weights = _hashed(value, 7) | np.uint64(1)
    columns = _numbered(arrays.cost, arrays.low, arrays.high, arrays.is_integer)
    rows = _numbered(arrays.row_low, arrays.row_high)

    def refined(colours: Indices, place: Indices, neighbours: Indices) -> Indices:
        hashes = _hashed(colours, 8)
        np.add.at(hashes, place, weights * _hashed(np.arange(neighbours.max() + 1), 9)[neighbours])
        return np.unique(hashes, return_inverse=True)[1]

    integers = np.count_nonzero(arrays.is_integer)
    for _ in range(_MOST_ROUNDS):
        before = columns.max(), rows.max()
        rows = refined(rows, row, columns[column])
        columns = refined(columns, column, rows[row])
        if len(np.unique(columns[arrays.is_integer])) >= _WORTH_COUNTING * integers:
            return None
        if (columns.max(), rows.max()) == before:
            return columns, rows
    return None
