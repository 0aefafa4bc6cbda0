"""The front as a picture."""

from __future__ import annotations

from typing import Any

from dispatchkit import Table

_COLOUR = "#0072b2"
_MARKERS = {"optimal": ("proven optimal", _COLOUR), "feasible": ("verified, not proven", "white")}


def draw(figure: Any, front: Table) -> None:
    axes = figure.subplots()
    found = [
        (emission, cost, status) for _, emission, cost, _, status in front.rows if cost is not None
    ]
    axes.plot(*zip(*[point[:2] for point in found], strict=True), color=_COLOUR, alpha=0.4)
    for status, (label, fill) in _MARKERS.items():
        if own := [point[:2] for point in found if point[2] == status]:
            axes.scatter(*zip(*own, strict=True), c=fill, edgecolors=_COLOUR, label=label, zorder=3)
    for point, label in {0: "cheapest", len(found) - 1: "cleanest"}.items():
        offset = (9, 0) if point else (-24, 9)
        axes.annotate(label, found[point][:2], offset, textcoords="offset points")
    axes.set_title(front.title, loc="left")
    axes.set(xlabel=front.columns[1], ylabel=front.columns[2])
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(0.07)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right")
