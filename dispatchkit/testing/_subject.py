"""Finding the plugin under test and its case, and reporting what is wrong with it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar, cast

import numpy as np
import pytest

from .._errors import DispatchError
from .._files.load import load
from .._files.reading import FilePath
from .._model.case import Case
from .._pipeline.solve import solve
from .._plugin.decorators import declare
from .._plugin.kinds import ConstraintType, CostCurve, LossModel, Solver
from .._plugin.registry import Registry, default_registry

C = TypeVar("C", Solver, LossModel, ConstraintType, CostCurve)
F = TypeVar("F", bound=Callable[..., Any])

DEFAULT_CASE = "wood3"


def per_class(function: F) -> F:
    """Do the work once for all the tests of a class, which is the first argument."""
    return cast(F, functools.cache(function))


def fail(message: str) -> NoReturn:
    """Fail without a traceback, since the fault is in the plugin and not in the kit."""
    pytest.fail(message, pytrace=False)


@contextmanager
def errors_as_failures() -> Iterator[None]:
    try:
        yield
        return
    except DispatchError as error:
        message = str(error)
    fail(message)


def plugin_under_test(tests: type, attribute: str, kind: type[C]) -> tuple[C, Registry]:
    """The component that a test class names, and a registry that has it."""
    named = getattr(tests, attribute, None)
    if isinstance(named, str):
        with errors_as_failures():
            named = default_registry().get(kind, named)
    elif callable(named) and kind is not ConstraintType:
        named = declare(kind, named)
    if not isinstance(named, kind):
        fail(f"set {tests.__name__}.{attribute} to a plugin's name or to a {kind.__name__}")
    return named, default_registry()._with(named)


def loaded(case: Case | FilePath, registry: Registry) -> Case:
    return case if isinstance(case, Case) else load(case, registry=registry)


def require_dispatch(case: Case, registry: Registry) -> None:
    with errors_as_failures():
        result = solve(case, registry=registry)
    if not result.verified:
        fail(f"{result.solver} gives {result.status} on this case: {result.message}")


def shown(values: Any) -> str:
    """Numbers on one line, with enough digits to try them again."""
    return " ".join(str(np.round(values, 6).tolist()).split())


def contents(value: Any, place: str) -> dict[str, Any]:
    """A comparable copy of all the data inside a value, by the expression that reaches it."""
    if isinstance(value, np.ndarray):
        return {place: (value.shape, value.tobytes())}
    if isinstance(value, Mapping):
        parts = {f"{place}[{key!r}]": part for key, part in value.items()}
    elif isinstance(value, list | tuple):
        parts = {f"{place}[{index}]": part for index, part in enumerate(value)}
    elif fields := getattr(value, "__attrs_attrs__", None):
        public = [field.name for field in fields if not field.name.startswith("_")]
        parts = {f"{place}.{name}": getattr(value, name) for name in public}
    else:
        return {place: value}
    return {key: leaf for name, part in parts.items() for key, leaf in contents(part, name).items()}


def changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    return [
        place
        for place in {**before, **after}
        if before.get(place) is not after.get(place) and before.get(place) != after.get(place)
    ]
