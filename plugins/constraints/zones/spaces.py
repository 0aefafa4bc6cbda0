"""Splitting a problem into decision spaces.

A region is an allowed range of output between zones. A decision space restricts each unit to one
region, or to several consecutive ones.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Problem


class ZoneDepth(NamedTuple):
    """How many MW a unit's output is inside one of its zones. It is negative outside."""

    depth: float
    unit: int
    zone: tuple[float, float]


def count(problem: Problem) -> int:
    """The number of combinations of one region for each unit."""
    return math.prod(len(gaps) + 1 for gaps in problem.gaps.values())


def contains(space: Problem, outputs: Array) -> bool:
    """Whether the outputs are within the space's outer limits."""
    return bool(np.maximum(space.lower - outputs, outputs - space.upper).max() <= TOLERANCE_MW)


def depth_in_zones(space: Problem, outputs: Array) -> ZoneDepth:
    """The zone that an output is deepest in, or else nearest to."""
    levels = outputs.tolist()
    deepest = max(
        (min(levels[unit] - low, high - levels[unit]), unit, (low, high))
        for unit, gaps in space.gaps.items()
        for low, high in gaps
    )
    return ZoneDepth(*deepest)


def halves(space: Problem, outputs: Array) -> list[Problem]:
    """The spaces below and above the zone of `depth_in_zones`, the nearer to `outputs` first.

    If any of several interchangeable units runs above the zone, it may as well be this one.
    So the lower half keeps them all below, and their permutations are never searched.
    """
    _, unit, (low, high) = depth_in_zones(space, outputs)
    ceiling, floor = space.upper.copy(), space.lower.copy()
    ceiling[_interchangeable_with(space, unit)], floor[unit] = low, high
    both = [space.narrow(space.lower, ceiling), space.narrow(floor, space.upper)]
    if outputs[unit] > (low + high) / 2:
        both.reverse()
    return [half for half in both if half is not None]


def around(problem: Problem, outputs: Array, neighbours: int) -> Problem:
    """The space of each unit's nearest region, and `neighbours` more regions on either side.

    For a unit inside a zone, the first neighbour is only the region across that zone.
    """
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for unit, gaps in problem.gaps.items():
        regions, output = problem.regions(unit), outputs[unit]
        nearest = sum(bool(output > (low + high) / 2) for low, high in gaps)
        low, high = regions[nearest]
        first = nearest - neighbours + (neighbours > 0 and output > high + TOLERANCE_MW)
        last = nearest + neighbours - (neighbours > 0 and output < low - TOLERANCE_MW)
        lower[unit], upper[unit] = regions[max(first, 0)][0], regions[min(last, len(gaps))][1]
    narrowed = problem.narrow(lower, upper)
    assert narrowed is not None
    return narrowed


def _interchangeable_with(space: Problem, unit: int) -> list[int]:
    """The units that could swap outputs with this one and change nothing, itself included."""
    same_range = (space.lower == space.lower[unit]) & (space.upper == space.upper[unit])
    return [
        other
        for other in np.flatnonzero(same_range).tolist()
        if other == unit or _interchangeable(space, unit, other)
    ]


def _interchangeable(space: Problem, one: int, other: int) -> bool:
    form, costs = space.losses.form, space.costs
    if form is None or space.gaps.get(one) != space.gaps.get(other):
        return False
    curves = attrs.astuple(costs, recurse=False, filter=lambda field, _: field.name != "unit")
    own, others = costs.unit == one, costs.unit == other
    if not all(np.array_equal(values[own], values[others]) for values in curves):
        return False
    terms = [values for row in space.rows for values in attrs.astuple(row.terms, recurse=False)]
    return all(values[one] == values[other] for values in terms) and form.interchangeable(
        one, other
    )
