"""Choosing the picture for an item, and writing it."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._errors import UsageError, brief, note, require
from .._files.reading import FilePath
from .._files.save import write_atomically
from .._model.case import Case
from .._model.result import Result, Sweep
from .._plugin.registry import Registry

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._study import Comparison

_SUFFIXES = (".png", ".svg", ".pdf")


def check_plot_path(path: FilePath) -> None:
    """Raise an error if a picture could not be written. Commands ask before solving."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise UsageError(f"{path}: the name of a picture must end in one of {', '.join(_SUFFIXES)}")
    if not Path(path).parent.is_dir():
        raise UsageError(f"{path}: cannot be written, since its folder does not exist")
    require("matplotlib", "dispatchkit[plot]")


def plot(
    item: Result | Sweep | Comparison,
    path: FilePath | None = None,
    *,
    case: Case | None = None,
    registry: Registry | None = None,
    incremental: bool = False,
) -> Figure:
    """Draw a result, a sweep or a comparison, and return the matplotlib figure.

    Args:
        item: What to draw.
        path: A `.png`, `.svg` or `.pdf` file to write, or `None` to write nothing.
        case: The case of a `Result`. With it, the picture of one period also shows ranges, zones
            and cost curves, and constraint types add their panels. `Result.plot` passes it for you.
        registry: The plugins that the case needs. `None` means the default registry.
        incremental: Whether to draw the equal-incremental-cost diagram instead. It needs a verified
            `Result` of one period, and its `case`.

    Raises:
        UsageError: The item cannot be drawn in this way, or the file cannot be written.
        UnsupportedError: matplotlib is not installed.
    """
    if path is not None:
        check_plot_path(path)
    require("matplotlib", "dispatchkit[plot]")
    figure = (_incremental if incremental else _drawn)(item, case, registry)
    if path is not None:
        write_figure(figure, path)
    return figure


def _incremental(item: object, case: Case | None, registry: Registry | None) -> Figure:
    from .incremental import draw_incremental_costs
    from .panels import binding_of

    if not isinstance(item, Result):
        raise UsageError("incremental costs are drawn for the result of one period")
    return draw_incremental_costs(item, None if case is None else binding_of(item, case, registry))


def _drawn(item: object, case: Case | None, registry: Registry | None) -> Figure:
    if isinstance(item, Result | Sweep):
        from .panels import binding_of
        from .period import draw_period
        from .schedule import draw_schedule

        if isinstance(item, Sweep):
            return draw_schedule(item, None)
        binding = None if case is None else binding_of(item, case, registry)
        return (draw_schedule if isinstance(item.demand, np.ndarray) else draw_period)(
            item, binding
        )
    from .._study import Comparison

    if not isinstance(item, Comparison):
        raise UsageError(f"plot takes a Result, a Sweep or a Comparison, not {brief(item)}")
    from .comparison import draw_comparison

    return draw_comparison(item)


def write_figure(figure: Figure, path: FilePath) -> None:
    buffer = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(buffer, format=Path(path).suffix.lower()[1:])
    if any("missing from" in str(warning.message) for warning in caught):
        note(f"{path}: the font lacks some letters of the names; see matplotlib's font.family")
    write_atomically(path, buffer.getvalue())
