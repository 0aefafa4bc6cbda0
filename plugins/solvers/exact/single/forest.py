"""A fleet's envelopes at the nodes of a search, and how a node splits."""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import numpy as np

from dispatchkit import Problem

from .balance import balance_of
from .envelope import Envelope, root_envelopes
from .ordering import chains
from .segments import Segments

Changes: TypeAlias = dict[int, Envelope]
"""A node: the envelopes that differ from the root's."""


class Forest:
    """What all searches of one fleet share: its envelopes, its balance and how nodes split."""

    def __init__(self, problem: Problem) -> None:
        form, costs = problem.losses.form, problem.costs
        assert form is not None
        self.problem, self.form = problem, form
        self.balance = balance_of(form, problem.lower, problem.upper)
        self.plain = not (
            problem.gaps
            or len(costs.unit) > len(problem.names)
            or np.count_nonzero(costs.valve_amplitude)
            or np.count_nonzero(costs.quadratic < 0)
        )

    @cached_property
    def roots(self) -> list[Envelope]:
        return root_envelopes(self.problem)

    @cached_property
    def _packed(self) -> list[bytes]:
        return [envelope.packed for envelope in self.roots]

    @cached_property
    def _chains(self) -> dict[int, tuple[list[int], int]]:
        return chains(self.roots, self.form)

    def envelope(self, changes: Changes, unit: int) -> Envelope:
        return changes.get(unit) or self.roots[unit]

    def table(self, changes: Changes) -> Segments:
        if self.plain and not changes:
            return Segments.of_convex(self.problem)
        packed = self._packed.copy()
        for unit, envelope in changes.items():
            packed[unit] = envelope.packed
        return Segments.joined(packed)

    def split(self, changes: Changes, unit: int, point: float) -> list[Changes]:
        """The unit at or below the point, and at or above it. Its chain follows it."""
        envelope = self.envelope(changes, unit)
        if envelope.tangled:
            return [{**changes, unit: part} for part in envelope.by_fuel()]
        chain, place = self._chains.get(unit, ([unit], 0))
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
