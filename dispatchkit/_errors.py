"""The errors that dispatchkit raises, and the wording that their messages share."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Sequence
from typing import Any

_FAULTS_SHOWN = 50


class DispatchError(Exception):
    """The base class of every error that dispatchkit raises on purpose."""


class CaseError(DispatchError):
    """The input data is invalid.

    Args:
        faults: One message, or a message for each fault.
        file: The name of the file that holds the data, if there is one.

    Attributes:
        faults (tuple[str, ...]): A message for each fault that was found. The error's text shows
            the first 50.
        file (str | None): The name of the file, or `None` if it is not known.
    """

    def __init__(self, faults: str | Iterable[str], file: str | None = None) -> None:
        self.faults = (faults,) if isinstance(faults, str) else tuple(faults)
        self.file = file
        super().__init__(self.faults, file)

    def __str__(self) -> str:
        place = f"{self.file}: " if self.file else ""
        if len(self.faults) == 1:
            return place + self.faults[0]
        lines = [f"{place}{len(self.faults)} faults", *self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"and {len(self.faults) - _FAULTS_SHOWN} more")
        return "\n  - ".join(lines)


class UsageError(DispatchError):
    """A name is unknown, an argument or option is invalid, or a file cannot be written."""


class UnsupportedError(DispatchError):
    """A solver cannot take this problem, or an optional package is not installed.

    A solver raises it, with the reason as its message, to refuse a problem. If the user named no
    solver, the next one is then tried.
    """


class PluginError(DispatchError):
    """A plugin is declared wrongly, or raised an exception outside a solver's run.

    A solver that crashes does not cause this error. Its result has the status `"failed"`.
    """


def require(module: str, requirement: str) -> Any:
    """Import an optional module, and say how to install it if it is missing.

    Args:
        module: The name to import, such as `"scipy.optimize"`.
        requirement: What to give to `pip install`, such as `"scipy"`.

    Returns:
        The imported module.

    Raises:
        UnsupportedError: The module cannot be imported.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UnsupportedError(install_hint(module, requirement)) from error


def install_hint(module: str, requirement: str) -> str:
    return f'{module.partition(".")[0]} is not installed: pip install "{requirement}"'


def suggestion(word: object, known: Iterable[str], likeness: float = 0.6) -> str:
    """'; did you mean ...?' when one of `known` is close to `word`, else nothing."""
    import difflib

    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word)[:100].lower(), by_lower_case, 1, likeness)
    return f"; did you mean {by_lower_case[close[0]]!r}?" if close else ""


def listing(names: Sequence[str], most: int = 8) -> str:
    """The names joined by commas, with any beyond the first `most` only counted."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def brief(value: object) -> str:
    """The `repr` of a user's value, shortened to fit in a message."""
    import reprlib

    return reprlib.repr(value)


def megawatts(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".") + " MW"


def note(message: str) -> None:
    """Tell the user something that is not an error; unconfigured, it goes to standard error."""
    import logging

    logging.getLogger("dispatchkit").warning("%s", printable(message))


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or char in "\n\xa0" else ascii(char)[1:-1] for char in text
    )
