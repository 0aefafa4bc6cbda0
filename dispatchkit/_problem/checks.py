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
    """The outputs that a constraint type's `verify` is given to check.

    The arrays always have a first axis for the periods, even if there is only one. Its entries need
    not be consecutive periods: in a sweep, each is period 0 at another demand. So use `previous`
    and `periods`, and not an entry's position.

    Attributes:
        unit_names: The names of the units, in the order of the columns.
        outputs: The outputs in MW, with shape `(periods, units)`.
        previous: The outputs in the period before each, with the same shape. It is NaN where a unit
            has no previous output, or was off.
        demands: The demand in MW, with shape `(periods,)`.
        periods: The period of the case that each entry belongs to, counted from 0.
        values: The values of the plugins' variables by name, each with shape `(periods,)`. Hidden
            variables are left out, and a dispatch given to `check` may lack others.
        injections: What the constraint types that were verified earlier have yielded as an
            `Injection`.
        running: Booleans with shape `(periods, units)`, which are false where a `Switch` has a unit
            off.
    """

    unit_names: tuple[str, ...]
    outputs: Array
    previous: Array
    demands: Array
    periods: Indices
    values: Mapping[str, Array] = attrs.field(factory=dict)
    injections: tuple[Injection, ...] = ()
    running: Any = attrs.Factory(
        lambda dispatch: np.ones(dispatch.outputs.shape, dtype=bool), takes_self=True
    )

    def output(self, name: str) -> Array:
        """Return the named unit's output in MW, with shape `(periods,)`."""
        return self.outputs[:, self.unit_names.index(name)]

    def value(self, name: str) -> Array:
        """Return the named variable's values, with shape `(periods,)`.

        Raises:
            CaseError: The dispatch has no values for this variable.
        """
        if name not in self.values:
            raise CaseError(f"the dispatch gives no values for {brief(name)}")
        return self.values[name]


@attrs.frozen(eq=False)
class Check:
    """By how much a dispatch exceeds one or more limits. A constraint type's `verify` yields it.

    Yield it whether or not the limits hold, since it also gives the result its slacks.

    Attributes:
        name: The name of the limit. A `Row` or other constraint of the same name supplies its
            shadow price.
        excess: The amount above the limit, in `measure`, with shape `(periods,)`, or `(periods, k)`
            for `k` limits. It is negative where there is slack, and `-inf` where there is no limit.
            NaN fails verification.
        units: For limits on single units, the position of each column's unit. With `None`, the
            limits are system-wide, and appear in the result's `rows`.
        labels: A name for each column, or a function from a column's index to its name. With
            `None`, every column is called `name`.
        measure: The unit of measure of `excess` and `tolerance`. The default is `"MW"`.
        tolerance: The largest excess that passes. The default is `TOLERANCE_MW`.
        total: Whether the limit is on a sum over all periods. `excess` is then one number, or has
            the shape `(k,)`.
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
    """A cost for the verifier to add. `verify` yields it to match a `Surcharge` or a `Cost`.

    Attributes:
        amounts: The cost in currency per hour. Its shape is `(periods, units)` without a `name`,
            and `(periods,)` with one.
        name: The name of a cost that belongs to no unit, which appears in the result's
            `other_costs`. With `None`, the amounts are added to the units' own costs.
    """

    amounts: Any
    name: str | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Injection:
    """What variables add to a balance. `verify` yields it to match a `Variable` that injects.

    Attributes:
        amounts: The supply in each period, in the balance's measure: a number, or an array of shape
            `(periods,)`. Consumption is negative.
        balance: The name of the balance. `None` means the system's power balance.
        bus: The number of the bus at which it is injected. With `None`, it is spread over the buses
            as the demand is.
    """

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
