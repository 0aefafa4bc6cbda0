"""What a constraint type compiles to, besides rows. Every solver understands these."""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs

from .rows import LazyRows, Row, Terms, as_terms
from .statements import Statement


@attrs.frozen(eq=False)
class Limits:
    """Tighter output limits for the units. A constraint type's `compile` yields it.

    Attributes:
        name: What messages call these limits.
        lower: The lower limits in MW, with shape `(units,)` or `(periods, units)`. NaN means no
            limit for that unit, and `None` means none at all.
        upper: The upper limits, in the same form.
        period: The one period in which they hold, counted from 0. The shape must then be
            `(units,)`. `None` means every period.
    """

    name: str
    lower: Any = None
    upper: Any = None
    period: int | None = attrs.field(default=None, kw_only=True)


@attrs.frozen
class Exclusion:
    """Ranges of output in which one unit may not run. A constraint type's `compile` yields it.

    Attributes:
        name: What messages call such a range, such as `"zone"`.
        unit: The position of the unit in the case.
        ranges: The `(low, high)` pairs, in MW. They are open intervals, so their ends are allowed.
    """

    name: str
    unit: int
    ranges: Any


@attrs.frozen(eq=False)
class Steps:
    """Ramp limits between consecutive periods. A constraint type's `compile` yields it.

    They do not limit the move from `p_previous` into the first period. Use `Limits` for that.

    Attributes:
        up: The largest rise of each unit, in MW per period, with shape `(units,)`. NaN means no
            limit.
        down: The largest fall of each unit, in the same form.
    """

    up: Any
    down: Any


@attrs.frozen(eq=False)
class Surcharge:
    """An addition to the units' hourly costs. A constraint type's `compile` yields it.

    `verify` must yield the same cost as a `Charge`.

    Attributes:
        terms: The cost added to each unit, as `Terms` without a hinge, or as an array of prices per
            MWh.
        constant: A constant cost added to each unit, in currency per hour: one number for all, or
            an array of shape `(units,)`.
    """

    terms: Terms = attrs.field(converter=as_terms)
    constant: Any = 0.0


@attrs.frozen
class ExtraLoad:
    """A constant consumption on top of the demand, which solvers and results count as loss.

    A constraint type must yield it from both `compile` and `verify`.

    Attributes:
        megawatts: The consumption in every period, in MW.
    """

    megawatts: float = attrs.field(converter=float)


Effect: TypeAlias = Limits | Exclusion | Steps | Surcharge | ExtraLoad | Row | LazyRows | Statement
