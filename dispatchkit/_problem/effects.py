"""What a constraint type compiles to, besides rows. Every solver understands these."""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs

from .rows import LazyRows, Row, Terms, as_terms
from .statements import Statement


@attrs.frozen(eq=False)
class Limits:
    """Narrow the units' ranges. Arrays are (units,) or (periods, units); NaN is no limit.

    They hold in every period, or only in `period` (from 0). `name` is for messages.
    """

    name: str
    lower: Any = None
    upper: Any = None
    period: int | None = attrs.field(default=None, kw_only=True)


@attrs.frozen
class Exclusion:
    """Forbid the unit at position `unit` the open intervals in `ranges`."""

    name: str
    unit: int
    ranges: Any


@attrs.frozen(eq=False)
class Steps:
    """Limit each unit's rise and fall from one period to the next, in MW. NaN is no limit."""

    up: Any
    down: Any


@attrs.frozen(eq=False)
class Surcharge:
    """Add `terms`, which may have no hinge, and `constant` to the units' costs."""

    terms: Terms = attrs.field(converter=as_terms)
    constant: Any = 0.0


@attrs.frozen
class ExtraLoad:
    """Constant consumption beyond the demand, which solvers and results count as loss.

    `verify` yields it too.
    """

    megawatts: float = attrs.field(converter=float)


Effect: TypeAlias = Limits | Exclusion | Steps | Surcharge | ExtraLoad | Row | LazyRows | Statement
