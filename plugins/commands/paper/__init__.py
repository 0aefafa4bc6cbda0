"""The `paper` command."""

from __future__ import annotations

from dispatchkit import Command, Option, Registry, Table


def _run(registry: Registry, *, runs: int, seed: int) -> list[Table]:
    from .tables import paper_tables

    return paper_tables(registry, range(seed, seed + runs))


PAPER = Command(
    "paper",
    _run,
    description="Regenerate Tables 3, 6 and 7 of the IDP paper",
    options=[
        Option("runs", 20, "Runs of pso and of ga, of which the best is shown.", minimum=1),
        Option("seed", 0, "The seed of the first run.", minimum=0),
    ],
)
