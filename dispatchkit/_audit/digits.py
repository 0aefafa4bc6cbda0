"""Numbers as they were written, and how much rounding their digits can hide."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Context, Decimal, InvalidOperation
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import brief
from .._model.frozen import number_fault

# Digits past these are the noise of binary arithmetic, as in 63.041100000000004.
_MEANINGFUL = Context(prec=14)


def as_decimal(value: Any, place: str, largest: float) -> Decimal:
    """A number or its text as a Decimal that keeps its digits. Bad input is a ValueError."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
            raise InvalidOperation
        number = Decimal(str(value))
        fault = number_fault(place, float(number), largest)
    except (InvalidOperation, ValueError):
        fault = f"{place} must be a number, not {brief(value)}"
    if fault:
        raise ValueError(fault)
    return number


def last_place(number: Decimal) -> int:
    """The power of ten of the last digit."""
    if len(number.as_tuple().digits) > _MEANINGFUL.prec:
        number = number.normalize(_MEANINGFUL)
    return min(max(int(number.as_tuple().exponent), -300), 300)


def rounding_errors(numbers: Sequence[Decimal]) -> Array:
    """For numbers printed together, how far each can be from the value that it was rounded from.

    Tables drop trailing zeros, and keep either a number of decimals or of significant digits. The
    reading that allows more is taken, so 455 beside 63.0411 stands for 455.000.
    """
    last = np.array([last_place(number) for number in numbers])
    first = np.array([number.adjusted() if number else -300 for number in numbers])
    by_significant_digits = first - (first - last).max()
    places = np.minimum(np.maximum(last.min(), by_significant_digits), np.minimum(last, 0))
    return np.asarray(0.5 * 10.0**places)
