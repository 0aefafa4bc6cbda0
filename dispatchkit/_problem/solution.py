"""What a solver returns. The core verifies it before it is believed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from .._arrays import Array


@attrs.frozen(eq=False)
class Solution:
    """What a solver returns. The core verifies it before any of it reaches a `Result`.

    Every field is optional. The shapes below are for a `Problem`. For a `Horizon` or an
    `ExtendedModel`, `outputs`, `price`, `row_prices` and `state_prices` have a first axis for the
    periods.

    Attributes:
        outputs: The outputs in MW, with shape `(units,)`, or `None` if no dispatch was found. For
            an `ExtendedModel`, it has a value for every column.
        lower_bound: A lower bound on the optimal hourly cost, summed over the periods. It is used
            only if the solver declares `proves`.
        infeasible: Whether no dispatch exists. It is believed only if the solver declares `proves`.
            A solver that merely gives up returns a `message` alone.
        price: The multiplier of the power balance (λ), in currency per MWh. For an `ExtendedModel`,
            it has the shape `(periods, balances)`.
        row_prices: For each of the model's `rows`, the hourly cost saved by raising its limit by
            one.
        state_prices: The multiplier of each of the model's `states`. It is positive at an upper
            limit, and negative at a lower one.
        constraint_prices: For each of an `ExtendedModel`'s `constraints`, the cost saved by raising
            its right-hand side by one.
        iterations: The number of iterations.
        message: Why there are no outputs, or any remark for the user.
        trace: A mapping from names to values for each iteration, which `--trace` prints as a table.
        stopped_by: The name of the solver's own stopping rule that ended it early, such as
            `"patience"`. Otherwise it is empty.
    """

    outputs: Any = None
    lower_bound: float | None = attrs.field(default=None, kw_only=True)
    infeasible: bool = attrs.field(default=False, kw_only=True)
    price: Any = attrs.field(default=None, kw_only=True)
    row_prices: Any = attrs.field(default=None, kw_only=True)
    state_prices: Any = attrs.field(default=None, kw_only=True)
    constraint_prices: Any = attrs.field(default=None, kw_only=True)
    iterations: int | None = attrs.field(default=None, kw_only=True)
    message: str = attrs.field(default="", kw_only=True)
    trace: Sequence[Mapping[str, Any]] = attrs.field(default=(), kw_only=True)
    stopped_by: str = attrs.field(default="", kw_only=True)

    def replace(self, **changes: Any) -> Solution:
        """Return a copy with the given fields changed."""
        return attrs.evolve(self, **changes)


@attrs.frozen(eq=False)
class Solutions:
    """What a solver's `solve_sweep` returns: an answer for each of many demands.

    Attributes:
        outputs: The outputs in MW, with shape `(demands, units)`. Where they are NaN or fail
            verification, the core solves that demand again with `solve`.
        lower_bounds: A lower bound on the optimal hourly cost at each demand, or NaN. They are used
            only if the solver declares `proves`.
        prices: The marginal price at each demand in currency per MWh, or NaN.
    """

    outputs: Array
    lower_bounds: Array
    prices: Array
