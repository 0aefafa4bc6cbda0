"""Orders among like units that some optimum respects, so that the search skips their swaps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

from dispatchkit import QuadraticForm

from .envelope import Envelope

_CHAINS_TRIED = 20


def chains(envelopes: dict[int, Envelope], form: QuadraticForm) -> dict[int, tuple[list[int], int]]:
    """For each unit: its chain, whose outputs never rise along it, and its place.

    One unit goes before another if they have the same regions, ripple and losses, and its
    incremental cost is nowhere higher: swapping their outputs into order then costs nothing.
    """
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for unit, envelope in envelopes.items():
        arcs = envelope.arcs
        curve = arcs[0][5]
        if envelope.tangled:
            alike[unit, None].append(unit)
        elif all(arc[5] is curve for arc in arcs):
            alike[tuple([arc[:2] for arc in arcs]), curve[3] and curve[3:]].append(unit)
        else:
            alike[id(envelope)].append(unit)

    def end_slopes(unit: int) -> tuple[float, float]:
        arcs = envelopes[unit].arcs
        quadratic, linear = arcs[0][5][:2]
        return 2 * quadratic * arcs[0][0] + linear, 2 * quadratic * arcs[-1][1] + linear

    places = {}
    for units in alike.values():
        found: list[list[int]] = []
        for unit in sorted(units, key=end_slopes):
            for chain in found[-_CHAINS_TRIED:]:
                last = chain[-1]
                if end_slopes(last)[1] <= end_slopes(unit)[1] and form.interchangeable(last, unit):
                    break
            else:
                found.append(chain := [])
            places[unit] = (chain, len(chain))
            chain.append(unit)
    return places
