"""Immutable plain data, for the parts of a case that only a plugin understands."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._errors import CaseError, brief
from . import limits


class FrozenDict(Mapping[str, Any]):
    """A read-only mapping that, unlike MappingProxyType, hashes and pickles."""

    __slots__ = ("_items",)

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


EMPTY = FrozenDict({})


class SpareKey(str):
    """A unit's key from a column of a DataFrame. It is ignored unless some plugin claims it."""

    __slots__ = ()


def freeze(value: Any, depth: int = 0) -> Any:
    """Lists and arrays become tuples and mappings read-only. A key set to None is absent."""
    if type(value) in (float, int, str, FrozenDict):
        return value
    if depth > limits.NESTING:
        raise CaseError(f"the data is nested more than {limits.NESTING} levels deep")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple([freeze(item, depth + 1) for item in value])
    if isinstance(value, Mapping):
        return FrozenDict(
            {key: freeze(item, depth + 1) for key, item in value.items() if item is not None}
        )
    return value


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(items)


def thaw(value: Any) -> Any:
    """Lists and dicts again, as JSON takes them: NaN and infinity become None."""
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [thaw(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): thaw(item) for key, item in value.items()}
    return value


def numbers(value: Any) -> Any:
    """Like `freeze`, with numbers as floats. Anything else is left for validation to report."""
    if value is None or type(value) is float:
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    frozen = freeze(value.to_numpy() if hasattr(value, "to_numpy") else value)
    return tuple(map(numbers, frozen)) if isinstance(frozen, tuple) else frozen


def number_fault(place: str, value: Any, largest: float = limits.MAGNITUDE) -> str | None:
    if type(value) not in (float, int):
        return f"{place} must be a number, not {brief(value)}"
    if abs(value) <= largest:
        return None
    if isinstance(value, float) and not math.isfinite(value):
        return f"{place} must be a finite number, not {value}"
    return f"{place} is beyond the limit of {largest:g}"


def is_text(value: Any) -> bool:
    """Whether this is a string that can be written as UTF-8, so has no lone surrogate."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


def data_faults(place: str, value: Any) -> Iterator[str]:
    """A message for each part of frozen data that could not be saved and read back unchanged."""
    if isinstance(value, tuple):
        for position, item in enumerate(value):
            if type(item) not in (float, int) or not abs(item) <= limits.MAGNITUDE:
                yield from data_faults(f"{place}[{position + 1}]", item)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if not is_text(key):
                yield f"{place} has the key {brief(key)}, which is not text"
            yield from data_faults(f"{place}.{key}", item)
    elif not (isinstance(value, bool) or is_text(value)) and (fault := number_fault(place, value)):
        yield fault
