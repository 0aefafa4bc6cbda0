"""The equal-incremental-cost diagram of one period."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from .._display.incremental import penalty_factors
from .._errors import UsageError
from .._model.result import Result
from .._pipeline.binding import Binding
from .._pipeline.compile import compile_case
from .._pipeline.request import DEFAULT_GAP, start_run
from .._problem.extended import ExtendedModel
from .period import draw_unit_curves, output_grid, titles
from .style import INK, legend, new_figure, style_axes


def draw_incremental_costs(result: Result, binding: Binding | None) -> Figure:
    """Draw each incremental cost times its penalty factor. A free unit runs where that is λ."""
    if binding is None:
        raise UsageError("the incremental costs cannot be drawn without the result's case")
    if result.outputs is None or result.incremental_costs is None:
        raise UsageError(f"there are no incremental costs to draw: the status is {result.status}")
    if result.outputs.ndim > 1:
        raise UsageError("incremental costs are drawn for one period: give one demand")
    compiled = compile_case(binding, start_run(0, DEFAULT_GAP, None, None))
    grid, model, units = output_grid(binding.case), compiled.model, len(result.unit_names)
    if isinstance(model, ExtendedModel):
        slopes = model.column_slopes(np.pad(grid, ((0, 0), (0, len(model.names) - units))))
    else:
        slopes = model.costs.slope(grid)
    factors = penalty_factors(result)
    scale = 1.0 if factors is None else factors
    figure = new_figure(8, 5, *titles(result))
    axes = figure.subplots()
    curves, marks = slopes[:, :units] * scale, result.incremental_costs * scale
    entries = draw_unit_curves(axes, result, compiled, curves, marks, "incremental cost curves")
    prices = {
        "λ": result.price,
        **{f"λ of {n}": price for n, price in result.balance_prices.items()},
    }
    for (name, price), style in zip(prices.items(), ["--", ":", "-."] * len(prices), strict=False):
        if price is not None:
            line = axes.axhline(price, color=INK, linestyle=style, linewidth=1)
            entries.append((line, f"{name} = {price:.4f}"))
    times = "" if factors is None else " × penalty factor"
    style_axes(axes, "output (MW)", f"incremental cost{times} (per MWh)", "both")
    legend(axes, entries)
    return figure
