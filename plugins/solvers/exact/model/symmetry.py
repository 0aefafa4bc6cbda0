"""Symmetry breaking: an order among similar units' outputs that some optimum respects.

Let two units have the same regions, ripple, ramps, losses and rows, and let the first one's
incremental cost be nowhere higher. Giving it the greater of their two outputs in every period
keeps each constraint, ramps included, and costs no more.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping

from .model import Chain
from .pieces import Piece

_CHAINS_TRIED = 20


def chains(
    pieces: Mapping[int, tuple[Piece, ...]], can_swap: Callable[[int, int], bool]
) -> dict[int, Chain]:
    """Each unit's chain. The units must already have the same ranges, ramps and rows.

    `can_swap` says whether two of them have the same losses.
    """
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for unit, unit_pieces in pieces.items():
        curve = unit_pieces[0].curve
        if all(piece.curve == curve for piece in unit_pieces):
            regions = tuple([(piece.low, piece.high) for piece in unit_pieces])
            alike[regions, curve.terms].append(unit)
        else:
            alike[unit_pieces].append(unit)

    # The quadratic parts' slopes are linear, so their order at both ends holds in between.
    def slope_at(unit: int, x: float) -> float:
        curve = pieces[unit][0].curve
        return float(2 * curve.quadratic * x + curve.linear)

    found = {}
    for units in alike.values():
        low, high = pieces[units[0]][0].low, pieces[units[0]][-1].high
        lists: list[list[int]] = []
        for unit in sorted(units, key=lambda unit: (slope_at(unit, low), slope_at(unit, high))):
            for members in lists[-_CHAINS_TRIED:]:
                last = members[-1]
                if slope_at(last, high) <= slope_at(unit, high) and can_swap(last, unit):
                    break
            else:
                lists.append(members := [])
            found[unit] = Chain(members, len(members))
            members.append(unit)
    return found
