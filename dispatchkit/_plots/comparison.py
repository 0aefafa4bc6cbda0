"""A comparison: how far each run ends from the reference cost, and how it got there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from .._study import Comparison
from .._study.records import Reference, Trial
from .._study.summary import grouped
from .style import INK, LITERAL, colours, dress, label, legend, new_figure, say_empty

_MOST_SETTINGS = 24
_MOST_TRACES = 20
# A smaller gap is drawn as none, since the scale is logarithmic.
_LEAST_GAP = 1e-8


def draw_comparison(comparison: Comparison) -> Figure:
    settings = grouped(comparison.runs, lambda run: (run.case, run.loss_model))
    references = {(one.case, one.loss_model): one for one in comparison.references}
    solvers = list(dict.fromkeys(run.solver for run in comparison.runs))
    palette = dict(zip(solvers, colours(len(solvers)), strict=True))
    shown = list(settings)[:_MOST_SETTINGS]
    rest = f"The first {len(shown)} of {len(settings)} cases and loss models" * (
        shown != [*settings]
    )
    height = max(2.6, 1.2 + 0.28 * len(solvers))
    figure = new_figure(11, 0.4 + height * max(len(shown), 1), "Comparison of solvers", rest)
    for setting, (left, right) in zip(
        shown, figure.subplots(max(len(shown), 1), 2, squeeze=False), strict=False
    ):
        reference = references[setting]
        by_solver = grouped(settings[setting], lambda run: run.solver)
        left.set_title(_title(reference), fontsize=10, loc="left", **LITERAL)
        against = "the proven optimum" if reference.status == "optimal" else "the best found"
        _draw_gaps(left, by_solver, palette)
        dress(left, f"cost above {against}", grid="x")
        _draw_convergence(right, by_solver, palette, reference)
        dress(right, "iteration", "distance from that cost", "both")
    return figure


def _title(reference: Reference) -> str:
    name = f"{label(reference.case, 28)}, losses {label(reference.loss_model)}"
    return f"{name}: {reference.status if reference.cost is None else f'{reference.cost:.10g}'}"


def _gap_scale(axis: Axis, largest: float) -> tuple[float, float]:
    """Mark powers of ten as percentages, and give the limits that hold them."""
    top = int(np.ceil(np.log10(max(largest, 1e-2))))
    powers = range(-6, top + 2, 2 if top < 6 else top // 2)
    names = [f"{10.0 ** (power + 2):g}%" for power in powers]
    axis.set_ticks([_LEAST_GAP, *[10.0**power for power in powers]], ["≈ 0", *names])
    axis.set_minor_locator(NullLocator())
    return _LEAST_GAP / 2, 2 * 10.0**top


def _draw_gaps(axes: Axes, by_solver: dict[str, list[Trial]], palette: dict[str, Any]) -> None:
    axes.set_xscale("log")
    names, largest = [], 0.0
    for row, (solver, runs) in enumerate(by_solver.items()):
        gaps = [max(run.gap, _LEAST_GAP) for run in runs if run.gap is not None]
        spread = np.linspace(-0.2, 0.2, len(gaps)) if len(gaps) > 1 else np.zeros(len(gaps))
        axes.plot(gaps, row + spread, "o", color=palette[solver], mec=INK, mew=0.5, alpha=0.85)
        verified = sum(run.cost is not None for run in runs)
        remark = f" ({verified} of {len(runs)} verified)" if verified else f" ({runs[0].status})"
        names.append(label(solver, 30) + remark * (verified < len(runs)))
        largest = max([largest, *gaps])
    axes.set_xlim(_gap_scale(axes.xaxis, largest))
    axes.set_yticks(range(len(names)), names, **LITERAL)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _draw_convergence(
    axes: Axes, by_solver: dict[str, list[Trial]], palette: dict[str, Any], reference: Reference
) -> None:
    """Distances are unsigned, since an iterate out of balance may cost less than the optimum."""
    entries: list[tuple[Artist, str]] = []
    largest, longest = 0.0, 1.0
    for solver, runs in by_solver.items():
        for rank, run in enumerate(_traced(runs) if reference.cost else ()):
            iterations, costs = np.array(run.convergence).T
            distances = np.maximum(np.abs(costs / reference.cost - 1), _LEAST_GAP)
            look: dict[str, Any] = {"linewidth": 0.7, "alpha": 0.3}
            if rank == 0:
                look = {"linewidth": 1.8, "marker": "." if len(costs) < 20 else "", "zorder": 3}
            [line] = axes.plot(iterations, distances, color=palette[solver], **look)
            if rank == 0:
                entries.append((line, solver))
            largest, longest = max(largest, distances.max()), max(longest, iterations.max())
    if not entries:
        say_empty(axes, "no traces to show")
        axes.set_xticks([])
        return
    axes.set_yscale("log")
    axes.set_ylim(_gap_scale(axes.yaxis, largest))
    if longest > 30:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_title("Convergence, with each solver's best run in bold", fontsize=9, loc="left")
    legend(axes, entries)


def _traced(runs: Sequence[Trial]) -> list[Trial]:
    """The first runs that kept a trace, after the cheapest of them all."""
    traced = [run for run in runs if run.convergence]
    best = min(traced, key=lambda run: np.inf if run.cost is None else run.cost, default=None)
    return (
        [] if best is None else [best, *[run for run in traced if run is not best]][:_MOST_TRACES]
    )
