"""Calling a plugin's code."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from .._errors import DispatchError, PluginError
from .._plugin.kinds import NOUNS, Component
from .._plugin.registry import describe_failure

T = TypeVar("T")


def guarded(component: Component, call: Callable[[], T]) -> T:
    """Run a plugin's code, so that its crash is reported under its name."""
    try:
        return call()
    except DispatchError:
        raise
    except Exception as error:
        noun = NOUNS[type(component)]
        raise PluginError(f"{noun} {component.name} broke: {describe_failure(error)}") from error
