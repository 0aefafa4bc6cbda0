"""Bellman's recursion: a stage for each unit, and a state for each total of grid steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dispatchkit import Array

_PRICE_HALVINGS = 50


def cheapest_choices(
    sizes: Sequence[Array], costs: Sequence[Array], target: float, in_time: Callable[[], bool]
) -> list[Any] | None:
    """For several totals near `target`, each stage's choice on the cheapest way to that total.

    `sizes[i][k]` is what choice k of stage i adds, in steps from zero up. None if time runs out.
    """
    price = _price(sizes, costs, target)
    steps = [np.rint(size).astype(int) for size in sizes]
    # Charge for the rounding at the price, so that choices on the same step are comparable.
    adjusted = [
        cost + price * (n - size) for cost, n, size in zip(costs, steps, sizes, strict=True)
    ]
    spread = 4 + 2 * math.isqrt(len(sizes))
    last_state = max(round(target), 0) + max(spread, len(sizes))
    tables = [np.zeros(1)]
    for own_steps, own_costs in zip(steps, adjusted, strict=True):
        before = tables[-1]
        table = np.full(min(len(before) + own_steps.max(), last_state + 1), np.inf)
        for shift, cost in zip(own_steps.tolist(), own_costs.tolist(), strict=True):
            if not in_time():
                return None
            reached = table[shift : shift + len(before)]
            np.minimum(reached, before[: len(reached)] + cost, out=reached)
        tables.append(table)

    possible = np.flatnonzero(np.isfinite(tables.pop()))
    states = possible[np.argsort(np.abs(possible - target))[: 2 * spread]]
    picks = []
    for before, own_steps, own_costs in zip(tables[::-1], steps[::-1], adjusted[::-1], strict=True):
        origins = states[:, None] - own_steps
        valid = (origins >= 0) & (origins < len(before))
        totals = np.where(valid, before.take(origins, mode="clip") + own_costs, np.inf)
        picks.append(totals.argmin(axis=1))
        states = states - own_steps[picks[-1]]
    return picks[::-1]


def _price(sizes: Sequence[Array], costs: Sequence[Array], target: float) -> float:
    """The Lagrange multiplier, by bisection, at which the stages' own optima sum to `target`."""
    starts = np.cumsum([0, *map(len, sizes)])[:-1]
    owner = np.repeat(np.arange(len(sizes)), [len(size) for size in sizes])
    size, cost = np.concatenate(sizes), np.concatenate(costs)
    high = max(float(np.ptp(own)) for own in costs)
    low = -high
    for _ in range(_PRICE_HALVINGS):
        price = (low + high) / 2
        net = cost - price * size
        chosen = net <= np.minimum.reduceat(net, starts)[owner]
        if np.maximum.reduceat(size * chosen, starts).sum() < target:
            low = price
        else:
            high = price
    return (low + high) / 2
