"""dispatchkit front"""

from __future__ import annotations

from typing import Any

from dispatchkit import Case, Command, Option, Registry, Table


def _run(registry: Registry, case: Case, *, plot: str | None, **options: Any) -> list[Table]:
    from . import picture, points

    if plot is not None:
        picture.check_path(plot)
    front = points.trace_front(registry, case, **options)
    if plot is not None:
        picture.draw(case.name, front, plot)
    return points.tables(case, front)


FRONT = Command(
    "front",
    _run,
    description="Show what each cut in emission costs, from the cheapest dispatch to the cleanest.",
    takes_case=True,
    options=[
        Option("points", 11, "How many dispatches, both ends included", minimum=2, maximum=1000),
        Option("solver", None, "By default, the best that supports the case.", kind=str),
        Option("time_limit", None, "The most seconds for each point.", kind=float),
        Option("plot", None, "Also draw a .png, .svg or .pdf file.", kind=str),
    ],
)
