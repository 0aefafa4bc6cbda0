"""What is sent to a worker process, and what comes back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .records import Trial


@attrs.frozen(kw_only=True)
class Job:
    """One run. Users' objects stay pickled, so that only the worker process runs their code."""

    case: bytes
    plugins: bytes
    solver: bytes
    """The solver or its name, with its options."""
    seed: int
    gap: float
    time_limit: float


@attrs.frozen(kw_only=True)
class Code:
    """The module files that a worker has loaded, and a digest of the state they were in."""

    files: tuple[str, ...]
    digest: str


@attrs.frozen(kw_only=True)
class Outcome:
    figures: Mapping[str, Any]
    """The fields of a Trial, but for those that name it and its gap."""
    refused: bool = False
    random: bool = False
    """Whether the run drew from a generator that the seed sets."""
    allowance: float = attrs.field(default=0.0, converter=float)
    """How much cost the dispatch could save by using up the tolerances of verification."""

    @classmethod
    def failure(cls, message: str, seconds: float | None = None, **rest: Any) -> Outcome:
        return cls(figures={"status": "failed", "message": message, "seconds": seconds}, **rest)

    def trial(self, case: str, loss_model: str, solver: str, seed: int) -> Trial:
        return Trial(case=case, loss_model=loss_model, solver=solver, seed=seed, **self.figures)
