"""What is sent to a worker process, and what comes back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .records import Trial

READY = b"<the dispatchkit worker is ready>\n"
"""A worker's answers follow this. Whatever comes before it was printed as Python started."""


@attrs.frozen(kw_only=True)
class Job:
    """One run. Users' objects stay pickled, so that only the worker process runs their code."""

    case: bytes
    plugins: bytes
    solver: bytes
    """The solver or its name, with its options."""
    imports: tuple[str, ...]
    seed: int
    gap: float
    time_limit: float
    evaluations: int | None


@attrs.frozen(kw_only=True)
class Outcome:
    figures: Mapping[str, Any]
    """The fields of a Trial, except `case`, `loss_model`, `solver`, `seed` and `gap`."""
    refused: bool = False
    random: bool = False
    """Whether the run drew from a generator that the seed sets."""
    allowance: float = attrs.field(default=0.0, converter=float)
    """How much cost the dispatch could save by using up the tolerances of verification."""
    lost: bool = False
    """Whether its process died or was killed. The machine may be to blame, so it is not stored."""

    @classmethod
    def failure(cls, message: str, seconds: float | None = None, **rest: Any) -> Outcome:
        return cls(figures={"status": "failed", "message": message, "seconds": seconds}, **rest)

    def trial(self, case: str, loss_model: str, solver: str, seed: int) -> Trial:
        return Trial(case=case, loss_model=loss_model, solver=solver, seed=seed, **self.figures)
