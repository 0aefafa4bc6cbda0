"""The genetic algorithm of Balamurugan and Subramanian's Appendix 2.

A bit string is stored as one integer for each unit, with the most significant bit first.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from dispatchkit import Problem, Solution

from ..population.evolution import Evolution

Strings: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]


def evolve(
    problem: Problem,
    evaluations: float,
    *,
    bits: int,
    crossover: str,
    crossover_rate: float,
    mutation_rate: float,
    **size: int,
) -> Solution:
    run, rng = Evolution(problem, evaluations, **size), problem.rng
    resolution = (problem.upper - problem.lower) / (2**bits - 1)
    pairs = round(crossover_rate * run.size) // 2
    strings = rng.integers(2**bits, size=(run.size, len(problem.unit_names)))
    ranking = run.score(problem.lower + resolution * strings).ranking()
    for _ in run.generations():
        strings = strings[ranking]
        # The strings are now in order, so the lower of two random places wins a tournament.
        mothers, fathers = strings[rng.integers(run.size, size=(2, 2, pairs)).min(axis=0)]
        swapped = (mothers ^ fathers) & exchanged_bits(rng, crossover, mothers.shape, bits)
        survivors = strings[: run.size - 2 * pairs]
        strings = np.vstack([survivors, mothers ^ swapped, fathers ^ swapped])
        # Elitism: the best survivor is not mutated.
        mutate(rng, strings[min(len(survivors), 1) :], bits, mutation_rate)
        ranking = run.score(problem.lower + resolution * strings).ranking()
    return run.solution()


def exchanged_bits(
    rng: np.random.Generator, crossover: str, shape: tuple[int, ...], bits: int
) -> Strings:
    """For each pair of parents, a mask of the bits that they swap."""
    if crossover == "uniform":
        return rng.integers(2**bits, size=shape)
    pairs, units = shape

    def right_of_a_site() -> Strings:
        site = rng.integers(1, units * bits, size=(pairs, 1))
        mask: Strings = (1 << np.clip(bits * np.arange(1, units + 1) - site, 0, bits)) - 1
        return mask

    return right_of_a_site() if crossover == "one-point" else right_of_a_site() ^ right_of_a_site()


def mutate(rng: np.random.Generator, strings: Strings, bits: int, rate: float) -> None:
    """Flip each bit in place, with probability `rate`."""
    for bit in range(bits):
        strings[rng.random(strings.shape) < rate] ^= 1 << bit
