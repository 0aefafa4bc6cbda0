"""A plot of the Pareto front of cost and emission."""

from __future__ import annotations

from typing import Any

from dispatchkit import Table

_COLOUR = "#0072b2"
_MARKERS = {"optimal": ("proven optimal", _COLOUR), "feasible": ("verified, not proven", "white")}


def draw(figure: Any, front: Table) -> None:
    axes = figure.subplots()
    points, statuses = [], []
    for _, emission, cost, _, status in front.rows:
        if cost is not None:
            points.append((emission, cost))
            statuses.append(status)
    axes.plot(*zip(*points, strict=True), color=_COLOUR, alpha=0.4)
    for status, (label, fill) in _MARKERS.items():
        if marked := [point for point, own in zip(points, statuses, strict=True) if own == status]:
            emissions, costs = zip(*marked, strict=True)
            axes.scatter(emissions, costs, c=fill, edgecolors=_COLOUR, label=label, zorder=3)
    for index, label in {0: "cheapest", len(points) - 1: "cleanest"}.items():
        offset = (9, 0) if index else (-24, 9)
        axes.annotate(label, points[index], offset, textcoords="offset points")
    axes.set_title(front.title, loc="left")
    axes.set(xlabel=front.columns[1], ylabel=front.columns[2])
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(0.07)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right")
