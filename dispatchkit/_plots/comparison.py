"""A comparison: how the solvers' costs fall with their evaluations, and where they end."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from .._arrays import Array
from .._study import Comparison
from .._study.records import Reference, Trial
from .._study.summary import grouped, is_cut_short
from .style import INK, LITERAL, colours, label, mark_empty, new_figure, style_axes

_MOST_CASES = 24
_POINTS_OF_A_CURVE = 300
_LABEL_WIDTH = 26
_LEAST_RELATIVE_RANGE = 1e-6
"""A narrower axis would magnify rounding."""
_OPTIMUM: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.0, "zorder": 1}

BySolver = dict[str, list[Trial]]


def draw_comparison(comparison: Comparison) -> Figure:
    cases = grouped(comparison.runs, lambda run: (run.case, run.loss_model))
    references = {(one.case, one.loss_model): one for one in comparison.references}
    solvers = list(dict.fromkeys(run.solver for run in comparison.runs))
    palette = dict(zip(solvers, colours(len(solvers)), strict=True))
    shown = list(cases)[:_MOST_CASES]
    rest = f"The first {len(shown)} of {len(cases)} cases and loss models" * (shown != [*cases])
    height = max(3.0, 1.3 + 0.36 * len(solvers))
    figure = new_figure(10, 0.8 + height * max(len(shown), 1), "Comparison of solvers", rest)
    grid = figure.add_gridspec(max(len(shown), 1), 2)
    handles: dict[str, Artist] = {}
    for row, case in enumerate(shown):
        reference, by_solver = references[case], grouped(cases[case], lambda run: run.solver)
        # Most deterministic solvers evaluate only their answer, so they have no curve to draw.
        curves = {
            solver: runs
            for solver, runs in by_solver.items()
            if any(len(run.improvements) > 1 for run in runs)
        }
        panels = [
            figure.add_subplot(at)
            for at in ([grid[row, 0], grid[row, 1]] if curves else [grid[row, :]])
        ]
        panels[0].set_title(_title(reference), fontsize=10, loc="left", **LITERAL)
        if curves:
            handles |= _draw_convergence(panels[0], curves, palette, reference)
        _draw_final_costs(panels[-1], by_solver, palette, reference)
    if handles:
        handles["middle half of the runs"] = Patch(color=INK, alpha=0.2)
    if any(references[case].status == "optimal" for case in shown):
        handles["proven optimum"] = Line2D([], [], **_OPTIMUM)
    _draw_legend(figure, handles)
    return figure


def _title(reference: Reference) -> str:
    name = label(reference.case, 28)
    name += f", losses {label(reference.loss_model, 16)}" * (reference.loss_model != "none")
    return name + {"optimal": "", "feasible": " (no optimum is proven)"}.get(
        reference.status, f" ({reference.status})"
    )


def _best_so_far(run: Trial, evaluations: Array) -> Array:
    """The run's best cost after each count of evaluations, or infinity before its first."""
    when, costs = np.array(run.improvements, dtype=float).reshape(-1, 2).T
    return np.append(np.inf, costs)[np.searchsorted(when, evaluations, side="right")]


def _quartiles(costs: Array) -> Array:
    """The quartiles of each column, with NaN where too few of the runs have a cost yet."""
    with np.errstate(invalid="ignore"):
        found: Array = np.quantile(np.minimum(costs, 1e300), [0.25, 0.5, 0.75], axis=0)
    return np.where(found < 1e200, found, np.nan)


def _draw_convergence(
    axes: Axes, by_solver: BySolver, palette: dict[str, Any], reference: Reference
) -> dict[str, Artist]:
    lines: dict[str, Artist] = {}
    medians, last = [], max(run.evaluations or 1 for runs in by_solver.values() for run in runs)
    # The first hundredth is mostly the random start, which would squeeze all that follows.
    first = max(
        1.0, min(max(run.evaluations or 1 for run in group) for group in by_solver.values()) / 100
    )
    for solver, runs in by_solver.items():
        end = max(run.evaluations or 1 for run in runs)
        evaluations = np.geomspace(first, end, _POINTS_OF_A_CURVE).round()
        low, median, high = _quartiles(np.array([_best_so_far(run, evaluations) for run in runs]))
        axes.fill_between(evaluations, low, high, color=palette[solver], alpha=0.2, linewidth=0)
        [lines[solver]] = axes.plot(evaluations, median, color=palette[solver], linewidth=1.6)
        medians += [*low[np.isfinite(low)], *median[np.isfinite(median)]]
    if reference.status == "optimal" and reference.cost is not None:
        axes.axhline(reference.cost, **_OPTIMUM)
        medians.append(reference.cost)
    axes.set_xscale("log")
    axes.set_xlim(first, max(last, 2 * first))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    if medians:
        axes.set_ylim(_padded(medians))
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    style_axes(axes, "evaluations", "least cost so far", "both")
    return lines


def _draw_final_costs(
    axes: Axes, by_solver: BySolver, palette: dict[str, Any], reference: Reference
) -> None:
    names, every = [], []
    for row, (solver, runs) in enumerate(by_solver.items()):
        costs = [run.cost for run in runs if run.cost is not None]
        if len(costs) > 1:
            _draw_box(axes, costs, row, palette[solver])
        if len(set(costs)) == 1:
            axes.plot(costs[:1], [row], "D", color=palette[solver], mec=INK, mew=0.5)
        name = textwrap.fill(label(solver, 2 * _LABEL_WIDTH), _LABEL_WIDTH)
        if len(costs) < len(runs):
            name += (
                f"\n({len(costs)} of {len(runs)} verified)" if costs else f"\n({runs[0].status})"
            )
        elif cut := sum(map(is_cut_short, runs)):
            name += f"\n({cut} of {len(runs)} cut short)"
        names.append(name)
        every += costs
    if reference.status == "optimal" and reference.cost is not None:
        axes.axvline(reference.cost, **_OPTIMUM)
        every.append(reference.cost)
    if every:
        axes.set_xlim(_padded(every))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    else:
        mark_empty(axes, "no verified dispatch")
        axes.set_xticks([])
    axes.set_yticks(range(len(names)), names, **LITERAL)
    axes.set_ylim(len(names) - 0.5, -0.5)
    style_axes(axes, "final cost", grid="x")


def _draw_box(axes: Axes, costs: list[float], row: int, colour: Any) -> None:
    """A horizontal box plot, drawn by hand since matplotlib's argument for that has changed."""
    [box] = boxplot_stats(costs)
    axes.plot([box["whislo"], box["whishi"]], [row, row], color=INK, linewidth=0.8, marker="|")
    shape: dict[str, Any] = {"height": 0.5, "color": colour, "edgecolor": INK, "linewidth": 0.8}
    axes.barh(row, box["iqr"], left=box["q1"], zorder=3, **shape)
    axes.plot([box["med"]] * 2, [row - 0.25, row + 0.25], color=INK, linewidth=1.6, zorder=4)
    axes.plot(box["fliers"], [row] * len(box["fliers"]), "o", mfc="none", mec=INK, ms=4, mew=0.6)


def _padded(costs: list[float]) -> tuple[float, float]:
    least, most = min(costs), max(costs)
    span = max(most - least, _LEAST_RELATIVE_RANGE * abs(most)) or 1.0
    return least - 0.05 * span, least + 1.05 * span


def _draw_legend(figure: Figure, handles: dict[str, Artist]) -> None:
    if not handles:
        return
    names = [label(name, 2 * _LABEL_WIDTH) for name in handles]
    columns = max(1, 110 // (max(map(len, names)) + 8))
    shown = figure.legend(
        list(handles.values()),
        ["-"] * len(handles),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
    )
    # Set afterwards, because a legend may drop a name that starts with an underscore.
    for text, name in zip(shown.get_texts(), names, strict=True):
        text.set(text=name, fontsize=9, **LITERAL)
