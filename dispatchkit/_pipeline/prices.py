"""From a solver's multipliers to a result's prices and shadow prices."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Array
from .._model.result import Result, RowResult
from .._problem.checks import labels_of
from .._problem.extended import ExtendedModel
from .._problem.solution import Solution
from .compile import AnyModel, Compiled
from .guard import guarded
from .verify import Verification


def price_fields(
    compiled: Compiled, model: AnyModel, claim: Solution, verification: Verification
) -> dict[str, Any]:
    fields: dict[str, Any] = {"rows": list(_row_results(compiled, model, claim, verification))}
    if claim.price is None:
        return fields
    prices: dict[str | None, Any] = {None: claim.price}
    if isinstance(model, ExtendedModel):
        columns = claim.price.T if compiled.is_horizon else claim.price[0]
        prices = dict(zip([balance.name for balance in model.balances], columns, strict=True))
    if not compiled.is_horizon:
        prices = {
            name: float(price) if np.isfinite(price) else None for name, price in prices.items()
        }
    if any(price is not None for price in prices.values()):
        fields["price_is_local"] = _is_non_convex(compiled, claim.price)
    return {**fields, "price": prices.pop(None, None), "balance_prices": prices}


def _is_non_convex(compiled: Compiled, price: Any) -> bool:
    model = compiled.model
    if not compiled.is_convex:
        return True
    if not isinstance(model, ExtendedModel):
        forms = [model.losses.form]
    elif model.exclusive and np.any(price < 0):
        return True
    else:
        forms = [balance.losses.form for balance in model.balances]
    for form in forms:
        if form is not None and form.matrix is not None:
            eigenvalues = np.linalg.eigvalsh(form.matrix)
            if np.min(price) < 0 or eigenvalues[0] < -1e-12 * eigenvalues[-1]:
                return True
    return False


def _shadow_prices(compiled: Compiled, model: AnyModel, claim: Solution) -> dict[str, Any]:
    """The shadow prices by name: a value for each period, one for a total, or None if unknown."""
    periods, prices = len(compiled.binding.case.demands), dict[str, Any]()
    if claim.row_prices is not None:
        columns = np.reshape(claim.row_prices, (periods, len(model.rows))).T
        for row, price in zip(model.rows, columns, strict=True):
            prices[row.name] = prices.get(row.name, 0.0) + price
    if not isinstance(model, ExtendedModel):
        return prices
    matrix = model.constraints
    if claim.constraint_prices is None:
        return {**prices, **dict.fromkeys(statement.name for statement in matrix.statements)}
    edges = matrix.source.searchsorted(np.arange(len(matrix.statements) + 1)).tolist()
    for statement, (start, stop) in zip(matrix.statements, itertools.pairwise(edges), strict=True):
        unscaled, when = (
            claim.constraint_prices[start:stop] / matrix.scale[start:stop],
            matrix.holds_in,
        )
        if start < stop and when[start] < 0:
            price = unscaled * compiled.binding.case.period_hours
        else:
            price = np.bincount(when[start:stop], unscaled, periods)
        prices[statement.name] = prices.get(statement.name, 0.0) + price
    return prices


def _row_results(
    compiled: Compiled, model: AnyModel, claim: Solution, verification: Verification
) -> Iterator[RowResult]:
    pairs = zip(verification.checks[1:], verification.owners[1:], strict=True)
    checks = [(check, owner) for check, owner in pairs if check.units is None]
    if not checks:
        return
    prices = _shadow_prices(compiled, model, claim)
    extension, row_names = compiled.extension, {row.name for row in model.rows}
    types_with_statements = {handler for handler, _ in extension.statements} if extension else set()
    for check, owner in checks:
        is_series = compiled.is_horizon and not check.total
        # A row that no solver needed to see does not bind, so its price is zero.
        unpriced: float | Array | None = np.zeros(len(verification.loss)) if is_series else 0.0
        if claim.row_prices is None and model.rows:
            unpriced = None
        slacks = -check.excess.T if is_series else (-check.excess[0]).tolist()
        for name, slack in zip(labels_of(check), slacks, strict=True):
            if name in prices:
                price = prices[name] if is_series or prices[name] is None else prices[name].item(0)
                yield RowResult(name, slack, price, check.measure)
            # The other checks of a type with variables are on their ranges, which have no price.
            elif owner not in types_with_statements or name in row_names:
                yield RowResult(name, slack, unpriced, check.measure)


def repriced(compiled: Compiled, model: AnyModel, claim: Solution, result: Result) -> Result:
    """The result with its prices corrected for limits that move with the demand."""
    entries = compiled.binding.constraints
    if claim.price is None or all(one.ignores_demand and not one.reprice for one, _ in entries):
        return result
    from .sensitivity import Sensitivity

    sensitivity = Sensitivity(compiled, model, claim)
    result = sensitivity.with_demand_effects(result)
    for handler, options in reversed(entries):
        if handler.reprice is not None:
            arguments = compiled.binding.case, result, sensitivity.worth_for_plugins()
            new = guarded(handler, functools.partial(handler.reprice, *arguments, **options))
            result = result.replace(
                price=new.price,
                balance_prices=new.balance_prices,
                details=new.details,
                message=new.message,
            )
    return result
