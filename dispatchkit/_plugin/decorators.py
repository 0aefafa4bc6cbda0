"""Plain functions as plugins."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, overload

from .kinds import ConstraintType, CostCurve, LossModel, Solver
from .options import options_of
from .registry import DECORATED_IN, register

Function: TypeAlias = Callable[..., Any]
C = TypeVar("C", Solver, LossModel, ConstraintType, CostCurve)


def declare(kind: type[C], function: Function, **fields: Any) -> C:
    """Take the name, description and options from the function, unless they are given."""
    name = fields.pop("name", None) or getattr(function, "__name__", "unnamed").strip("<>")
    fields.setdefault("description", (inspect.getdoc(function) or "").partition("\n")[0])
    if kind is not CostCurve:
        options = options_of(function, fields.get("options", ()))
        supplied = {"at_buses"} if fields.get("takes_buses") else set()
        fields["options"] = [option for option in options if option.name not in supplied]
    return kind(name, function, **fields)


def _decorator(kind: type[C], function: Function | str | None, fields: dict[str, Any]) -> Any:
    def decorate(function: Function) -> C:
        component: C = declare(kind, function, **fields)
        # A module's components are collected when it is loaded as a plugin; nobody loads a
        # notebook or a script that way.
        module = getattr(function, "__module__", "")
        if module == "__main__":
            register(component)
        elif module:
            keys = (component.name, *getattr(component, "unit_fields", ()), fields.get("section"))
            DECORATED_IN.update(dict.fromkeys(keys, module))
        return component

    if isinstance(function, str):
        fields["name"] = function
    return decorate(function) if callable(function) else decorate


@overload
def solver(function: Function, /, **fields: Any) -> Solver: ...
@overload
def solver(function: str | None = None, /, **fields: Any) -> Callable[[Function], Solver]: ...
def solver(function: Function | str | None = None, /, **fields: Any) -> Any:
    """Make a function `solve(problem, **options)` into a `Solver`.

    Write `@solver`, `@solver("name")` or `@solver(supports=...)`. By default, the name is the
    function's, and the description is the first line of its docstring. Each parameter after the
    first becomes an `Option`, whose kind follows its annotation or its default.

    In a script or a notebook, the solver is registered at once. In any other module, it is found
    when that module is loaded as a plugin or passed to `register`.

    Args:
        function: The function, or a name for the solver.
        **fields: Further fields of `Solver`, such as `supports` and `stochastic`.

    Returns:
        The `Solver`, or a decorator that makes one if no function is given.
    """
    return _decorator(Solver, function, fields)


@overload
def loss_model(function: Function, /, **fields: Any) -> LossModel: ...
@overload
def loss_model(
    function: str | None = None, /, **fields: Any
) -> Callable[[Function], LossModel]: ...
def loss_model(function: Function | str | None = None, /, **fields: Any) -> Any:
    """Make a function `build(case, **options)`, which returns `Losses`, into a `LossModel`.

    The name, the description, the options and the registration are as for `solver`.

    Args:
        function: The function, or a name for the loss model.
        **fields: Further fields of `LossModel`, such as `unit_fields`.

    Returns:
        The `LossModel`, or a decorator that makes one if no function is given.
    """
    return _decorator(LossModel, function, fields)


@overload
def constraint(function: Function, /, *, verify: Function, **fields: Any) -> ConstraintType: ...
@overload
def constraint(
    function: str | None = None, /, *, verify: Function, **fields: Any
) -> Callable[[Function], ConstraintType]: ...
def constraint(
    function: Function | str | None = None, /, *, verify: Function, **fields: Any
) -> Any:
    """Make a function `compile(case, **options)` into a `ConstraintType`.

    The name, the description, the options and the registration are as for `solver`.

    Args:
        function: The function, or a name for the constraint type.
        verify: The function `verify(case, dispatch, **options)`, which states the same constraint
            for the verifier.
        **fields: Further fields of `ConstraintType`, such as `unit_fields`.

    Returns:
        The `ConstraintType`, or a decorator that makes one if no function is given.
    """
    return _decorator(ConstraintType, function, {**fields, "verify": verify})


@overload
def cost_curve(function: Function, /, **fields: Any) -> CostCurve: ...
@overload
def cost_curve(
    function: str | None = None, /, **fields: Any
) -> Callable[[Function], CostCurve]: ...
def cost_curve(function: Function | str | None = None, /, **fields: Any) -> Any:
    """Make a function `build(unit, setting)`, which returns a `Curve`, into a `CostCurve`.

    The name, the description and the registration are as for `solver`. It has no options.

    Args:
        function: The function, or a name for the cost curve. The name is also its unit key.
        **fields: Further fields of `CostCurve`, such as `description`.

    Returns:
        The `CostCurve`, or a decorator that makes one if no function is given.
    """
    return _decorator(CostCurve, function, fields)
