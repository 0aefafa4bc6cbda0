"""Many periods or demands: the outputs stacked, and the price below."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._arrays import TOLERANCE_MW, Array
from .._display.results import status_counts
from .._model.result import Result, Sweep, VariableResult
from .._pipeline.binding import Binding
from .panels import PANEL_HEIGHT, plugin_panels
from .style import (
    BLUE,
    GREY,
    INK,
    LITERAL,
    RED,
    colours,
    label,
    legend,
    mark_empty,
    new_figure,
    style_axes,
)

_MOST_BANDS = 15
_MOST_LINES = 6
_MOST_NAMED_STRIPS = 30
_MOST_STEPS = 400
# Whole hours, days and weeks of hourly, half-hourly and quarter-hourly periods.
_BLOCKS = (1, 2, 4, 6, 12, 24, 48, 96, 168, 336, 672)


class _Steps:
    """The horizontal axis. Periods too many to tell apart are merged into blocks."""

    def __init__(self, edges: Array) -> None:
        count = len(edges) - 1
        least = math.ceil(count / _MOST_STEPS)
        self.block = next((size for size in _BLOCKS if size >= least), least)
        self.starts = np.arange(0, count, self.block)
        self.edges = edges[[*self.starts, count]]

    def mean(self, values: Array) -> Array:
        """The mean of the known values in each block."""
        known = np.add.reduceat(~np.isnan(values), self.starts, dtype=float)
        total = np.add.reduceat(np.nan_to_num(values), self.starts)
        return np.asarray(total / np.where(known, known, np.nan))

    def band(self, axes: Axes, low: Any, high: Array, **look: Any) -> Artist:
        x = np.repeat(self.edges, 2)[1:-1]
        low = np.broadcast_to(low, high.shape)
        return axes.fill_between(x, np.repeat(low, 2), np.repeat(high, 2), linewidth=0, **look)

    def line(self, axes: Axes, values: Array, **look: Any) -> Artist:
        return axes.plot(np.repeat(self.edges, 2)[1:-1], np.repeat(values, 2), **look)[0]


def draw_schedule(item: Result | Sweep, binding: Binding | None) -> Figure:
    name = item.case_name or "Dispatch"
    prices: Any
    if isinstance(item, Sweep):
        demands, prices = item.demands, item.prices
        titles = f"{name}: {status_counts(item)}, by {item.solver}", ""
    else:
        demands, prices = np.asarray(item.demand), item.price
        titles = f"{name}: {item.status}", item.message
        if item.cost is not None:
            titles = f"{titles[0]}, total cost {item.cost:.10g}, by {item.solver}", ""
    panels = _line_panels(item)
    switches = [one for one in item.variables if _is_on_or_off(one)]
    heights = [3.9, *[min(0.5 + 0.17 * len(switches), 5.0)] * bool(switches)]
    heights += [*[1.5] * len(panels), 1.4]
    added = plugin_panels(item, binding) if isinstance(item, Result) else []
    figure = new_figure(10, 0.9 + sum(heights) + PANEL_HEIGHT * len(added), *titles)
    heights += [PANEL_HEIGHT] * len(added)
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    top = figure.add_subplot(grid[0])
    *middle, bottom = [
        figure.add_subplot(grid[row], sharex=top) for row in range(1, len(heights) - len(added))
    ]
    for axes in top, *middle:
        axes.tick_params(labelbottom=False)
        axes.xaxis.get_offset_text().set_visible(False)
    for row, fill in enumerate(added, len(heights) - len(added)):
        fill(figure.add_subplot(grid[row]))
    edges, meaning = _axis(bottom, item, demands)
    steps = _Steps(edges)

    entries = [] if item.outputs is None else _stack(top, steps, *_supplies(item))
    thin = len(steps.starts) > 100
    demand = steps.line(top, steps.mean(demands), color=INK, linewidth=0.7 if thin else 1.4)
    entries.insert(0, (demand, "demand"))
    top.update_datalim([(edges[0], 0.0)])
    top.autoscale_view()
    if item.outputs is not None and (missing := np.isnan(item.outputs[:, 0])).any():
        marks = np.where(steps.mean(missing.astype(float)) > 0, 1.0, np.nan)
        strip = steps.band(
            top, 0.0, marks, color=RED, alpha=0.15, zorder=0.4, transform=top.get_xaxis_transform()
        )
        entries.insert(1, (strip, "no dispatch" if steps.block == 1 else "some with no dispatch"))
    legend(top, entries)
    style_axes(top, y="output (MW)")
    if steps.block > 1:
        top.set_title(f"Each step is the mean of {steps.block} in a row", fontsize=9, loc="left")
    if switches:
        _draw_switches(middle.pop(0), steps, switches)
    for axes, (measure, series) in zip(middle, panels.items(), strict=True):
        _draw_lines(axes, steps, series)
        style_axes(axes, y=measure)
    if isinstance(item, Result) and item.balance_prices:
        _draw_lines(
            bottom, steps, {**({} if prices is None else {"power": prices}), **item.balance_prices}
        )
    else:
        _draw_prices(bottom, steps, np.full(len(demands), np.nan) if prices is None else prices)
    style_axes(bottom, meaning, "price (per MWh)")
    bottom.set_xlim(edges[0], edges[-1])
    return figure


def _is_on_or_off(variable: VariableResult) -> bool:
    known = np.nan_to_num(variable.value)
    return variable.integer and bool(np.isin(known.round(), (0, 1)).all())


def _line_panels(item: Result | Sweep) -> dict[str, dict[str, Any]]:
    """By measure, the series that are neither part of the stack nor on or off."""
    panels: dict[str, dict[str, Any]] = defaultdict(dict)
    for variable in item.variables:
        if not (variable.injects or _is_on_or_off(variable)):
            panels[variable.measure][variable.name] = variable.value
    for name, costs in item.other_costs.items() if isinstance(item, Result) else ():
        if costs.any():
            panels["other costs"][name] = costs * item.period_hours  # type: ignore[union-attr]
    return panels


def _draw_switches(axes: Axes, steps: _Steps, switches: list[VariableResult]) -> None:
    """Draw a strip for each on/off variable, shaded by the fraction of each step that it is on."""
    shares = np.array([steps.mean(np.asarray(one.value)) for one in switches])
    shades = LinearSegmentedColormap.from_list("", ["white", BLUE])
    is_named = len(switches) <= _MOST_NAMED_STRIPS
    rows = np.arange(len(switches) + 1) + 0.5
    axes.pcolormesh(steps.edges, rows, shares, cmap=shades, vmin=0, vmax=1, rasterized=True)
    style_axes(axes, y="on" if is_named else "on, in the order of the case")
    axes.grid(False)
    axes.set_ylim(rows[-1], rows[0])
    if is_named:
        axes.set_yticks(rows[:-1] + 0.5, [label(one.name) for one in switches], **LITERAL)
        axes.hlines(rows, steps.edges[0], steps.edges[-1], color="white", linewidth=2.5)


def _axis(axes: Axes, item: Result | Sweep, demands: Array) -> tuple[Array, str]:
    """Set the ticks, and give the edges of the periods and what the axis shows."""
    count = len(demands)
    if (starts := _dates(item.timestamps)) is not None:
        locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        return np.append(starts, 2 * starts[-1] - starts[-2]), "time"
    if item.timestamps:
        places = range(0, count, math.ceil(count / 6))
        axes.set_xticks(places, [label(item.timestamps[place]) for place in places], **LITERAL)
        return np.arange(count + 1.0), "time"
    if isinstance(item, Sweep) and count > 1 and (np.diff(demands) > 0).all():
        padded = np.pad(demands, 1, "reflect", reflect_type="odd")
        return (padded[:-1] + padded[1:]) / 2, "demand (MW)"
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return np.linspace(0.5, count + 0.5, count + 1), "period"


def _dates(timestamps: tuple[str, ...]) -> Array | None:
    """Rising timestamps as matplotlib's days, on the clock of the first."""
    try:
        times = [datetime.fromisoformat(text) for text in timestamps]
        days = np.array([(time - times[0]).total_seconds() / 86400 for time in times])
    except (ValueError, TypeError):
        return None
    if len(days) < 2 or (np.diff(days) <= 0).any():
        return None
    first = dates.date2num(times[0].replace(tzinfo=None))  # type: ignore[no-untyped-call]
    return np.asarray(first + days)


def _supplies(item: Result | Sweep) -> tuple[Array, tuple[str, ...]]:
    """The outputs, and what each variable that is ever in use adds to them, with their names."""
    used = [
        one for one in item.variables if np.nansum(np.abs(one.injects * one.value)) > TOLERANCE_MW
    ]
    supplies = np.column_stack([item.outputs, *[one.injects * one.value for one in used]])  # type: ignore[list-item]
    return supplies, (*item.unit_names, *[one.name for one in used])


def _draw_lines(axes: Axes, steps: _Steps, series: Mapping[str, Any]) -> None:
    """Draw a line for each series, or if there are many, for those that vary most."""
    means = {name: steps.mean(values) for name, values in series.items()}
    shown = set(sorted(means, key=lambda name: -np.nan_to_num(means[name]).std())[:_MOST_LINES])
    names = [name for name in means if name in shown]
    lines = [
        steps.line(axes, means[name], color=colour, linewidth=1.4)
        for name, colour in zip(names, colours(len(names)), strict=True)
    ]
    legend(axes, list(zip(lines, names, strict=True)))
    if len(names) < len(means):
        axes.set_title(f"The {len(names)} of {len(means)} that move most", fontsize=9, loc="left")


def _stack(
    axes: Axes, steps: _Steps, outputs: Array, names: tuple[str, ...]
) -> list[tuple[Artist, str]]:
    """Stack the outputs, with negative ones below zero, and return the legend from the top down."""
    means = np.nan_to_num(steps.mean(outputs))
    named = np.arange(len(names))
    if len(names) > _MOST_BANDS:
        # The units that vary most get their own bands, and the rest share one at the bottom.
        order = np.lexsort((-np.abs(means).sum(axis=0), -means.std(axis=0).round(6)))
        named = np.sort(order[: _MOST_BANDS - 1])
    bands = [
        (names[k], colour, means[:, [k]])
        for k, colour in zip(named, colours(len(named)), strict=True)
    ]
    if others := len(names) - len(named):
        bands.insert(0, (f"{others:,} steadier units", GREY, np.delete(means, named, axis=1)))
    above, below, entries = np.zeros(len(means)), np.zeros(len(means)), []
    for name, colour, members in bands:
        given, taken = np.maximum(members, 0).sum(axis=1), np.minimum(members, 0).sum(axis=1)
        entries.append((steps.band(axes, above, above + given, color=colour), name))
        if taken.any():
            steps.band(axes, below + taken, below, color=colour)
        above, below = above + given, below + taken
    return entries[::-1]


def _draw_prices(axes: Axes, steps: _Steps, prices: Array) -> None:
    if np.isnan(prices).all():
        mark_empty(axes, "no prices")
        return
    mean = steps.line(axes, steps.mean(prices), color=INK, linewidth=1.2)
    axes.ticklabel_format(axis="y", useOffset=False)
    if steps.block > 1:
        low, high = (pick.reduceat(prices, steps.starts) for pick in (np.fmin, np.fmax))
        spread = steps.band(axes, low, high, color=BLUE, alpha=0.5)
        legend(axes, [(mean, "mean"), (spread, "least to most")])
