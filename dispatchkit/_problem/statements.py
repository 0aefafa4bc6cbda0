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
    """The constraint that a linear expression is zero in every period.

    Its shadow price is the hourly cost saved by raising the right-hand side from 0 to 1.

    Attributes:
        name: Its name. The result shows its shadow price beside the `Check` of the same name.
        expression: A linear expression in `Variable`, `Output` and `Running` objects.
        measure: The expression's unit of measure. The default is `"MW"`.
        tolerance: The largest violation that is accepted, in `measure`. It must be above zero, and
            the default is `TOLERANCE_MW`.
    """

    name: str
    expression: Expression
    measure: str = attrs.field(default="MW", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)


@attrs.frozen(eq=False)
class Inequality:
    """The constraint that a linear expression is at most `limit` in every period.

    Attributes:
        name: Its name. The result shows its shadow price beside the `Check` of the same name.
        expression: A linear expression in `Variable`, `Output` and `Running` objects.
        limit: The upper limit, 0 by default: a number, or a value for each period. Infinity lifts
            the constraint in that period.
        measure: The expression's unit of measure. The default is `"MW"`.
        tolerance: The largest violation that is accepted, in `measure`. It must be above zero, and
            the default is `TOLERANCE_MW`.
    """

    name: str
    expression: Expression
    limit: Any = 0.0
    measure: str = attrs.field(default="MW", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)


@attrs.frozen(eq=False)
class Total:
    """A limit on a sum over all periods, such as an energy or fuel budget.

    The constraint is `period_hours · Σ hourly ≤ limit`.

    Attributes:
        name: Its name. The result shows its shadow price beside the `Check` that has the same name
            and `total=True`.
        hourly: The rate in each period: a linear expression, or `Terms` of the units' outputs
            without a hinge.
        limit: The finite upper limit on the total, in `measure`.
        measure: The total's unit of measure. The default is `"MWh"`.
        tolerance: The largest violation that is accepted, in `measure`. It must be above zero, and
            the default is `TOLERANCE_MW`.
        when_off: With `Terms`, each unit's rate while a `Switch` has it off, as in a `Row`.
    """

    name: str
    hourly: Expression | Terms
    limit: float = attrs.field(converter=float)
    measure: str = attrs.field(default="MWh", kw_only=True)
    tolerance: float = attrs.field(default=TOLERANCE_MW, kw_only=True)
    when_off: Any = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Exclusive:
    """The constraint that two variables are never both above zero in the same period.

    A store's charging and discharging are such a pair.

    Attributes:
        name: What messages call the constraint.
        one: A variable whose lower limit is zero.
        other: Another variable whose lower limit is zero.
    """

    name: str
    one: Variable
    other: Variable


@attrs.frozen(eq=False)
class Cost:
    """An hourly cost `linear·x + quadratic·x²` on a variable or an output `x`.

    `verify` must yield the same cost as a `Charge`.

    Attributes:
        of: The `Variable` or the `Output` that has the cost.
        linear: The linear coefficient: a number, or a value for each period.
        quadratic: The quadratic coefficient, which is the same in every period.
    """

    of: Variable | Output
    linear: Any = 0.0
    quadratic: float = attrs.field(default=0.0, converter=float, kw_only=True)


@attrs.frozen(eq=False)
class Switch:
    """An on/off decision for one unit. A constraint type yields it from `compile` and `verify`.

    While the unit is off, it has no output and no cost, and its own limits do not apply. Its
    `Steps` apply only between two periods in which it runs.

    Attributes:
        unit: The position of the unit in the case.
        on: 1 where the unit runs, and 0 where it is off. In `compile` it is an integer `Variable`
            from 0 to 1, and in `verify` it has a value for each period.
        starts: An optional expression that is 1 in each period in which the unit starts up, and
            otherwise 0. It tightens the ramp constraints, which speeds up the search.
        stops: The same for each period in which the unit is first off after running.
    """

    unit: int
    on: Any
    starts: Expression | None = attrs.field(default=None, kw_only=True)
    stops: Expression | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Balance:
    """A demand that must be met exactly and has its own price, such as that of an area or of heat.

    A constraint type's `balance` function returns it.

    Attributes:
        name: The name by which variables inject into it. `None` means the system's power balance,
            and then only supplies the demand of a case that has none.
        demand: The demand in `measure`: a number, or a value for each period.
        units: For an area, the positions of its units. Areas replace the system's balance, so every
            unit must be in exactly one, and the case's demand is the sum of theirs. With `None`,
            only variables supply the balance.
        losses: For an area, a `losses` table that covers its units, or `None` for no losses.
        measure: The demand's unit of measure. The default is `"MW"`.
    """

    name: str | None
    demand: Any
    units: Sequence[int] | None = attrs.field(default=None, kw_only=True)
    losses: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)
    measure: str = attrs.field(default="MW", kw_only=True)


Statement: TypeAlias = Variable | Equation | Inequality | Total | Exclusive | Cost | Switch
