"""What the particle swarm and the genetic algorithm have in common."""

from __future__ import annotations

from dispatchkit import Option

SIZE_OPTIONS = (
    Option("population", 100, "how many dispatches are kept", minimum=2),
    Option("generations", 200, "the most generations", minimum=1),
    Option("patience", 100, "stop after this many generations with no gain", minimum=1),
)
