"""Limits and ramps given as shares of a unit's capacity."""

import re

from attrs import evolve

from .headings import key
from .layout import Column
from .measures import NO_MEASURE

_LIMITS = ("p_min", "p_max", "ramp", "ramp_up", "ramp_down")
_PYPSA = re.compile("pm(?:in|ax)pu|ramplimit(?:up|down)")  # each is a share of p_nom


class Shares:
    """Finds those columns, gives them the factor to a plain share, and names the capacity."""

    def __init__(self, columns: list[Column]) -> None:
        is_pypsa = any(key(column.label) == "pnom" for column in columns)
        found = [
            column
            for column in columns
            if column.heading.field in _LIMITS
            and (
                column.heading.measure.quantity == "percent"
                or (is_pypsa and _PYPSA.fullmatch(key(column.label)))
            )
        ]
        sizes = [one for one in columns if one.heading.field == "p_max" and one not in found]
        self._columns = found if len(sizes) == 1 else []
        self.rating = sizes[0] if self._columns else None
        for column in self._columns:
            measure = column.heading.measure
            factor = measure.factor / (100 if measure.quantity == "percent" else 1)
            column.heading = evolve(column.heading, measure=evolve(NO_MEASURE, factor=factor))

    def __contains__(self, column: Column) -> bool:
        return column in self._columns
