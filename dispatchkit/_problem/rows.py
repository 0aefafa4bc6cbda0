"""Coupling rows: limits on a sum of convex functions of the outputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array, read_only
from .._errors import PluginError
from .states import StateLimits

_NON_NEGATIVE = (1, 2, 4)
"""The positions of `quadratic`, `exp_amplitude` and `hinge_slope` among the fields of Terms."""


@lru_cache(maxsize=8)
def _zeros(count: int) -> Array:
    return read_only(np.zeros(count))


@attrs.frozen(init=False, eq=False)
class Terms:
    """A convex function of each unit's output, for a `Row`, a `Total` or a `Surcharge`.

    At an output of `P` MW, a unit's term is

        linear·P + quadratic·P² + exp_amplitude·exp(exp_rate·P) + hinge_slope·max(P - hinge_at, 0)

    Give each coefficient as an array of shape `(units,)`, or as one number for all the units. At
    least one must be an array, and those left out are zero.

    Attributes:
        linear: The linear coefficients.
        quadratic: The quadratic coefficients, which must not be negative.
        exp_amplitude: The amplitudes of the exponential terms, which must not be negative.
        exp_rate: The rates of the exponential terms, per MW.
        hinge_slope: The slope that is added above `hinge_at`, which must not be negative.
        hinge_at: The output at which the hinge starts, in MW.

    Raises:
        PluginError: No coefficient is an array, one is not finite, or a term is not convex.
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
            raise PluginError("Terms takes arrays with one finite number for each unit")
        if any(position in _NON_NEGATIVE and (values < 0).any() for position, values in used):
            raise PluginError(
                "Terms must be convex: no negative quadratic, exp_amplitude or hinge_slope"
            )
        # A network has hundreds of rows, so unused coefficients share one array of zeros.
        fields = [_zeros(*shape)] * len(given)
        for position, values in used:
            fields[position] = read_only(values + fields[position])
        self.__attrs_init__(*fields)

    def value(self, outputs: Array) -> Array:
        """Return each unit's term, with the shape `(..., units)` of the outputs."""
        return (
            (self.linear + self.quadratic * outputs) * outputs
            + self.exp_amplitude * np.exp(self.exp_rate * outputs)
            + self.hinge_slope * np.maximum(outputs - self.hinge_at, 0.0)
        )

    def slope(self, outputs: Array) -> Array:
        """Return each term's derivative, with the shape `(..., units)` of the outputs.

        At a hinge, it is the derivative from the left.
        """
        return (
            self.linear
            + 2 * self.quadratic * outputs
            + self.exp_amplitude * self.exp_rate * np.exp(self.exp_rate * outputs)
            + self.hinge_slope * (outputs > self.hinge_at)
        )


def widened(terms: Terms, count: int) -> Terms:
    """The same terms, padded with zeros to `count` columns."""
    extra = count - len(terms.linear)
    if not extra:
        return terms
    given = attrs.asdict(terms, recurse=False)
    used = {
        name: coefficients
        for name, coefficients in given.items()
        if name == "linear" or coefficients.any()
    }
    return Terms(
        **{name: np.append(coefficients, _zeros(extra)) for name, coefficients in used.items()}
    )


def as_terms(value: Any) -> Terms:
    return value if isinstance(value, Terms) else Terms(value)


@attrs.frozen(eq=False)
class Row:
    """A coupling constraint within a period: the sum of the units' `terms` is at most `limit`.

    A constraint type's `compile` yields it, and a solver needs the feature `"rows"` to take it.

    Attributes:
        name: Its name. The `Check` that verifies it must have the same name or label, so that the
            result can show its shadow price.
        terms: Each unit's term, as `Terms` or as an array of linear weights.
        limit: The finite upper limit on the sum, in `measure`.
        period: The one period in which it holds, counted from 0. `None` means every period.
        measure: The unit of measure of the sum. The default is `"MW"`.
        tolerance: The largest excess that is accepted, in `measure`. The default is `TOLERANCE_MW`.
        when_off: What each unit adds to the sum while a `Switch` has it off: one number for all, or
            an array of shape `(units,)`. `None` means its term at 0 MW.
    """

    name: str
    terms: Terms = attrs.field(converter=as_terms)
    limit: float = attrs.field(converter=float)
    period: int | None = attrs.field(default=None, kw_only=True)
    measure: str = attrs.field(default="MW", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)
    when_off: Any = attrs.field(default=None, kw_only=True)

    def excess(self, outputs: Array) -> Array:
        """Return the sum minus the limit for each dispatch. It is negative where there is slack.

        For outputs of shape `(..., units)`, the result has the shape `(...)`.
        """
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
    """A large set of rows, such as line limits, of which only the violated ones are added.

    A constraint type's `compile` yields it. The core solves, adds the rows that the answer
    violates, and solves again until there are none. Solvers see them as ordinary rows.

    Attributes:
        violated: A function `violated(outputs, period)` that returns the rows which one period's
            outputs violate. The outputs have the shape `(units,)`, and the period counts from 0.
            Each row needs its own name.
        as_states: An optional function `as_states(outputs, first)`, which is called before
            `violated` if the solver declares `takes_states`. The outputs have the shape
            `(periods, units)`, and start at the period `first`. It returns the whole set as
            `StateLimits` if so many rows are violated that this is faster, and otherwise `None`.
    """

    violated: Callable[[Array, int], Iterable[Row]]
    as_states: Callable[[Array, int], StateLimits | None] | None = attrs.field(
        default=None, kw_only=True
    )
