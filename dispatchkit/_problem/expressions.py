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
    """A number, or an array with one for each period."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim > 1 or np.isnan(numbers).any():
        raise PluginError(f"{what} must be a number or a number a period, not {brief(value)}")
    return numbers


class Expression:
    """A sum of terms and a constant, in each period. Write one with +, -, * and /.

    Each number in it may be an array with a value for each period.
    """

    __slots__ = ()
    # An array on the left must leave the operation to this class.
    __array_ufunc__ = None

    def _parts(self) -> Sum:
        raise NotImplementedError

    def __add__(self, other: Any) -> Expression:
        own, added = self._parts(), as_sum(other)
        return Sum(own.terms + added.terms, own.constant + added.constant)

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, Expression):
            raise PluginError("an expression must be linear, so two variables cannot be multiplied")
        own, factor = self._parts(), series(other, "a factor")
        terms = [term._replace(weight=term.weight * factor) for term in own.terms]
        return Sum(tuple(terms), own.constant * factor)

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
    """What has one value in each period."""

    __slots__ = ()

    def _parts(self) -> Sum:
        assert isinstance(self, Variable | Output | Running)
        return Sum((Term(self, 1.0),))

    def previous(
        self, initial: float = 0.0, *, periods: int = 1, cyclic: bool = False
    ) -> Expression:
        """Its value some `periods` earlier. Before the first period, that is `initial`.

        If it is `cyclic`, the last period comes before the first.
        """
        assert isinstance(self, Variable | Output | Running)
        if periods < 0:
            raise PluginError("previous looks back, so periods must not be negative")
        return Sum((Term(self, 1.0, int(periods), None if cyclic else float(initial)),))


@attrs.frozen
class Output(_Column):
    """The output of the unit at this position in the case, in MW."""

    unit: int


@attrs.frozen
class Running(_Column):
    """1 while the unit at this position runs, and 0 while a Switch has it off."""

    unit: int


def _injections(value: Any) -> Mapping[str | None, float]:
    given = value if isinstance(value, Mapping) else {None: value}
    return {balance: float(factor) for balance, factor in given.items() if factor}


@attrs.frozen(eq=False)
class Variable(_Column):
    """A value for the solver to choose in each period, from `lower` to `upper`.

    Both limits are finite, and each is a number or has a value for each period.

    injects: what one of it adds to the system's balance: 1 to supply, and -1 to consume. For
        other balances, give a factor by name. The name None is the system's.
    bus: where in the network it injects. Without one, it is spread like the demand.
    hidden: it only helps to state the model, so the verifier and results do not see it.
    carry_at_least: the least that a rolling run may leave it at in each period, so that its
        later limits stay within reach.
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
