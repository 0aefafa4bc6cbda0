"""Array types and helpers that the whole core shares."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
"""A NumPy array of 64-bit floats, of any shape."""
Indices: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]

TOLERANCE_MW = 1e-5
"""The largest violation of the balance or of a limit, in MW, that passes verification."""

ROUNDING_MW = 1e-9
"""Ends of ranges this close are the same point, apart from floating-point rounding."""


def read_only(values: Any) -> Array:
    """A read-only view as floats, so that a solver cannot change what the verifier reads."""
    array: Array = np.asarray(values, float).view()
    array.setflags(write=False)
    return array
