"""The panels that constraint types draw for themselves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from .._errors import UsageError, brief
from .._model.case import Case
from .._model.result import Result
from .._pipeline.binding import Binding, bind
from .._pipeline.guard import guarded
from .._pipeline.request import make_request
from .._plugin.registry import Registry
from .style import style_axes

PANEL_HEIGHT = 3.4


def binding_of(result: Result, case: Case, registry: Registry | None) -> Binding:
    request = make_request(case, demand=result.demand, registry=registry)
    if case.unit_names != result.unit_names:
        raise UsageError(f"the case {brief(case.name)} does not have the units of this result")
    return bind(request.case, request.registry)


def plugin_panels(result: Result, binding: Binding | None) -> list[Callable[[Axes], None]]:
    if binding is None or not result.verified:
        return []
    case = binding.case
    drawn = [(handler, options) for handler, options in binding.constraints if handler.draw]

    def fill(position: int, axes: Axes) -> None:
        handler, options = drawn[position]
        assert handler.draw is not None
        style_axes(axes, grid="both")
        guarded(handler, partial(handler.draw, axes, case, result, **options))

    return [partial(fill, position) for position in range(len(drawn))]
