"""The cheapest way to meet one linear balance: equal incremental costs, found by a sort."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array

from ..tolerances import NOISE, TINY
from .segments import Segments

_POSITIONS_PER_PASS = 2500
_FULL_SORT_UP_TO = 5000
_SAMPLE_STRIDE = 127


def merit_order(
    segments: Segments, low_prices: Array, high_prices: Array, weights: Array, demand: float
) -> tuple[Array, float]:
    """The positions at which Σ weight·x is the demand, or nearest to it, and their price.

    A segment fills linearly as the price goes from `low_prices` to `high_prices`, or in one step if
    they are equal. The supply is summed afresh at each price tried, since running sums would lose
    precision on flat or very wide segments.
    """
    low, high = segments.low, segments.high
    rates = (high - low) / (high_prices - low_prices + TINY)
    wanted = demand + weights @ segments.offset

    def positions_at(price: Array | float) -> Array:
        return np.minimum(np.maximum((price - low_prices) * rates, 0.0) + low, high)

    def last_within_demand(prices: Array) -> int:
        """The last of some rising prices whose supply is within the demand, or else the first."""
        first, last, tries = 0, len(prices) - 1, 1 + _POSITIONS_PER_PASS // len(low)
        while first < last:
            stride = (last - first + tries) // (tries + 1)
            supplies = positions_at(prices[first + stride : last + 1 : stride, None]) @ weights
            first += stride * int(supplies.searchsorted(wanted, "right"))
            last = min(last, first + stride - 1)
        return first

    prices = np.concatenate((low_prices, high_prices))
    if len(prices) > _FULL_SORT_UP_TO:
        # Bracketing the price on a sample is quicker than sorting all the prices.
        sample = np.concatenate(([-np.inf], np.sort(prices[::_SAMPLE_STRIDE]), [np.inf]))
        below = last_within_demand(sample[:-1])
        prices = prices[(prices >= sample[below]) & (prices <= sample[below + 1])]
    prices.sort()
    first = last_within_demand(prices)
    price = prices.item(first)
    positions = positions_at(price)
    shortfall = wanted - positions @ weights
    # Tied steps fill in their order, so that only one is left part full.
    if (steps := ((high_prices <= price) & (low_prices >= price)).nonzero()[0]).size:
        filled = ((high[steps] - low[steps]) * weights[steps]).cumsum()
        full = int(filled.searchsorted(shortfall))
        positions[steps[:full]] = high[steps[:full]]
        if full < len(steps):
            _balance_on(steps.item(full), segments, positions, weights, demand)
            return positions, price
        shortfall = wanted - positions @ weights
    if shortfall > 0 and first + 1 < len(prices):
        headroom = positions_at(prices.item(first + 1)) - positions
        share = min(shortfall / (headroom @ weights + TINY), 1.0)
        positions += share * headroom
        _balance_on(int(headroom.argmax()), segments, positions, weights, demand)
        price += share * (prices.item(first + 1) - price)
    return positions, float(price)


def _balance_on(
    segment: int, segments: Segments, positions: Array, weights: Array, demand: float
) -> None:
    """Let one segment supply exactly what the others leave."""
    low, high = segments.low.item(segment), segments.high.item(segment)
    positions[segment] = offset = segments.offset.item(segment)
    position = offset + (demand - (positions - segments.offset) @ weights) / weights.item(segment)
    # Rounding error must not start a very expensive unit, such as lost load.
    rounding = NOISE / 10 * abs(demand)
    is_empty, is_full = position <= low + rounding, position >= high - rounding
    positions[segment] = low if is_empty else high if is_full else position
