"""What comes back from a solve or a sweep."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, get_args

import attrs
import numpy as np

from .._arrays import Array, sealed
from .._errors import CaseError, UsageError, brief
from .delegates import delegates
from .fleet import position_of
from .frozen import as_tuple, freeze, thaw
from .schema import EXTENDED_FORMAT, FORMAT, check_format
from .table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "failed"]
_STATUSES = get_args(Status)


def as_figures(value: Any) -> Any:
    """A float for one period and a read-only array for several; None stays unknown."""
    if value is None or type(value) is float:
        return value
    return float(value) if isinstance(value, float | int) else sealed(value)


@attrs.frozen(eq=False)
class RowResult:
    """How far a system-wide limit is from binding, and what one more `measure` of it saves."""

    name: str
    slack: float | Array = attrs.field(converter=as_figures)
    shadow_price: float | Array | None = attrs.field(converter=as_figures)
    measure: str = "MW"


def _rows(rows: Any) -> tuple[RowResult, ...]:
    return tuple([row if isinstance(row, RowResult) else RowResult(**row) for row in rows])


@attrs.frozen(eq=False)
class VariableResult:
    """A plugin's variable. `injects` is the MW that one of it adds to the supply of power."""

    name: str
    value: float | Array = attrs.field(converter=as_figures)
    measure: str = "MW"
    injects: float = 0.0
    bus: int | None = None
    integer: bool = False


def _variables(given: Any) -> tuple[VariableResult, ...]:
    return tuple(
        [one if isinstance(one, VariableResult) else VariableResult(**one) for one in given]
    )


def _by_name(given: Any) -> Mapping[str, Any]:
    return {name: as_figures(value) for name, value in dict(given).items()}


_EXTENDED_KEYS = ("variables", "balance_prices", "other_costs")
_EFFORT_KEYS = ("stopped_by", "improvements")


class Origin:
    """The case and the plugins behind a result, for its picture. Saving or pickling drops them."""

    def __init__(self, case: Any = None, registry: Any = None) -> None:
        self.case, self.registry = case, registry

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, ()


class _Saved:
    """What results share: a form as plain data, and tables for people."""

    __slots__ = ()
    variables: tuple[VariableResult, ...]
    unit_names: tuple[str, ...]
    outputs: Any

    @property
    def values(self) -> dict[str, Any]:
        """The value of each of `variables`, by name."""
        return {variable.name: variable.value for variable in self.variables}

    def output(self, name: str) -> Any:
        """The named unit's output in MW: one number, or an array with one for each demand."""
        position = position_of(name, self.unit_names)
        if self.outputs is None:
            raise UsageError(f"there are no outputs: {getattr(self, 'message', '')}")
        return self.outputs.item(position) if self.outputs.ndim == 1 else self.outputs[:, position]

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, incremental: bool = False
    ) -> Figure:
        """Draw it, and write the picture if given a .png, .svg or .pdf path.

        With `incremental`, the picture of one period is the equal-incremental-cost diagram.
        """
        origin = getattr(self, "_origin", None) or Origin()
        figure: Figure = delegates.plot(
            self, path, case=origin.case, registry=origin.registry, incremental=incremental
        )
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold. An unknown value is None."""
        data = attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        if isinstance(self, Result):
            del data["_origin"]
            data.update(rows=[attrs.asdict(row) for row in self.rows], gap=self.gap)
        data["variables"] = [attrs.asdict(variable) for variable in self.variables]
        version = FORMAT
        for keys in _EXTENDED_KEYS, _EFFORT_KEYS:
            if any(data.get(key) for key in keys):
                version = EXTENDED_FORMAT
            else:
                data = {key: value for key, value in data.items() if key not in keys}
        return {"format": version, "kind": type(self).__name__.lower(), **thaw(data)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The result that `to_dict` gave this data for."""
        check_format(data, "result")
        fields = {key: data[key] for key in data.keys() - {"format", "kind", "gap", "origin"}}
        try:
            return cls(**fields)
        except (TypeError, ValueError, OverflowError) as error:
            raise CaseError(f"this is not a dispatchkit result: {error}") from None

    def tables(self) -> list[Table]:
        """The outputs first, then the totals and whatever else there is to show."""
        return list(delegates.result_tables(self))

    def to_pandas(self) -> Any:
        """The first table as a DataFrame: a row a unit, or a row a period."""
        return self.tables()[0].to_pandas()

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def __str__(self) -> str:
        return str(delegates.result_text(self))


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Result(_Saved):
    """A verified dispatch, or the reason that there is none. Unknown values are None.

    For a list of demands, `outputs` has a row a period, `loss` and `price` a value a period,
    and `cost` and `lower_bound` are totals in currency. Otherwise they are currency an hour.
    """

    status: Status = attrs.field()
    solver: str
    message: str = ""
    cost: float | None = attrs.field(default=None, converter=as_figures)
    lower_bound: float | None = attrs.field(default=None, converter=as_figures)
    outputs: Array | None = attrs.field(default=None, converter=as_figures)
    loss: float | Array | None = attrs.field(default=None, converter=as_figures)
    price: float | Array | None = attrs.field(default=None, converter=as_figures)
    price_is_local: bool | None = None
    residual: float | None = attrs.field(default=None, converter=as_figures)
    """The largest miss of the balance or a limit, in MW."""
    iterations: int | None = None
    evaluations: int | None = None
    seconds: float | None = None
    seed: int | None = None
    case_name: str = ""
    loss_model: str | None = None
    demand: float | Array | None = attrs.field(default=None, converter=as_figures)
    period_hours: float = 1.0
    timestamps: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)
    unit_names: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)
    unit_costs: Array | None = attrs.field(default=None, converter=as_figures)
    incremental_costs: Array | None = attrs.field(default=None, converter=as_figures)
    held_by: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)
    """For one period, what holds each unit where it is; empty text for a free unit."""
    rows: tuple[RowResult, ...] = attrs.field(default=(), converter=_rows)
    variables: tuple[VariableResult, ...] = attrs.field(default=(), converter=_variables)
    """What was chosen besides the outputs, such as a store's charge or a tie's flow."""
    balance_prices: Mapping[str, Any] = attrs.field(factory=dict, converter=_by_name)
    """The price of each named balance, such as an area. With areas, `price` is None."""
    other_costs: Mapping[str, Any] = attrs.field(factory=dict, converter=_by_name)
    """The hourly costs that are part of `cost` and not of `unit_costs`, by name."""
    details: Mapping[str, Any] = attrs.field(factory=dict)
    """What constraint types add, such as `emission` or `bus_prices`."""
    trace: tuple[Mapping[str, Any], ...] = attrs.field(default=(), converter=as_tuple)

    stopped_by: str = ""
    """What ended the solver: "budget", "time limit", "interrupt", or a rule of its own such as
    "patience". It is empty if the solver ran to its end."""
    improvements: tuple[tuple[int, float], ...] = attrs.field(default=(), converter=freeze)
    """Under a budget, each evaluation that lowered the least verified cost, with that cost."""
    _origin: Origin | None = None

    @status.validator
    def _is_status(self, _: object, value: object) -> None:
        if value not in _STATUSES:
            raise ValueError(f"{brief(value)} is not a status")

    @property
    def verified(self) -> bool:
        """Whether there is a dispatch, and it has passed verification."""
        return self.status in ("optimal", "feasible")

    def trace_tables(self) -> list[Table]:
        """The solver's iterations, as `--trace` prints them. Without a trace there are none."""
        return list(delegates.trace_tables(self))

    def replace(self, **changes: Any) -> Result:
        """A copy with some fields changed."""
        return attrs.evolve(self, **changes)

    @property
    def gap(self) -> float | None:
        """How far the cost can be above the optimum, relative to the cost."""
        if self.cost is None or self.lower_bound is None:
            return None
        distance = self.cost - self.lower_bound
        return distance / abs(self.cost) if self.cost else (np.inf if distance else 0.0)

    def __repr__(self) -> str:
        outcome = self.message if self.cost is None else f"cost {self.cost:.10g}"
        return f"<Result {self.case_name!r} by {self.solver}: {self.status}, {outcome}>"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Sweep(_Saved):
    """Independent demands, each with its own status. Unknown values are NaN."""

    solver: str
    demands: Array = attrs.field(converter=sealed)
    statuses: tuple[Status, ...] = attrs.field(converter=as_tuple)
    messages: tuple[str, ...] = attrs.field(converter=as_tuple)
    costs: Array = attrs.field(converter=sealed)
    lower_bounds: Array = attrs.field(converter=sealed)
    outputs: Array = attrs.field(converter=sealed)
    losses: Array = attrs.field(converter=sealed)
    prices: Array = attrs.field(converter=sealed)
    seconds: float | None = None
    case_name: str = ""
    timestamps: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)
    unit_names: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)
    variables: tuple[VariableResult, ...] = attrs.field(default=(), converter=_variables)

    @property
    def verified(self) -> bool:
        """Whether every demand has a verified dispatch."""
        return set(self.statuses) <= {"optimal", "feasible"}

    def __repr__(self) -> str:
        return f"<Sweep {self.case_name!r} by {self.solver}: {delegates.status_counts(self)}>"
