"""What a constraint type can say about variables. Any of these makes the model an extended one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from .._arrays import TOLERANCE_MW
from .expressions import Expression, Output, Variable
from .rows import Terms


@attrs.frozen(eq=False)
class Equation:
    """`expression` is zero in every period.

    Its shadow price is what one more on the right side saves in an hour. It appears in the
    result beside the Check of the same name.
    """

    name: str
    expression: Expression
    measure: str = attrs.field(default="MW", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)


@attrs.frozen(eq=False)
class Inequality:
    """`expression` is at most `limit` in every period. A limit by period may be infinite."""

    name: str
    expression: Expression
    limit: Any = 0.0
    measure: str = attrs.field(default="MW", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)


@attrs.frozen(eq=False)
class Total:
    """The sum over all periods of `hourly` times `period_hours` is at most `limit`.

    `hourly` is an expression, or Terms of the units' outputs without a hinge. With Terms,
    `when_off` is as in a Row.
    """

    name: str
    hourly: Expression | Terms
    limit: float = attrs.field(converter=float)
    measure: str = attrs.field(default="MWh", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)
    when_off: Any = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Exclusive:
    """In no period are both variables above zero. The lower limit of each is zero."""

    name: str
    one: Variable
    other: Variable


@attrs.frozen(eq=False)
class Cost:
    """Add linear·x + quadratic·x² to the hourly cost, for a variable or an output x.

    `linear` is a number, or has a value for each period.
    """

    of: Variable | Output
    linear: Any = 0.0
    quadratic: float = attrs.field(default=0.0, converter=float, kw_only=True)


@attrs.frozen(eq=False)
class Switch:
    """The unit at this position runs where `on` is 1. Elsewhere it has no output and no cost.

    Its own limits then do not hold, and its steps hold only between two periods in which it runs.
    `compile` gives an integer Variable from 0 to 1, and `verify` a value for each period.
    `starts` and `stops`, which are 1 in the period of each and otherwise 0, speed up a search.
    """

    unit: int
    on: Any
    starts: Expression | None = attrs.field(default=None, kw_only=True)
    stops: Expression | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Balance:
    """A demand that must be met exactly, and that has a price of its own.

    name: variables inject into it by this name. None stands for the system's balance, and
        only supplies the demand of a case that states none.
    demand: a number, or a value for each period.
    units: the positions of the units that serve it, if it is an area. Areas take the place of
        the system's balance, so each unit is in one, and the case's demand is their sum.
    losses: a `losses` table over those units.
    """

    name: str | None
    demand: Any
    units: Sequence[int] | None = attrs.field(default=None, kw_only=True)
    losses: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)
    measure: str = attrs.field(default="MW", kw_only=True)


Statement: TypeAlias = Variable | Equation | Inequality | Total | Exclusive | Cost | Switch
