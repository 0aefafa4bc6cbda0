"""Variables of a plugin's own, and linear expressions in them and in the units' outputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._errors import PluginError, brief


class Term(NamedTuple):
    """`weight` times the value that a variable or an output had `lag` periods earlier."""

    of: Variable | Output | Running
    weight: Any
    lag: int = 0
    initial: float | None = 0.0
    """Its value before the first period. With None, the last period comes before the first."""


def series(value: Any, what: str) -> Any:
    """The value as an array: a single number, or one for each period. `what` is for errors."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim > 1 or np.isnan(numbers).any():
        raise PluginError(f"{what} must be a number, or one for each period, not {brief(value)}")
    return numbers


class Expression:
    """A sum of terms and a constant, in each period. Write one with +, -, * and /.

    Each number in it may be an array with a value for each period.
    """

    __slots__ = ()
    # Makes NumPy defer to this class in `array * expression`.
    __array_ufunc__ = None

    def _parts(self) -> Sum:
        raise NotImplementedError

    def __add__(self, other: Any) -> Expression:
        parts, added = self._parts(), as_sum(other)
        return Sum(parts.terms + added.terms, parts.constant + added.constant)

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, Expression):
            raise PluginError("an expression must be linear, so two variables cannot be multiplied")
        parts, factor = self._parts(), series(other, "a factor")
        terms = [term._replace(weight=term.weight * factor) for term in parts.terms]
        return Sum(tuple(terms), parts.constant * factor)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Expression:
        return self.__mul__(1 / series(other, "a divisor"))

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + -as_sum(other)

    def __rsub__(self, other: Any) -> Expression:
        return (-self).__add__(other)


@attrs.frozen(eq=False)
class Sum(Expression):
    terms: tuple[Term, ...]
    constant: Any = 0.0

    def _parts(self) -> Sum:
        return self


def as_sum(value: Any) -> Sum:
    if isinstance(value, Expression):
        return value._parts()
    return Sum((), series(value, "a term of an expression"))


class _Column(Expression):
    """An expression that is one column of the model: a variable, an output or a unit's status."""

    __slots__ = ()

    def _parts(self) -> Sum:
        assert isinstance(self, Variable | Output | Running)
        return Sum((Term(self, 1.0),))

    def previous(
        self, initial: float = 0.0, *, periods: int = 1, cyclic: bool = False
    ) -> Expression:
        """Return an expression for the value in an earlier period.

        Args:
            initial: The value before the first period.
            periods: How many periods to look back.
            cyclic: Whether the horizon wraps round, so that the last period comes before the first.
                `initial` is then not used.

        Raises:
            PluginError: `periods` is negative.
        """
        assert isinstance(self, Variable | Output | Running)
        if periods < 0:
            raise PluginError("previous looks back, so periods must not be negative")
        return Sum((Term(self, 1.0, int(periods), None if cyclic else float(initial)),))


@attrs.frozen
class Output(_Column):
    """A unit's output in MW in each period, for use in linear expressions as a `Variable` is.

    Attributes:
        unit: The position of the unit in the case.
    """

    unit: int


@attrs.frozen
class Running(_Column):
    """A unit's on/off status in each period, for use in linear expressions as a `Variable` is.

    It is 1 while the unit runs, and 0 while a `Switch` has it off. For a unit without a `Switch`,
    it is always 1.

    Attributes:
        unit: The position of the unit in the case.
    """

    unit: int


def _injections(value: Any) -> Mapping[str | None, float]:
    given = value if isinstance(value, Mapping) else {None: value}
    return {balance: float(factor) for balance, factor in given.items() if factor}


@attrs.frozen(eq=False)
class Variable(_Column):
    """A decision variable with a value in each period. A constraint type's `compile` yields it.

    Build linear expressions from it with `+`, `-`, `*` and `/`. Each factor or constant may be a
    number, or an array with a value for each period.

    Attributes:
        name: Its name, which must differ from those of the units and of the other variables.
        lower: Its finite lower limit: a number, or a value for each period.
        upper: Its finite upper limit, in the same form.
        injects: What a value of 1 adds to each balance. A number applies to the system's power
            balance: 1 supplies and -1 consumes. A mapping gives a factor for each balance by name,
            where `None` is the system's. The default is no injection.
        bus: The number of the bus at which it injects. With `None`, the injection is spread over
            the buses as the demand is.
        measure: Its unit of measure. The default is `"MW"`.
        integer: Whether it takes only whole numbers.
        hidden: Whether it is an auxiliary variable, which the verifier and the result do not see. A
            hidden variable cannot inject.
        carry_at_least: The least value at which a window of `roll` may end, so that the variable's
            later limits can still be met. It is a number, a value for each period, or `None` for no
            such limit.
    """

    name: str
    lower: Any
    upper: Any
    injects: Mapping[str | None, float] = attrs.field(
        default=0.0, converter=_injections, kw_only=True
    )
    bus: int | None = attrs.field(default=None, kw_only=True)
    measure: str = attrs.field(default="MW", kw_only=True)
    integer: bool = attrs.field(default=False, kw_only=True)
    hidden: bool = attrs.field(default=False, kw_only=True)
    carry_at_least: Any = attrs.field(default=None, kw_only=True)


def at_buses(effects: Iterable[object]) -> tuple[Variable, ...]:
    """The variables that inject at a bus, in the order of their columns."""
    return tuple([one for one in effects if isinstance(one, Variable) and one.bus is not None])
