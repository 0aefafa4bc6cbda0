"""What a unit may still do at a node of the search, and the convex envelope of its cost there."""

from __future__ import annotations

import math
from array import array
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from dispatchkit import Problem

from .arcs import Arc, Curve, arcs_under, cost_at, spans_humps
from .hull import hull, rough_hull

Pieces: TypeAlias = tuple[tuple[float, float, Curve], ...]

ROUNDING_MW = 1e-9
_REFINED_SHARE = 1 / 16


class Envelope:
    """Arcs under a unit's cost, and their hull packed as bytes, which join quickly into a table.

    `tangled` marks fuels whose ranges overlap. Those are told apart by fuel, not by output.
    """

    __slots__ = ("arcs", "packed", "tangled")

    def __init__(self, arcs: list[Arc], tangled: bool = False) -> None:
        self.arcs, self.tangled = arcs, tangled
        self.packed = array("d", rough_hull(arcs) if tangled else hull(arcs)).tobytes()

    def cost(self, output: float) -> float:
        """The true cost, which is infinite where the unit may not run."""
        least = math.inf
        for arc in self.arcs:
            if arc[0] - ROUNDING_MW <= output <= arc[1] + ROUNDING_MW:
                least = min(least, cost_at(arc[5], output))
        return least

    def up_to(self, point: float) -> Envelope | None:
        """The part at or below a point, or None if there is none."""
        if self.arcs[-1][1] < point:
            return self
        arcs = []
        for arc in self.arcs:
            if arc[1] <= point:
                arcs.append(arc)
            elif arc[0] < point:
                arcs += arcs_under(arc[5], arc[0], point, point)
        return self._of(arcs)

    def from_on(self, point: float) -> Envelope | None:
        """The part at or above a point, or None if there is none."""
        if self.arcs[0][0] > point:
            return self
        arcs = []
        for arc in self.arcs:
            if arc[0] >= point:
                arcs.append(arc)
            elif arc[1] > point:
                arcs += arcs_under(arc[5], point, arc[1], point)
        return self._of(arcs)

    def _of(self, arcs: list[Arc]) -> Envelope | None:
        if arcs == self.arcs:
            return self
        return Envelope(arcs) if arcs else None

    def by_fuel(self) -> list[Envelope]:
        """One fuel of a tangled unit, and all the others."""
        curve = self.arcs[0][5]
        own = [arc for arc in self.arcs if arc[5] is curve]
        return [_envelope(own), _envelope([arc for arc in self.arcs if arc[5] is not curve])]

    def junction(self, output: float, start: float, end: float) -> float | None:
        """The gap or change of curve, from `start` to `end`, that is nearest to the output."""
        nearest, least = None, math.inf
        low, high = self.arcs[0][0] + ROUNDING_MW, self.arcs[-1][1] - ROUNDING_MW
        for left, right in pairwise(self.arcs):
            if left[1] < right[0] or left[5] is not right[5]:
                point = (left[1] + right[0]) / 2
                distance = max(left[1] - output, output - right[0])
                inside = start - ROUNDING_MW <= point <= end + ROUNDING_MW and low < point < high
                if inside and distance < least:
                    nearest, least = point, distance
        return nearest

    def refined(self, output: float, start: float, end: float) -> Envelope | None:
        """Closer arcs around the output, if the curve from `start` to `end` looks convex.

        There, a better estimate closes the gap, and a branch would only multiply the nodes.
        """
        if self.tangled:
            return None
        holder = None
        for place, arc in enumerate(self.arcs):
            if arc[1] > start + ROUNDING_MW and arc[0] < end - ROUNDING_MW:
                if not (arc[4] and arc[5][3]):
                    return None
                if arc[0] <= output <= arc[1]:
                    holder = place
        if holder is None or self.junction(output, start + 1e-6, end - 1e-6) is not None:
            return None
        low, high, *_, curve = arc = self.arcs[holder]
        margin = math.inf if spans_humps(arc) else (high - low) * _REFINED_SHARE
        inner = [knot for knot in (output - margin, output + margin) if low < knot < high]
        closer = [
            part
            for left, right in pairwise([low, *inner, high])
            for part in arcs_under(curve, left, right, output)
        ]
        return Envelope([*self.arcs[:holder], *closer, *self.arcs[holder + 1 :]])


def _envelope(arcs: list[Arc]) -> Envelope:
    if len(arcs) == 1:
        return Envelope(arcs)
    arcs.sort(key=lambda arc: arc[:2])
    return Envelope(arcs, any(left[1] > right[0] for left, right in pairwise(arcs)))


class Roots:
    """Each unit's envelope over all that it may do, made when first asked for.

    Identical units share one.
    """

    def __init__(self, problem: Problem) -> None:
        costs = problem.costs
        columns = (costs.quadratic, costs.linear, costs.constant)
        ripple = (costs.valve_amplitude, costs.valve_frequency, costs.valve_origin)
        self._problem = problem
        self._table = np.array((costs.low, costs.high, *columns, *ripple)).T
        self._firsts = costs.unit.searchsorted(np.arange(len(problem.unit_names) + 1)).tolist()
        self._by_unit: dict[int, Envelope] = {}
        self._by_pieces: dict[Pieces, Envelope] = {}

    def pieces(self, unit: int) -> Pieces:
        regions, pieces = self._problem.regions(unit), []
        for row in self._table[self._firsts[unit] : self._firsts[unit + 1]].tolist():
            curve = tuple(row[2:])
            for floor, ceiling in regions:
                start, end = max(row[0], floor), min(row[1], ceiling)
                if start <= end + ROUNDING_MW:
                    pieces.append((min(start, end), end, curve))
        return tuple(pieces)

    def __getitem__(self, unit: int) -> Envelope:
        if (envelope := self._by_unit.get(unit)) is None:
            pieces = self.pieces(unit)
            if (envelope := self._by_pieces.get(pieces)) is None:
                arcs = [arc for low, high, curve in pieces for arc in arcs_under(curve, low, high)]
                envelope = self._by_pieces[pieces] = _envelope(arcs)
            self._by_unit[unit] = envelope
        return envelope
