"""The envelopes of a model's variables at the nodes of a search, and how a node splits."""

from __future__ import annotations

import math
from typing import TypeAlias

from ..clock import Clock
from ..model.model import Model
from ..model.pieces import Piece
from ..relaxation.arcs import arcs_under
from ..relaxation.envelope import Envelope
from ..relaxation.hull import Segment
from ..relaxation.segments import Segments, bridged

Changes: TypeAlias = dict[int, Envelope]
"""A node's envelopes, by variable, where they differ from the root's."""

_BATCH = 2000


class Domains:
    """The root's envelopes are made when first asked for, and identical variables share one."""

    def __init__(self, model: Model, clock: Clock | None = None) -> None:
        self.model, self._clock = model, clock
        self.irregular = model.pieces.irregular_variables()
        """The variables whose envelope needs a convex hull to be computed."""
        self._table: Segments | None = None
        self._packed: list[bytes] = []
        self._by_variable: dict[int, Envelope] = {}
        self._by_pieces: dict[tuple[Piece, ...], Envelope] = {}

    @property
    def _bridged(self) -> Segments:
        self._table = self._table or bridged(self.model.pieces)
        return self._table

    @property
    def is_convex(self) -> bool:
        """Whether every variable has one range, with a convex cost on it."""
        return not (self.irregular or self._bridged.is_estimate.any())

    def envelope(self, changes: Changes, variable: int) -> Envelope:
        envelope = changes.get(variable) or self._by_variable.get(variable)
        if envelope is not None:
            return envelope
        # Every irregular variable is soon needed, and they are quicker to fetch together.
        batch, size = [variable], self.model.size
        if variable in self.irregular:
            first = variable - variable % _BATCH
            batch = list(self.irregular.intersection(range(first, min(first + _BATCH, size))))
        if self._clock is not None and len(self._by_variable) >= _BATCH:
            self._clock.check_step()
        for one, pieces in zip(batch, self.model.pieces.of(batch), strict=True):
            if (envelope := self._by_pieces.get(pieces)) is None:
                envelope = self._by_pieces[pieces] = Envelope.of(pieces)
            self._by_variable[one] = envelope
        return self._by_variable[variable]

    def segments(self, changes: Changes) -> Segments:
        if not (self.irregular or changes):
            return self._bridged
        if not self._packed:
            packed = self._bridged.packed()
            for variable in self.irregular:
                packed[variable] = self.envelope({}, variable).packed
            self._packed = packed
        packed = self._packed.copy()
        for variable, envelope in changes.items():
            packed[variable] = envelope.packed
        return Segments.joined(packed)

    def hulls(self, changes: Changes) -> list[list[Segment]]:
        """The same segments as `segments` gives, as plain floats."""
        count = self.model.size
        hulls = self._bridged.hulls() if len(self.irregular) < count else [[]] * count
        for variable in self.irregular.union(changes):
            hulls[variable] = self.envelope(changes, variable).hull
        return hulls

    def split(
        self, changes: Changes, variable: int, below: float | None, above: float | None
    ) -> list[Changes]:
        """The children with the variable ≤ `below` and ≥ `above`; None leaves that child out.

        An upper limit also applies to the later members of its Chain, and a lower limit to the
        earlier ones.
        """
        envelope = self.envelope(changes, variable)
        if envelope.has_overlapping_fuels:
            return [{**changes, variable: part} for part in envelope.by_fuel()]
        members, place = self.model.chain_of(variable)
        children = []
        if below is not None:
            children.append(self._narrowed(changes, members[place:], -math.inf, below))
        if above is not None:
            children.append(self._narrowed(changes, members[place::-1], above, math.inf))
        return [child for child in children if child is not None]

    def either_at_zero(self, changes: Changes, *pair: int) -> list[Changes]:
        """The children of an exclusive pair, each with one of the two fixed at zero."""
        envelopes = {variable: self.envelope(changes, variable) for variable in pair}
        return [
            {**changes, variable: Envelope(arcs_under(envelope.arcs[0].curve, 0.0, 0.0))}
            for variable, envelope in envelopes.items()
            if envelope.low <= 0
        ]

    def _narrowed(
        self, changes: Changes, members: list[int], low: float, high: float
    ) -> Changes | None:
        child, whole, part = changes.copy(), None, None
        for member in members:
            if (envelope := self.envelope(changes, member)) is not whole:
                whole, part = envelope, envelope.within(low, high)
            if part is None:
                return None
            if part is whole:
                break
            child[member] = part
        return child
