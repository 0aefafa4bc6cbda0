"""A fleet's envelopes at the nodes of a search, and how a node splits."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

from dispatchkit import Array, Problem

from .balance import balance_of
from .envelope import Envelope, Roots
from .ordering import chains
from .segments import Segments, quadratic_table

Changes: TypeAlias = dict[int, Envelope]
"""A node: the envelopes that differ from the root's."""


class Forest:
    """What all searches of one fleet share: its envelopes, its balance and how nodes split."""

    def __init__(self, problem: Problem) -> None:
        form, costs = problem.losses.form, problem.costs
        assert form is not None
        self.problem, self.form = problem, form
        self.balance = balance_of(form, problem.lower, problem.upper)
        awkward = (costs.valve_amplitude > 0) | (costs.quadratic < 0)
        awkward[1:] |= costs.unit[1:] == costs.unit[:-1]
        self.awkward: set[int] = set(costs.unit[awkward].tolist())
        """The units whose curve is more than one convex quadratic."""
        self._chains: dict[int, tuple[list[int], int]] = {}

    @cached_property
    def roots(self) -> Roots:
        return Roots(self.problem)

    @cached_property
    def _quadratic_table(self) -> Array:
        return quadratic_table(self.problem)

    @cached_property
    def _packed(self) -> list[bytes]:
        packed = [b""] * len(self.problem.unit_names)
        if len(self.awkward) < len(packed):
            table = self._quadratic_table
            rows = table.T.tobytes()
            edges = [*(table[0].nonzero()[0] * (len(rows) // table.shape[1])).tolist(), len(rows)]
            packed = [rows[start:end] for start, end in pairwise(edges)]
        for unit in self.awkward:
            packed[unit] = self.roots[unit].packed
        return packed

    def _chain(self, unit: int) -> tuple[list[int], int]:
        if unit not in self._chains:
            lower, upper = self.problem.lower, self.problem.upper
            alike = ((lower == lower[unit]) & (upper == upper[unit])).nonzero()[0].tolist()
            self._chains.update(chains({other: self.roots[other] for other in alike}, self.form))
        return self._chains[unit]

    def envelope(self, changes: Changes, unit: int) -> Envelope:
        return changes.get(unit) or self.roots[unit]

    def table(self, changes: Changes) -> Segments:
        if not (self.awkward or changes):
            return Segments(self._quadratic_table)
        packed = self._packed.copy()
        for unit, envelope in changes.items():
            packed[unit] = envelope.packed
        return Segments.joined(packed)

    def split(self, changes: Changes, unit: int, point: float) -> list[Changes]:
        """The unit at or below the point, and at or above it. Its chain follows it."""
        envelope = self.envelope(changes, unit)
        if envelope.tangled:
            return [{**changes, unit: part} for part in envelope.by_fuel()]
        chain, place = self._chain(unit)
        children = []
        for cut, members in ((Envelope.up_to, chain[place:]), (Envelope.from_on, chain[place::-1])):
            child, whole, part = changes.copy(), None, None
            for member in members:
                if (envelope := self.envelope(changes, member)) is not whole:
                    whole, part = envelope, cut(envelope, point)
                if part is None or part is whole:
                    break
                child[member] = part
            if part is not None:
                children.append(child)
        return children
