"""The interface between the tree and a relaxation."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple, Protocol

from dispatchkit import Array

from ..model.model import Point
from .bound import Dual
from .reoptimisation import MeritState
from .segments import Segments


class Relaxed(NamedTuple):
    """A solved relaxation. `value` is the envelopes' cost at the point.

    `bound` is valid even if the solve did not converge. If no point was found that meets the rows,
    it may be minus infinity, and `dual` is then a bound on the violation in MW.
    """

    bound: float
    value: float
    point: Point
    meets_rows: bool
    inexact: Collection[int]
    """The variables whose envelope may be below their true cost at the point."""
    dual: Dual | None
    state: MeritState | None = None


class Infeasible(NamedTuple):
    """Every point violates some row by at least `violation` MW, as these multipliers prove."""

    violation: float
    multipliers: Array


class Relaxation(Protocol):
    is_costly: bool
    """Whether a solve takes so long that it pays to tighten the ranges first."""

    def solve(self, segments: Segments, start: Point | None, cutoff: float) -> Relaxed | Infeasible:
        """Minimise the segments' cost under the rows. It may stop once it is past `cutoff`."""

    def step(self, segments: Segments, start: Point) -> Point | None:
        """One step toward that minimum, with no bound."""
