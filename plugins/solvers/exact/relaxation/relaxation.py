"""What the tree asks of a relaxation, and what it gets."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple, Protocol

from dispatchkit import Array

from ..model.model import Point
from .bound import Dual
from .reoptimisation import MeritState
from .segments import Segments


class Relaxed(NamedTuple):
    """`bound` is valid whatever the rest says. `value` is the envelopes' cost at the point.

    If no point was found that meets the rows, the bound may be minus infinity, and `dual` is
    then a bound on the MW missed.
    """

    bound: float
    value: float
    point: Point
    meets_rows: bool
    suspects: Collection[int]
    """The variables that may be off their true curves."""
    dual: Dual | None
    state: MeritState | None = None


class Infeasible(NamedTuple):
    """Every point misses some row by at least `miss` MW, as these multipliers prove."""

    miss: float
    multipliers: Array


class Relaxation(Protocol):
    is_costly: bool
    """Whether a solve takes so long that it pays to tighten the ranges first."""

    def solve(self, segments: Segments, start: Point | None, cutoff: float) -> Relaxed | Infeasible:
        """Minimise the segments' cost under the rows. It may stop once it is past `cutoff`."""

    def step(self, segments: Segments, start: Point) -> Point | None:
        """One step toward that minimum, with no bound."""
