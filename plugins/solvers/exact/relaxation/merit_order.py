"""The cheapest way to meet one linear balance: equal incremental costs, found by a sort."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array

from ..tolerances import NOISE, TINY
from .segments import Segments

_POSITIONS_A_PASS = 2500
_SORTED_WHOLE_UP_TO = 5000
_SAMPLE_STRIDE = 127


def merit_order(
    segments: Segments, opens: Array, closes: Array, weights: Array, demand: float
) -> tuple[Array, float]:
    """The positions at which Σ weight·x is the demand, or nearest to it, and their price.

    A segment fills evenly as the price goes from `opens` to `closes`, or in a step if they are
    equal. The supply is summed afresh at each price tried, since running sums would lose their
    digits on flat or vast segments.
    """
    low, high = segments.low, segments.high
    rates = (high - low) / (closes - opens + TINY)
    wanted = demand + weights @ segments.offset

    def positions_at(price: Array | float) -> Array:
        return np.minimum(np.maximum((price - opens) * rates, 0.0) + low, high)

    def last_short(prices: Array) -> int:
        """The last of some rising prices whose supply is within the demand, or else the first."""
        first, last, tries = 0, len(prices) - 1, 1 + _POSITIONS_A_PASS // len(low)
        while first < last:
            stride = (last - first + tries) // (tries + 1)
            supplies = positions_at(prices[first + stride : last + 1 : stride, None]) @ weights
            first += stride * int(supplies.searchsorted(wanted, "right"))
            last = min(last, first + stride - 1)
        return first

    prices = np.concatenate((opens, closes))
    if len(prices) > _SORTED_WHOLE_UP_TO:
        # A sample narrows the prices down, for less than a sort of them all takes.
        sample = np.concatenate(([-np.inf], np.sort(prices[::_SAMPLE_STRIDE]), [np.inf]))
        below = last_short(sample[:-1])
        prices = prices[(prices >= sample[below]) & (prices <= sample[below + 1])]
    prices.sort()
    first = last_short(prices)
    price = prices.item(first)
    positions = positions_at(price)
    short = wanted - positions @ weights
    # Tied steps fill in their order, so that only one is left part full.
    if (steps := ((closes <= price) & (opens >= price)).nonzero()[0]).size:
        filled = ((high[steps] - low[steps]) * weights[steps]).cumsum()
        full = int(filled.searchsorted(short))
        positions[steps[:full]] = high[steps[:full]]
        if full < len(steps):
            _balance_on(steps.item(full), segments, positions, weights, demand)
            return positions, price
        short = wanted - positions @ weights
    if short > 0 and first + 1 < len(prices):
        room = positions_at(prices.item(first + 1)) - positions
        share = min(short / (room @ weights + TINY), 1.0)
        positions += share * room
        _balance_on(int(room.argmax()), segments, positions, weights, demand)
        price += share * (prices.item(first + 1) - price)
    return positions, float(price)


def _balance_on(
    segment: int, segments: Segments, positions: Array, weights: Array, demand: float
) -> None:
    """Let one segment supply exactly what the others leave."""
    low, high = segments.low.item(segment), segments.high.item(segment)
    positions[segment] = offset = segments.offset.item(segment)
    position = offset + (demand - (positions - segments.offset) @ weights) / weights.item(segment)
    # Rounding alone must not start a unit whose MW costs a fortune.
    rounding = NOISE / 10 * abs(demand)
    is_empty, is_full = position <= low + rounding, position >= high - rounding
    positions[segment] = low if is_empty else high if is_full else position
