"""Locational marginal prices: the cost of one more MW of load at each bus."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from dispatchkit import Array, Case, Result

from .lines import Lines
from .outages import Outages

_MOVED_SHARE = 1e-6
_NEGLIGIBLE = 1e-7
_MOST_BUSES_ONE_BY_ONE = 300
_UNKNOWN = "No bus prices are given, since another constraint binds and moves with the bus loads."


def by_name(names: list[str], values: Array, result: Result) -> dict[str, Any]:
    """Each name's column of `values`, or its one number if the result has a single period."""
    return dict(
        zip(
            names,
            values.T if isinstance(result.demand, np.ndarray) else values[0].tolist(),
            strict=True,
        )
    )


def with_bus_prices(
    case: Case,
    result: Result,
    other_limits_cost: Callable[[Case], Array] | None,
    lines: Lines,
    outages: Outages | None,
) -> Result:
    """The result with a price for each bus in its details.

        price[bus] = system price - Σ branch price·PTDF[branch, bus] + island and other terms

    `other_limits_cost` is the `worth` argument of ConstraintType.reprice.
    """
    if result.price is None or any(row.shadow_price is None for row in result.rows):
        return result
    shadow_prices = {
        row.name: row.shadow_price
        for row in result.rows
        if not (isinstance(row.shadow_price, float) and row.shadow_price == 0)
    }
    flows, system = lines.flows_of(result), np.atleast_1d(result.price)[:, None]
    branch_prices = lines.branch_prices(flows, shadow_prices)
    if outages is not None:
        branch_prices += outages.branch_prices(flows, shadow_prices)
    prices = system + lines.congestion(branch_prices, shadow_prices)
    if other_limits_cost is not None:
        prices += _through_other_limits(
            case, lines, other_limits_cost, _NEGLIGIBLE * np.abs(prices).max()
        )
    if np.isnan(prices[:, lines.grid.live]).any():
        return result.replace(message=f"{result.message.rstrip('.')}. {_UNKNOWN}".lstrip(". "))
    live = np.flatnonzero(lines.grid.live).tolist()
    named = by_name([lines.grid.bus_names[bus] for bus in live], prices[:, live], result)
    return result.replace(details={**result.details, "bus_prices": named})


def _through_other_limits(
    case: Case, lines: Lines, other_limits_cost: Callable[[Case], Array], negligible: float
) -> Array:
    """The part of each bus's price that comes from other constraints that depend on bus loads.

    It is a finite difference, for load moved to that bus from all buses in proportion. It is NaN
    if there are too many buses to try each.
    """
    grid, shares = lines.grid, lines.flow.shares
    network, loads = dict(case.network or {}), grid.buses["load"]
    by_period = loads[None] if grid.period_loads is None else grid.period_loads
    # One set of loads is scaled to each period's demand.
    scale = case.demands / loads.sum() if grid.period_loads is None and loads.sum() > 0 else 1.0
    step_mw = _MOVED_SHARE * max(np.abs(loads).sum(), 1.0)

    def slopes(targets: Array) -> Array:
        moved = by_period + step_mw * (targets - shares)
        changed = {"load": moved[0]} if grid.period_loads is None else {"load_by_period": moved.T}
        other = case.replace(network={**network, "buses": {**network["buses"], **changed}})
        return other_limits_cost(other) / np.maximum(step_mw * scale, 1e-12)  # type: ignore[no-any-return]

    added = np.zeros((len(case.demands), grid.size))
    # One random move shows whether any constraint depends on where the load is.
    probe = np.random.default_rng(0).random(grid.size) ** 4 * grid.live
    if (np.abs(slopes(probe / probe.sum())) <= negligible).all():
        return added
    if grid.size > _MOST_BUSES_ONE_BY_ONE:
        return added * np.nan
    for bus in np.flatnonzero(grid.live).tolist():
        added[:, bus] = slopes(np.arange(grid.size) == bus)
    return added
