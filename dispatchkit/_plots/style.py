"""What all pictures share: the figure, the colours, and users' text kept as text."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import printable

INK, GREY, BLUE, RED, ORANGE = "#1b1b1b", "#d9d9d9", "#5b9bd5", "#c8372d", "#e08a00"

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties that keep matplotlib from reading a dollar sign or an underscore as TeX."""


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        # A notebook shows a plain Figure only once pyplot has been used.
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float, title: str, remark: str = "") -> Figure:
    figure = _NotebookFigure(figsize=(width, height), dpi=110, layout="constrained")
    lines = [label(title, int(10 * width))]
    lines += textwrap.wrap(label(remark, 600), int(10 * width), max_lines=3)
    figure.suptitle("\n".join(lines), fontsize=11, **LITERAL)
    return figure


def label(text: str, most: int = 22) -> str:
    """One printable line. A long one loses its middle, since names often differ at the end."""
    line = printable(text).replace("\n", " ")
    return line if len(line) <= most else f"{line[: most // 2]}…{line[-((most - 1) // 2) :]}"


def colours(count: int) -> list[Any]:
    """Ten strong colours, and then a pale version of each."""
    palette = colormaps["tab20"]
    return [palette(2 * k % 20 + k // 10 % 2) for k in range(count)]


def style_axes(axes: Axes, x: str = "", y: str = "", grid: Any = "y") -> None:
    axes.set_xlabel(x, **LITERAL)
    axes.set_ylabel(y, **LITERAL)
    axes.grid(axis=grid, color="#ececec")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Draw a legend to the right of the axes."""
    if not entries:
        return
    key = axes.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1.0, 1.0),
        frameon=False,
        fontsize=9 if len(entries) <= 14 else 8,
        labelspacing=0.4 if len(entries) <= 14 else 0.2,
    )
    # Set afterwards, because a legend may drop a name that starts with an underscore.
    for text, (_, name) in zip(key.get_texts(), entries, strict=True):
        text.set(text=label(name, 30), **LITERAL)


def mark_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color="grey", transform=axes.transAxes)
    axes.set_yticks([])
