"""What a loss model hands to solvers and to the verifier."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._arrays import Array, read_only

_DIFFERENCE_STEP_MW = 1e-3


def _symmetric(matrix: Any) -> Array | None:
    if matrix is None:
        return None
    square = np.asarray(matrix, dtype=float)
    return read_only((square + square.T) / 2) if square.any() else None


@attrs.frozen(eq=False)
class QuadraticForm:
    """A transmission loss that is quadratic in the outputs, as in the B-coefficient formula.

    For outputs `P` in MW, the loss in MW is

        Pᵀ·matrix·P + linear·P + constant

    Solvers need the loss in this form to prove a lower bound.

    Attributes:
        matrix: The quadratic coefficients per MW, with shape `(units, units)`. Only the symmetric
            part is kept. It is `None` if they are all zero.
        linear: The linear coefficients, with shape `(units,)`.
        constant: The constant loss, in MW.
    """

    matrix: Array | None = attrs.field(converter=_symmetric)
    linear: Array = attrs.field(converter=read_only)
    constant: float = attrs.field(default=0.0, converter=float)

    def value(self, outputs: Array) -> Array:
        """Return the loss in MW, with shape `(...)`, for outputs of shape `(..., units)`."""
        loss: Array = outputs @ self.linear + self.constant
        if self.matrix is not None:
            loss = loss + ((outputs @ self.matrix) * outputs).sum(axis=-1)
        return loss

    def gradient(self, outputs: Array) -> Array:
        """Return the incremental losses `2·matrix·P + linear`, with the shape of the outputs."""
        if self.matrix is None:
            return self.linear + np.zeros_like(outputs)
        return 2 * (outputs @ self.matrix) + self.linear

    def interchangeable(self, one: int, other: int) -> bool:
        """Return whether the units at two positions can always swap outputs at the same loss."""
        if self.matrix is None or self.linear[one] != self.linear[other]:
            return bool(self.linear[one] == self.linear[other])
        swapped = self.matrix[other].copy()
        swapped[[one, other]] = swapped[[other, one]]
        return np.array_equal(self.matrix[one], swapped)


@attrs.frozen(init=False, eq=False)
class Losses:
    """The transmission loss as a function of the outputs. A `LossModel` builds it.

    Only `value` is required. Both `value` and `gradient` must take outputs in MW of shape
    `(..., units)`, which is one dispatch or many.

    Attributes:
        value: A function that returns the loss in MW, with shape `(...)`.
        gradient: A function that returns the incremental losses, with shape `(..., units)`. If none
            is given, central differences of `value` are used.
        form: The same loss as a `QuadraticForm`. With `None`, a solver needs the feature
            `"general-losses"`, and the core has no lower bound of its own.
        at_demand: For a loss that also depends on the demand, a function that returns the `Losses`
            at a given demand in MW. Otherwise it is `None`.
    """

    value: Callable[[Array], Array]
    gradient: Callable[[Array], Array]
    form: QuadraticForm | None
    at_demand: Callable[[float], Losses] | None

    def __init__(
        self,
        value: Callable[[Array], Array],
        gradient: Callable[[Array], Array] | None = None,
        *,
        form: QuadraticForm | None = None,
        at_demand: Callable[[float], Losses] | None = None,
    ) -> None:
        def differences(outputs: Array) -> Array:
            centre = np.asarray(outputs, dtype=float)[..., None, :]
            steps = _DIFFERENCE_STEP_MW * np.eye(centre.shape[-1])
            return (value(centre + steps) - value(centre - steps)) / (2 * _DIFFERENCE_STEP_MW)

        self.__attrs_init__(value, gradient or differences, form, at_demand)

    @staticmethod
    def from_form(form: QuadraticForm) -> Losses:
        """Return the `Losses` whose value and gradient are those of a `QuadraticForm`."""
        return Losses(form.value, form.gradient, form=form)


def no_losses(units: int) -> Losses:
    return Losses.from_form(QuadraticForm(None, np.zeros(units)))


def over_columns(losses: Losses, count: int, units: int) -> Losses:
    """The same losses as a function of `count` columns, of which the first `units` are outputs."""
    form, at_demand, extra = losses.form, losses.at_demand, count - units
    if not extra:
        return losses
    if form is not None:
        matrix = None if form.matrix is None else np.pad(form.matrix, (0, extra))
        form = QuadraticForm(matrix, np.pad(form.linear, (0, extra)), form.constant)

    def gradient(values: Array) -> Array:
        slopes = np.zeros(values.shape)
        slopes[..., :units] = losses.gradient(values[..., :units])
        return slopes

    return Losses(
        lambda values: losses.value(values[..., :units]),
        gradient,
        form=form,
        at_demand=at_demand and (lambda demand: over_columns(at_demand(demand), count, units)),
    )


def losses_at(losses: Losses, demand: float) -> Losses:
    return losses if losses.at_demand is None else losses.at_demand(demand)


def loss_of(losses: Losses, outputs: Array, demands: Array) -> Array:
    """The loss in each period, for outputs of shape (periods, units)."""
    loss = np.empty(len(outputs))
    if losses.at_demand is None:
        loss[:] = losses.value(outputs)
    else:
        for period, demand in enumerate(demands.tolist()):
            loss[period] = losses.at_demand(demand).value(outputs[period])
    return loss


def cached_at(losses: Losses, demand: float) -> Losses:
    """The losses at one demand, whose `at_demand` does not build them again for that demand."""
    at_demand = losses.at_demand
    if at_demand is None:
        return losses
    here = at_demand(demand)
    return Losses(
        here.value,
        here.gradient,
        form=here.form,
        at_demand=lambda other: here if other == demand else at_demand(other),
    )


def with_extra_load(losses: Losses, megawatts: float) -> Losses:
    if not megawatts:
        return losses
    form, at_demand = losses.form, losses.at_demand
    return Losses(
        lambda outputs: losses.value(outputs) + megawatts,
        losses.gradient,
        form=form and attrs.evolve(form, constant=form.constant + megawatts),
        at_demand=at_demand and (lambda demand: with_extra_load(at_demand(demand), megawatts)),
    )


def is_lossless(losses: Losses) -> bool:
    form = losses.form
    return (
        form is not None
        and losses.at_demand is None
        and form.matrix is None
        and not form.constant
        and not np.count_nonzero(form.linear)
    )
