"""Coupling rows: limits on a sum of convex functions of the outputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array, sealed
from .._errors import PluginError
from .states import StateLimits


@lru_cache(maxsize=8)
def _zeros(count: int) -> Array:
    return sealed(np.zeros(count))


@attrs.frozen(init=False, eq=False)
class Terms:
    """One convex function of each unit's output:

        linear·P + quadratic·P² + exp_amplitude·exp(exp_rate·P) + hinge_slope·max(P - hinge_at, 0)

    Give each coefficient as an array over the units. Those left out are zero.
    """

    linear: Array
    quadratic: Array
    exp_amplitude: Array
    exp_rate: Array
    hinge_slope: Array
    hinge_at: Array

    def __init__(
        self,
        linear: Any = 0.0,
        *,
        quadratic: Any = 0.0,
        exp_amplitude: Any = 0.0,
        exp_rate: Any = 0.0,
        hinge_slope: Any = 0.0,
        hinge_at: Any = 0.0,
    ) -> None:
        given = (linear, quadratic, exp_amplitude, exp_rate, hinge_slope, hinge_at)
        if any(map(callable, given)):
            raise PluginError(
                "Terms, or a weight for each unit, are expected here, not a function; "
                "a cost that is your own function of the output is a cost curve"
            )
        used = [
            (position, np.asarray(values, dtype=float))
            for position, values in enumerate(given)
            if type(values) is not float or values
        ]
        shapes = {values.shape for _, values in used}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        if len(shape) != 1 or not all(np.isfinite(values).all() for _, values in used):
            raise PluginError("Terms takes arrays with one finite number a unit")
        if any(position in (1, 2, 4) and (values < 0).any() for position, values in used):
            raise PluginError(
                "Terms must be convex: no negative quadratic, exp_amplitude or hinge_slope"
            )
        # Line limits come by the hundred, so the terms that a row lacks share their zeros.
        fields = [_zeros(*shape)] * len(given)
        for position, values in used:
            fields[position] = sealed(values + fields[position])
        self.__attrs_init__(*fields)

    def value(self, outputs: Array) -> Array:
        """Each unit's term, for outputs of shape (..., units)."""
        return (
            (self.linear + self.quadratic * outputs) * outputs
            + self.exp_amplitude * np.exp(self.exp_rate * outputs)
            + self.hinge_slope * np.maximum(outputs - self.hinge_at, 0.0)
        )

    def slope(self, outputs: Array) -> Array:
        """Each term's derivative; at a hinge, the one from the left."""
        return (
            self.linear
            + 2 * self.quadratic * outputs
            + self.exp_amplitude * self.exp_rate * np.exp(self.exp_rate * outputs)
            + self.hinge_slope * (outputs > self.hinge_at)
        )


def widened(terms: Terms, count: int) -> Terms:
    """The same terms over `count` columns, of which the further ones add nothing."""
    extra = count - len(terms.linear)
    if not extra:
        return terms
    given = attrs.asdict(terms, recurse=False)
    used = {name: own for name, own in given.items() if name == "linear" or own.any()}
    return Terms(**{name: np.append(own, _zeros(extra)) for name, own in used.items()})


def as_terms(value: Any) -> Terms:
    return value if isinstance(value, Terms) else Terms(value)


@attrs.frozen(eq=False)
class Row:
    """The sum of `terms` is at most `limit`. A plain array of weights serves as linear terms.

    It holds in every period, or only in `period` (from 0). The Check that verifies it has
    the same `name`, which is how its shadow price finds its way into the result.
    `when_off` has what each unit adds to the sum while it is off; by default, its term at 0 MW.
    """

    name: str
    terms: Terms = attrs.field(converter=as_terms)
    limit: float = attrs.field(converter=float)
    period: int | None = attrs.field(default=None, kw_only=True)
    measure: str = attrs.field(default="MW", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)
    when_off: Any = attrs.field(default=None, kw_only=True)

    def excess(self, outputs: Array) -> Array:
        """By how much each dispatch passes the limit; negative where it holds."""
        terms, none = self.terms, _zeros(len(self.terms.linear))
        if terms.quadratic is terms.exp_amplitude is terms.hinge_slope is none:
            return outputs @ terms.linear - self.limit
        excess: Array = terms.value(outputs).sum(axis=-1) - self.limit
        return excess


def checked_row(row: Row, units: int, periods: int) -> Row:
    if len(row.terms.linear) != units:
        raise PluginError(f"row {row.name} has {len(row.terms.linear)} terms for {units} units")
    if not np.isfinite(row.limit) or not 0 <= (row.period or 0) < periods:
        raise PluginError(f"row {row.name} needs a finite limit, and a period within the case")
    return row


@attrs.frozen
class LazyRows:
    """Too many rows to hand over at once. The core adds those that an answer breaks.

    `violated(outputs, period)` gives the rows that one period's outputs break. Solvers only
    ever see ordinary rows, unless they declare `takes_states`. For those, `as_states(outputs,
    first)` is asked first, with a row for each period from `first` on. It gives all the rows
    at once as StateLimits if so many are broken that this is faster, and otherwise None.
    """

    violated: Callable[[Array, int], Iterable[Row]]
    as_states: Callable[[Array, int], StateLimits | None] | None = attrs.field(
        default=None, kw_only=True
    )
