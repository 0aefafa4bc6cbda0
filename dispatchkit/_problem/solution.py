"""What a solver claims. The core decides what of it stands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from .._arrays import Array


@attrs.frozen(eq=False)
class Solution:
    """Outputs in MW, or None with a `message` that says why there are none.

    `lower_bound` and `infeasible` count as proof only from a solver declared with `proves`.
    `row_prices` follows the problem's rows: what one more unit of each limit would save.
    `state_prices` follows its states: above zero at an upper limit, and below at a lower one.
    For a Horizon, these and the outputs have a row a period, and `price` a value a period.
    For an ExtendedModel, `outputs` has every column, `price` a column for each balance, and
    `constraint_prices` what one more on the right side of each of its constraints would save.
    `trace` has a mapping an iteration; `--trace` prints them as a table.
    `stopped_by` names a rule of the solver's own that ended it early, such as "patience".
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
        """A copy with some fields changed."""
        return attrs.evolve(self, **changes)


@attrs.frozen(eq=False)
class Solutions:
    """Answers to many demands at once, a row each.

    Leave a row of `outputs` as NaN, and the core solves that demand by itself.
    """

    outputs: Array
    lower_bounds: Array
    prices: Array
