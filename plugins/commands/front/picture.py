"""The front as a picture."""

from __future__ import annotations

import io
from pathlib import Path

from dispatchkit import UsageError, require, write_atomically

from .points import Point

_SUFFIXES = (".png", ".svg", ".pdf")
_COLOUR = "#0072b2"
_MARKERS = {"optimal": ("proven optimal", _COLOUR), "feasible": ("verified, not proven", "white")}


def check_path(path: str) -> None:
    """Refuse a picture that cannot be made now, before the work is done."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise UsageError(f"{path}: the name must end in one of {', '.join(_SUFFIXES)}")
    if not Path(path).parent.is_dir():
        raise UsageError(f"{path}: cannot be written, since its folder does not exist")
    require("matplotlib", "dispatchkit[plot]")


def draw(name: str, front: list[Point], path: str) -> None:
    figure = require("matplotlib.figure", "dispatchkit[plot]").Figure(
        figsize=(7, 4.5), layout="constrained"
    )
    axes = figure.subplots()
    found = [point for point in front if point.cost is not None]
    axes.plot([p.emission for p in found], [p.cost for p in found], color=_COLOUR, alpha=0.4)
    for status, (label, fill) in _MARKERS.items():
        if own := [(p.emission, p.cost) for p in found if p.status == status]:
            axes.scatter(*zip(*own, strict=True), c=fill, edgecolors=_COLOUR, label=label, zorder=3)
    for point, label in {0: "cheapest", len(found) - 1: "cleanest"}.items():
        place, offset = (found[point].emission, found[point].cost), (9, 0) if point else (-24, 9)
        axes.annotate(label, place, offset, textcoords="offset points")
    title = "".join(filter(str.isprintable, name))[:60]
    axes.set_title(f"{title}: cost against emission", loc="left", parse_math=False)
    axes.set(xlabel="emission (per h)", ylabel="cost (per h)")
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(0.07)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right")
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix.lower()[1:], dpi=150)
    write_atomically(path, image.getvalue())
