"""The `front` command: the Pareto front of cost and emission."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from dispatchkit import Case, Command, Option, Registry, Table


def _run(registry: Registry, case: Case, **options: Any) -> list[Table]:
    from .points import tables, trace_front

    return tables(case, trace_front(registry, case, **options))


def _draw(figure: Any, tables: Sequence[Table]) -> None:
    from .picture import draw

    draw(figure, tables[0])


FRONT = Command(
    "front",
    _run,
    description="Show what each cut in emission costs, from the cheapest dispatch to the cleanest.",
    takes_case=True,
    draw=_draw,
    options=[
        Option("points", 11, "How many dispatches, both ends included", minimum=2, maximum=1000),
        Option("solver", None, "By default, the best that supports the case.", kind=str),
        Option("time_limit", None, "The most seconds for each point.", kind=float),
    ],
)
