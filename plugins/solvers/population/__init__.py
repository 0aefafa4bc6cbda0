"""What the particle swarm and the genetic algorithm have in common."""

from __future__ import annotations

from dispatchkit import Option

SIZE_OPTIONS = (
    Option("population", 100, "how many dispatches are kept", minimum=2),
    Option(
        "generations",
        None,
        "the most generations; by default 200, or as many as a budget of evaluations allows",
        kind=int,
        minimum=1,
    ),
    Option(
        "patience",
        None,
        "stop after this many generations with no gain; by default 100, or never under a budget",
        kind=int,
        minimum=1,
    ),
)
