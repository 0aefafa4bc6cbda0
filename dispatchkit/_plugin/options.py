"""Declared settings: a solver's options, and a loss model's or constraint's parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import attrs

from .._errors import brief, suggestion

_REQUIRED: Any = inspect.Parameter.empty
_KIND_NAMES: dict[type, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "a table of named values",
    object: "any value",
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _kind_of_default(option: Option) -> type:
    return type(option.default) if type(option.default) in _KIND_NAMES else object


@attrs.frozen
class Option:
    """A named setting of a plugin. Its value is checked before the plugin runs.

    Attributes:
        name: The keyword under which the plugin gets the value.
        default: The value to use if none is given. Without a default, the option is required.
        help: A short description, for `--help`.
        kind: One of `bool`, `int`, `float`, `str`, `list`, `dict`, and `object` for any value. By
            default it is the type of `default` if that is one of these, and otherwise `object`.
            Text, as from the command line, is converted to it.
        minimum: The least value allowed, or `None`.
        maximum: The greatest value allowed, or `None`.
        choices: The values allowed. If it is empty, any value of the right kind is allowed.
    """

    name: str
    default: Any = _REQUIRED
    help: str = ""
    kind: type = attrs.field(
        default=attrs.Factory(_kind_of_default, takes_self=True),
        validator=attrs.validators.in_(tuple(_KIND_NAMES)),
        kw_only=True,
    )
    minimum: float | None = attrs.field(default=None, kw_only=True)
    maximum: float | None = attrs.field(default=None, kw_only=True)
    choices: Sequence[str] = attrs.field(default=(), kw_only=True)

    @property
    def required(self) -> bool:
        """Whether the option has no default, so that a value must be given."""
        return self.default is _REQUIRED


def _parsed(kind: type, text: str) -> Any:
    import json

    if kind is bool:
        return _TRUTHS.get(text.lower(), text)
    try:
        return kind(text) if kind in (int, float) else json.loads(text)
    except (ValueError, RecursionError):
        return text


def _fits(kind: type, value: Any) -> bool:
    if kind is int or kind is float:
        if isinstance(value, bool) or not isinstance(value, Integral if kind is int else Real):
            return False
        return bool(-math.inf < value < math.inf)  # type: ignore[operator]
    if kind is list:
        return isinstance(value, list | tuple)
    return isinstance(value, Mapping if kind is dict else kind)


def converted(option: Option, value: Any) -> Any:
    """The value as the option's kind, or a ValueError that says what is wrong with it."""
    if value is None and option.default is None:
        return None
    if isinstance(value, str) and option.kind is not str:
        value = _parsed(option.kind, value)
    wanted = None
    if not _fits(option.kind, value):
        wanted = _KIND_NAMES[option.kind]
    elif option.choices and value not in option.choices:
        wanted = f"one of {', '.join(option.choices)}"
    elif option.minimum is not None and value < option.minimum:
        wanted = f"at least {option.minimum:g}"
    elif option.maximum is not None and value > option.maximum:
        wanted = f"at most {option.maximum:g}"
    if wanted:
        raise ValueError(f"{option.name} must be {wanted}, not {brief(value)}")
    return option.kind(value) if option.kind in (int, float) else value


def resolve_options(
    declared: Sequence[Option], given: Mapping[str, Any], noun: str
) -> tuple[dict[str, Any], list[str]]:
    """The value of every declared option, and the faults in those given.

    `noun` is what the messages call an unknown name, such as "option" or "key".
    """
    values, faults = {}, []
    for option in declared:
        if option.name in given:
            try:
                values[option.name] = converted(option, given[option.name])
            except ValueError as error:
                faults.append(str(error))
        elif option.required:
            faults.append(f"{option.name} is missing" + (f" ({option.help})" * bool(option.help)))
        else:
            values[option.name] = option.default
    names = [option.name for option in declared]
    for key in given:
        if key not in names:
            hint = suggestion(key, names) or f"; it takes {', '.join(names) or 'none'}"
            faults.append(f"unknown {noun} {brief(key)}{hint}")
    return values, faults


def options_of(
    function: Callable[..., Any], declared: Iterable[Option], positional: int = 1
) -> tuple[Option, ...]:
    """The `declared` options, and one for each other parameter after the first `positional`."""
    options = {}
    for parameter in list(inspect.signature(function).parameters.values())[positional:]:
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        annotation = getattr(parameter.annotation, "__name__", str(parameter.annotation))
        written = annotation.partition("[")[0].removesuffix(" | None")
        kinds = [kind for kind in _KIND_NAMES if kind.__name__ == written]
        option = Option(parameter.name, parameter.default)
        options[parameter.name] = attrs.evolve(option, kind=kinds[0]) if kinds else option
    options.update({option.name: option for option in declared})
    return tuple(options.values())


def describe(option: Option) -> str:
    """One line of help: what it does, what it takes, and its default."""
    takes = " or ".join(option.choices) or _KIND_NAMES[option.kind]
    if option.minimum is not None:
        takes += f" from {option.minimum:g}"
    if option.maximum is not None:
        takes += f" up to {option.maximum:g}"
    if option.default is not None:
        takes += "; required" if option.required else f"; default {option.default}"
    return f"{option.help} ({takes})".strip()
