"""The columns that a user may choose for a comparison's tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from .._errors import UsageError, brief, suggestion

MONEY = ".4f"


class Column(NamedTuple):
    heading: str
    field: str
    """Its key in a row of `tables.solver_rows`."""
    format: str = ""
    best: Callable[..., Any] | None = None
    """`min` or `max`, which picks the value to set in bold."""

    def value(self, row: Mapping[str, Any]) -> Any:
        value = row[self.field]
        return 100 * value if value is not None and self.heading.endswith("(%)") else value


COLUMNS = {
    "status": Column("status", "status"),
    "runs": Column("runs", "runs"),
    "feasible": Column("feasible (%)", "feasible_share", ".0f", max),
    "cost": Column("cost", "best", MONEY, min),
    "best": Column("best", "best", MONEY, min),
    "median": Column("median", "median", MONEY, min),
    "mean": Column("mean", "mean", MONEY, min),
    "worst": Column("worst", "worst", MONEY, min),
    "std": Column("std", "spread", MONEY, min),
    "success": Column("success (%)", "success_share", ".0f", max),
    "excess": Column("excess (%)", "mean_gap", ".5f", min),
    "p": Column("p", "holm_p_value"),
    "loss": Column("loss (MW)", "loss", ".3f"),
    "residual": Column("residual (MW)", "residual", ".1e"),
    "evaluations": Column("evaluations", "evaluations", ".0f"),
    "time": Column("time (s)", "seconds", ".3f", min),
}


def chosen_columns(given: str | Iterable[str] | None) -> tuple[str, ...]:
    keys = (
        [key.strip() for key in given.split(",")] if isinstance(given, str) else list(given or ())
    )
    for key in keys:
        if key not in COLUMNS:
            hint = suggestion(key, COLUMNS) or f"; there are {', '.join(COLUMNS)}"
            raise UsageError(f"there is no table column {brief(key)}{hint}")
    return tuple(dict.fromkeys(keys))
