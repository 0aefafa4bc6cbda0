"""One period: where each unit may run and where it does, and the cost curves."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from .._arrays import TOLERANCE_MW, Array
from .._display.results import heading_of
from .._model.case import Case
from .._model.result import Result, VariableResult
from .._pipeline.binding import Binding
from .._pipeline.compile import Compiled, compile_case
from .._pipeline.request import DEFAULT_GAP, start_run
from .._problem.extended import ExtendedModel
from .._problem.problem import Problem
from .panels import PANEL_HEIGHT, plugin_panels
from .style import (
    BLUE,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    RED,
    colours,
    label,
    legend,
    new_figure,
    style_axes,
)

_UNITS_PER_STRIP = 50
_MOST_STRIPS = 4
_NAMED_CURVES = 20
_MOST_CURVES = 500
_MOST_VALUES = 20
_BAR = 0.6

Spans = list[tuple[int, float, float]]
"""Stretches of output: the unit's position, and from and to in MW."""


def draw_period(result: Result, binding: Binding | None) -> Figure:
    run = start_run(0, DEFAULT_GAP, None, None)
    compiled = None if binding is None else compile_case(binding, run)
    added = plugin_panels(result, binding)
    units = len(result.unit_names)
    strips = (
        math.ceil(units / _UNITS_PER_STRIP) if 0 < units <= _UNITS_PER_STRIP * _MOST_STRIPS else 1
    )
    heights = [3.2 if strips == 1 else 2.6] * strips + [PANEL_HEIGHT] * len(added)
    heights += [3.6] * (compiled is not None)
    # The strips already show a unit that is off, by its zero.
    values = [one for one in result.variables if not _is_switch(one, compiled)]
    shown_values = sorted(values, key=lambda one: -abs(float(one.value)))[:_MOST_VALUES]
    if shown_values:
        heights.insert(strips, 0.7 + 0.22 * len(shown_values))
    for_names = 0.07 * strips * max(map(len, map(label, result.unit_names)), default=0)
    figure = new_figure(8 if units <= 20 else 12, sum(heights) + for_names + 0.2, *titles(result))
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]

    layers = {} if compiled is None else _layers(compiled)
    size, entries = math.ceil(units / strips), {}
    for strip in range(strips):
        shown = range(strip * size, min((strip + 1) * size, units))
        entries.update(_draw_strip(panels[strip], result, layers, shown))
        panels[strip].set_xlim(shown.start + 0.4, shown.start + size + 0.6)
    legend(panels[0], [(handle, name) for name, handle in entries.items()])
    if shown_values:
        _draw_values(panels[strips], [one for one in result.variables if one in shown_values])
    for fill, axes in zip(added, panels[strips + bool(shown_values) :], strict=False):
        fill(axes)
    if compiled is not None:
        _draw_cost_curves(panels[-1], result, compiled)
    return figure


def _is_switch(variable: VariableResult, compiled: Compiled | None) -> bool:
    switches = compiled.extension.switches if compiled and compiled.extension else {}
    return any(switch.on.name == variable.name for switch in switches.values())


def _draw_values(axes: Axes, variables: list[VariableResult]) -> None:
    places = np.arange(len(variables))[::-1]
    axes.barh(places, [float(one.value) for one in variables], _BAR, color=ORANGE)
    axes.set_yticks(places, [label(heading_of(one), 34) for one in variables], **LITERAL)
    style_axes(axes, "value (MW unless stated)", grid="x")


def _units_alone(compiled: Compiled) -> Problem:
    """A Problem with only the units, whose ranges and costs can be drawn."""
    if compiled.extension is None:
        assert isinstance(compiled.model, Problem)
        return compiled.model
    horizon = compiled.extension.units_alone
    free = horizon.replace(lower=horizon.upper, gaps={}) if compiled.impossible else horizon
    free = free.replace(gaps={}) if compiled.extension.switches else free
    return free.period(0)


def titles(result: Result) -> tuple[str, str]:
    title = f"{result.case_name or 'Dispatch'} at {result.demand or 0:.10g} MW: {result.status}"
    if result.cost is None:
        return title, result.message
    return f"{title}, cost {result.cost:.10g} per h, by {result.solver}", ""


def _layers(compiled: Compiled) -> dict[str, Spans]:
    case, problem = compiled.binding.case, _units_alone(compiled)
    p_min, p_max, previous = (case.column(name) for name in ("p_min", "p_max", "p_previous"))
    floor = previous - case.column("ramp_down") * case.period_hours
    ceiling = previous + case.column("ramp_up") * case.period_hours
    ramped = np.flatnonzero(~np.isnan(floor) | ~np.isnan(ceiling)).tolist()
    floor, ceiling = np.fmax(floor, p_min), np.fmin(ceiling, p_max)
    all_units = range(len(case.units))
    allowed = [(unit, *region) for unit in all_units for region in problem.regions(unit)]
    ranges = [(unit, p_min[unit], p_max[unit]) for unit in all_units]
    return {
        "range": ranges if compiled.impossible or ranges != allowed else [],
        "allowed": [] if compiled.impossible else allowed,
        "prohibited zone": [
            (unit, max(low, p_min[unit]), min(high, p_max[unit]))
            for unit in case.units_with("zones")
            for low, high in case.units[unit].zones
            if low < p_max[unit] and high > p_min[unit]
        ],
        "ramp window": [(unit, floor[unit], ceiling[unit]) for unit in ramped],
    }


def _draw_strip(
    axes: Axes, result: Result, layers: dict[str, Spans], shown: range
) -> dict[str, Artist]:
    crowded = len(shown) > _UNITS_PER_STRIP
    looks: dict[str, dict[str, Any]] = {
        "range": {"color": GREY},
        "allowed": {"color": BLUE},
        "prohibited zone": {"facecolor": RED, "edgecolor": "white", "hatch": "////"},
        "ramp window": {"facecolor": "none", "edgecolor": INK},
    }
    entries: dict[str, Artist] = {}
    for name, spans in layers.items():
        is_window = name == "ramp window"
        half = _BAR / 2 + 0.09 * is_window
        boxes = [
            [
                (unit + 1 + side * half, mw)
                for side, mw in ((-1, low), (1, low), (1, high), (-1, high))
            ]
            for unit, low, high in spans
            if unit in shown
        ]
        if boxes and not (crowded and is_window):
            # An edge keeps a single allowed output visible.
            edge = 0.2 if crowded else 0.0 if name == "prohibited zone" else 0.9
            bars = PolyCollection(
                boxes, linewidth=edge, rasterized=crowded, snap=not crowded, **looks[name]
            )
            entries[name] = axes.add_collection(bars)
    places = np.array(shown) + 1
    if result.outputs is not None:
        outputs = result.outputs[shown.start : shown.stop]
        if layers:
            size = 1.5 if crowded else 7 if len(shown) <= 20 else 5
            marks: dict[str, Any] = {"ms": size, "mec": "white", "mew": 0.0 if crowded else 0.8}
            [entries["output"]] = axes.plot(
                places, outputs, "o", color=INK, rasterized=crowded, **marks
            )
        elif crowded:
            axes.vlines(places, 0, outputs, color=BLUE, rasterized=True)
        else:
            axes.bar(places, outputs, _BAR, color=BLUE)
    axes.update_datalim([(shown.start + 1, 0.0)])
    axes.autoscale_view()
    style_axes(axes, "unit, in the order of the case" if crowded else "", "output (MW)")
    if not crowded:
        names = [label(name) for name in result.unit_names[shown.start : shown.stop]]
        upright = len(names) * (max(map(len, names), default=0) + 1) <= 70
        axes.set_xticks(places, names, rotation=0 if upright else 90, **LITERAL)
    return entries


def output_grid(case: Case) -> Array:
    """Outputs from each unit's minimum to its maximum, with a column for each unit."""
    samples = int(np.clip(200_000 // len(case.units), 12, 600))
    return np.linspace(case.column("p_min"), case.column("p_max"), samples)


def _draw_cost_curves(axes: Axes, result: Result, compiled: Compiled) -> None:
    grid = output_grid(compiled.binding.case)
    costs = _units_alone(compiled).costs.value(grid)
    if isinstance(model := compiled.model, ExtendedModel):
        costs += model.linear_costs[:, : model.units] * grid
        for unit, curve in model.curves.items():
            costs[:, unit] += curve.value(grid[:, unit])
    entries = draw_unit_curves(axes, result, compiled, costs, result.unit_costs, "cost curves")
    style_axes(axes, "output (MW)", "cost (per h)", "both")
    legend(axes, entries)


def draw_unit_curves(
    axes: Axes, result: Result, compiled: Compiled, curves: Array, marks: Array | None, what: str
) -> list[tuple[Artist, str]]:
    """Draw a curve for each unit, and return the entries for a legend.

    `curves` has the values on `output_grid`, and `marks` has the value at each unit's output.
    """
    grid, problem = output_grid(compiled.binding.case), _units_alone(compiled)
    units, regions = grid.shape[1], _layers(compiled)["allowed"]
    allowed = np.full(grid.shape, not regions)
    for unit, low, high in regions:
        allowed[:, unit] |= (grid[:, unit] >= low) & (grid[:, unit] <= high)
    drawn = np.unique(np.linspace(0, units - 1, _MOST_CURVES).astype(int))
    entries: list[tuple[Artist, str]] = []
    few = units <= _NAMED_CURVES
    layers = (curves, 0.25), (np.where(allowed, curves, np.nan), 1 if few else 0.6)
    for name, colour, members in _groups(result, problem.lower, problem.upper, drawn):
        for heights, alpha in layers:
            points = [np.column_stack([grid[:, unit], heights[:, unit]]) for unit in members]
            lines = LineCollection(points, color=colour, alpha=alpha, linewidth=1.8 if few else 1)
            axes.add_collection(lines)
        entries.append((lines, name))
        if result.outputs is not None and marks is not None:
            at = result.outputs[members], marks[members]
            axes.plot(*at, "o", color=colour, mec=INK, mew=0.7, ms=7 if few else 4.5, zorder=3)
    axes.autoscale_view()
    some = f"{len(drawn)} of the {units:,} " if len(drawn) < units else "the "
    pale = ", pale where a unit may not run" * (not allowed.all())
    axes.set_title(f"{some}{what}{pale}".capitalize(), fontsize=9, loc="left")
    return entries


def _groups(result: Result, lower: Array, upper: Array, drawn: Any) -> list[tuple[str, Any, Any]]:
    """The (label, colour, units) to draw: each unit alone, or if many, grouped by limit."""
    names = result.unit_names
    if len(names) <= _NAMED_CURVES:
        return [(names[unit], colour, [unit]) for unit, colour in enumerate(colours(len(names)))]
    if result.outputs is None:
        return [("a unit", BLUE, drawn)]
    highest = (result.outputs >= upper - TOLERANCE_MW)[drawn]
    lowest = (result.outputs <= lower + TOLERANCE_MW)[drawn] & ~highest
    groups = [
        ("at its highest", RED, drawn[highest]),
        ("at its lowest", BLUE, drawn[lowest]),
        ("in between", ORANGE, drawn[~highest & ~lowest]),
    ]
    return [group for group in groups if len(group[2])]
