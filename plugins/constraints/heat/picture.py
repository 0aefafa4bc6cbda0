"""A plot of each unit's feasible operating region, with its operating point in each period."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps

from dispatchkit import Case, Result

from .units import heat_units

_MOST_NAMED = 10


def draw_regions(axes: Any, case: Case, result: Result) -> None:
    """Units with the same region share a colour."""
    groups: dict[Any, list[int]] = {}
    for position, table in heat_units(case).items():
        unit = case.units[position]
        box = (
            (unit.p_min, table.min),
            (unit.p_max, table.min),
            (unit.p_max, table.max),
            (unit.p_min, table.max),
        )
        groups.setdefault(table.region or box, []).append(position)
    outputs, values = np.array(result.outputs, ndmin=2), result.values
    handles, names, highest = [], [], 0.0
    for number, (corners, units) in enumerate(groups.items()):
        colour, (powers, heats) = colormaps["tab10"](number % 10), np.array(corners).T
        unit_heats = np.array(
            [np.ravel(values[f"{case.unit_names[unit]} heat"]) for unit in units]
        ).T
        axes.fill(heats, powers, facecolor=(*colour[:3], 0.12), edgecolor=colour, linewidth=1.4)
        handles += axes.plot(
            unit_heats.ravel(), outputs[:, units].ravel(), "o", color=colour, mec="black", zorder=3
        )
        names.append(
            case.unit_names[units[0]][:24] + f" and {len(units) - 1} alike" * (len(units) > 1)
        )
        # A boiler's limit is often far beyond any use, and would squeeze the regions.
        highest = max(highest, unit_heats.max(), heats.max() * (np.ptp(powers) > 0))
    axes.set_xlim(right=1.08 * highest or 1.0, left=-0.03 * highest)
    axes.set(xlabel="heat (MWth)", ylabel="output (MW)")
    legend = axes.legend(
        handles[:_MOST_NAMED],
        ["-"] * len(names[:_MOST_NAMED]),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
    )
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set(text="".join(filter(str.isprintable, name)), parse_math=False, usetex=False)
