"""A Problem, a Horizon or an ExtendedModel, period by period in one form."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dispatchkit import (
    Array,
    Costs,
    ExtendedModel,
    Horizon,
    Losses,
    Problem,
    QuadraticForm,
    UnsupportedError,
)

Source: TypeAlias = Problem | Horizon | ExtendedModel


class Balance(NamedTuple):
    """weights·values - loss(values[units]) = demand, where `form` is the loss."""

    name: str | None
    demand: float
    weights: Array
    units: Any
    form: QuadraticForm

    def surplus(self, values: Array) -> float:
        return float(self.weights @ values - self.form.value(values[self.units])) - self.demand

    def slopes(self, values: Array) -> Array:
        slopes = self.weights.copy()
        slopes[self.units] -= self.form.gradient(values[self.units])
        return slopes


class Period(NamedTuple):
    lower: Array
    upper: Array
    pieces: Costs
    balances: list[Balance]


def periods_of(source: Source) -> list[Period]:
    if isinstance(source, ExtendedModel):
        return [_extended_period(source, period) for period in range(len(source.lower))]
    if isinstance(source, Horizon):
        return [_plain_period(source.period(period)) for period in range(len(source.demands))]
    return [_plain_period(source)]


def _form(losses: Losses) -> QuadraticForm:
    if losses.form is None:
        raise UnsupportedError("the loss model has no quadratic form at some demand")
    return losses.form


def _plain_period(problem: Problem) -> Period:
    count = len(problem.lower)
    balance = Balance(None, problem.demand, np.ones(count), np.arange(count), _form(problem.losses))
    return Period(problem.lower, problem.upper, problem.pieces(), [balance])


def _extended_period(model: ExtendedModel, period: int) -> Period:
    lower, upper, balances = model.lower[period], model.upper[period], []
    for one in model.balances:
        demand, losses = one.demands.item(period), one.losses
        form = _form(losses if losses.at_demand is None else losses.at_demand(demand))
        balances.append(Balance(one.name, demand, one.weights, one.units, form))
    pieces = model.replace(lower=lower[None], upper=upper[None]).pieces()
    firsts = pieces.unit.searchsorted(np.arange(len(lower)))
    ends = np.minimum.reduceat(pieces.low, firsts), np.maximum.reduceat(pieces.high, firsts)
    return Period(*ends, pieces, balances)
