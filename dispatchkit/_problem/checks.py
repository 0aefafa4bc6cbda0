"""What the verifier hands to a constraint type, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW, Array, Indices
from .._errors import CaseError, brief


@attrs.frozen(eq=False)
class Dispatch:
    """Outputs to verify, always with a row a period, so that checks are vectorised.

    Each row of `previous` has the outputs before that period, NaN where there are none.
    `periods` has each row's period in the case, from 0. The rows of a sweep are all period 0.
    `values` has the plugins' variables by name. An audited dispatch may lack some of them.
    `injections` has what the types verified so far have yielded.
    `running` is false where a Switch has a unit off. `previous` is NaN after such a period.
    """

    unit_names: tuple[str, ...]
    outputs: Array
    previous: Array
    demands: Array
    periods: Indices
    values: Mapping[str, Array] = attrs.field(factory=dict)
    injections: tuple[Injection, ...] = ()
    running: Any = attrs.Factory(
        lambda own: np.ones(own.outputs.shape, dtype=bool), takes_self=True
    )

    def output(self, name: str) -> Array:
        """The named unit's output in each period."""
        return self.outputs[:, self.unit_names.index(name)]

    def value(self, name: str) -> Array:
        """The named variable's value in each period, or a CaseError if it was not given."""
        if name not in self.values:
            raise CaseError(f"the dispatch gives no values for {brief(name)}")
        return self.values[name]


@attrs.frozen(eq=False)
class Check:
    """By how much each period passes a limit: at most `tolerance` verifies, and NaN does not.

    `excess` is (periods,), or (periods, k) for k limits. Yield a Check whether or not it holds,
    with -inf where there is no limit.

    units: for limits on single units, the position of each column's unit. Without it, the
        limits are system-wide, and appear in the result's `rows`.
    labels: each column's own name, or a function from column to name.
    total: it limits a sum over all periods, so `excess` is one number, or (k,) for k limits.
    """

    name: str
    excess: Any
    units: Sequence[int] | Indices | None = attrs.field(default=None, kw_only=True)
    labels: Sequence[str] | Callable[[int], str] | None = attrs.field(default=None, kw_only=True)
    measure: str = attrs.field(default="MW", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)
    total: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(eq=False)
class Charge:
    """What a Surcharge or a Cost adds to each unit's hourly cost, with shape (periods, units).

    With a `name`, it is an hourly cost that belongs to no unit, with shape (periods,).
    """

    amounts: Any
    name: str | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Injection:
    """What variables add to a balance in each period. The name None is the system's balance."""

    amounts: Any
    balance: str | None = None
    bus: int | None = attrs.field(default=None, kw_only=True)


def labels_of(check: Check) -> Sequence[str]:
    if check.labels is None or callable(check.labels):
        return [label_of(check, column) for column in range(check.excess.shape[1])]
    return check.labels


def label_of(check: Check, column: int) -> str:
    if check.labels is None:
        return check.name
    return check.labels(column) if callable(check.labels) else check.labels[column]
