"""What comes back from a solve or a sweep."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, get_args

import attrs
import numpy as np

from .._arrays import Array, read_only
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
    return float(value) if isinstance(value, float | int) else read_only(value)


@attrs.frozen(eq=False)
class RowResult:
    """The slack and the shadow price of one system-wide constraint.

    With a list of demands, `slack` and `shadow_price` have the shape `(periods,)`, unless the
    constraint limits a total over all periods.

    Attributes:
        name: The name of the constraint.
        slack: How far the constraint is from its limit, in `measure`. It is zero, to within the
            tolerance, where the constraint binds.
        shadow_price: The cost saved by relaxing the limit by one `measure`. It is in currency per
            hour, or in currency for a total. It is `None` if the solver gave none.
        measure: The constraint's unit of measure.
    """

    name: str
    slack: float | Array = attrs.field(converter=as_figures)
    shadow_price: float | Array | None = attrs.field(converter=as_figures)
    measure: str = "MW"


def _rows(rows: Any) -> tuple[RowResult, ...]:
    return tuple([row if isinstance(row, RowResult) else RowResult(**row) for row in rows])


@attrs.frozen(eq=False)
class VariableResult:
    """The solved value of a plugin's variable, such as a store's charge or a tie's flow.

    Attributes:
        name: The name of the variable.
        value: Its value in `measure`: a number, or an array with a value for each period or demand.
        measure: Its unit of measure.
        injects: The MW that a value of 1 adds to the power supply, summed over all areas. It is
            negative for consumption.
        bus: The number of the bus at which it injects, or `None`.
        integer: Whether it takes only whole numbers.
    """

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
    """The case and the registry of a result, kept for `plot`. Saving or pickling drops them."""

    def __init__(self, case: Any = None, registry: Any = None) -> None:
        self.case, self.registry = case, registry

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, ()


class _Saved:
    """The methods that Result and Sweep share."""

    __slots__ = ()
    variables: tuple[VariableResult, ...]
    unit_names: tuple[str, ...]
    outputs: Any

    @property
    def values(self) -> dict[str, Any]:
        """The value of each of `variables`, by name."""
        return {variable.name: variable.value for variable in self.variables}

    def output(self, name: str) -> Any:
        """Return the named unit's output in MW.

        Returns:
            A number for a single demand, or else an array with a value for each demand.

        Raises:
            UsageError: There is no such unit, or there is no dispatch.
        """
        position = position_of(name, self.unit_names)
        if self.outputs is None:
            raise UsageError(f"there are no outputs: {getattr(self, 'message', '')}")
        return self.outputs.item(position) if self.outputs.ndim == 1 else self.outputs[:, position]

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, incremental: bool = False
    ) -> Figure:
        """Draw the result, and return the matplotlib figure.

        A `Result` keeps its case, so its picture shows ranges, zones and cost curves too. One that
        was saved or pickled has lost it; pass the case to `dispatchkit.plot` instead.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to write, or `None` to write nothing.
            incremental: Whether to draw the equal-incremental-cost diagram instead. It needs a
                `Result` of one period that has its case.
        """
        origin = getattr(self, "_origin", None) or Origin()
        figure: Figure = delegates.plot(
            self, path, case=origin.case, registry=origin.registry, incremental=incremental
        )
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that strict JSON can hold. Unknown values become `None`."""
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
        """Rebuild a result from the data that `to_dict` returned.

        Raises:
            CaseError: The data is not such a result, or has a newer format.
        """
        check_format(data, "result")
        fields = {key: data[key] for key in data.keys() - {"format", "kind", "gap", "origin"}}
        try:
            return cls(**fields)
        except (TypeError, ValueError, OverflowError) as error:
            raise CaseError(f"this is not a dispatchkit result: {error}") from None

    def tables(self) -> list[Table]:
        """Return the result as tables. The outputs come first, if there are any."""
        return list(delegates.result_tables(self))

    def to_pandas(self) -> Any:
        """Return the first of `tables()` as a DataFrame.

        It has a row for each unit and variable if there is one demand, and otherwise a row for each
        demand. For a `Result` without a dispatch, it is the summary.
        """
        return self.tables()[0].to_pandas()

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def __str__(self) -> str:
        return str(delegates.result_text(self))


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Result(_Saved):
    """The outcome of `solve` or `roll`: a verified dispatch, or the reason why there is none.

    Unknown values are `None`. The shapes below are for a single demand. With a list of demands,
    `outputs`, `loss`, `price`, `demand`, `unit_costs` and `incremental_costs`, and the values of
    `balance_prices` and `other_costs`, have a first axis for the periods.

    Attributes:
        status: `"optimal"` if the dispatch is verified and a lower bound proves it within the
            requested gap, `"feasible"` if it is verified without such a proof, `"infeasible"` if it
            is proven that no dispatch exists, and `"failed"` otherwise.
        solver: The name of the solver.
        message: Why there is no dispatch, or any remarks on the run. It may be empty.
        cost: The verified cost, in currency per hour. With a list of demands it is the total in
            currency: the sum of the hourly costs times `period_hours`.
        lower_bound: A proven lower bound on the optimal cost, measured as `cost` is.
        outputs: Each unit's output in MW, with shape `(units,)`.
        loss: The transmission loss in MW, including any `ExtraLoad`.
        price: The system marginal price (λ), in currency per MWh delivered. It is `None` in a case
            with areas, whose prices are in `balance_prices`.
        price_is_local: Whether the problem may be non-convex, so that the price holds only for a
            small change in demand.
        residual: The largest violation of a balance or a limit, in MW. It is also given for a
            dispatch that failed verification.
        iterations: The number of iterations that the solver reported.
        evaluations: The number of cost evaluations that were counted, or `None` if there were none.
        seconds: The wall-clock time of the run.
        seed: The seed of the run.
        case_name: The name of the case.
        loss_model: The name of the loss model, or `None` if the case has none.
        demand: The demand in MW.
        period_hours: The length of each period, in hours.
        timestamps: The case's label for each period. It may be empty.
        unit_names: The names of the units, in the order of `outputs`.
        unit_costs: Each unit's cost in currency per hour, with shape `(units,)`.
        incremental_costs: Each unit's incremental cost in currency per MWh, with shape `(units,)`.
            At a kink it is the slope on one side, and for a unit that is off it is NaN.
        held_by: For each unit, the name of its own limit that binds, such as `"p_max"`, or `""` if
            none does. It is empty with a list of demands.
        rows: The slack and shadow price of the system-wide constraints.
        variables: The values of the plugins' variables, such as a store's charge.
        balance_prices: The marginal price of each named balance, such as an area.
        other_costs: The hourly costs that are part of `cost` but belong to no unit, by name.
        details: Further figures by name, such as `penalty_factors`, `emission` or `bus_prices`.
            Constraint types add most of them.
        trace: A mapping for each iteration, if the solver keeps a trace.
        stopped_by: What stopped the solver early: `"budget"`, `"time limit"`, `"interrupt"`, or a
            rule of its own such as `"patience"`. It is empty if the solver ran to its end.
        improvements: Under a budget of evaluations, the convergence history as pairs of an
            evaluation's number and the best verified cost so far. Of improvements that come within
            about 2% of the same count, only the last is kept.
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
    rows: tuple[RowResult, ...] = attrs.field(default=(), converter=_rows)
    variables: tuple[VariableResult, ...] = attrs.field(default=(), converter=_variables)
    balance_prices: Mapping[str, Any] = attrs.field(factory=dict, converter=_by_name)
    other_costs: Mapping[str, Any] = attrs.field(factory=dict, converter=_by_name)
    details: Mapping[str, Any] = attrs.field(factory=dict)
    trace: tuple[Mapping[str, Any], ...] = attrs.field(default=(), converter=as_tuple)

    stopped_by: str = ""
    improvements: tuple[tuple[int, float], ...] = attrs.field(default=(), converter=freeze)
    _origin: Origin | None = None

    @status.validator
    def _is_status(self, _: object, value: object) -> None:
        if value not in _STATUSES:
            raise ValueError(f"{brief(value)} is not a status")

    @property
    def verified(self) -> bool:
        """Whether there is a verified dispatch, so that the status is optimal or feasible."""
        return self.status in ("optimal", "feasible")

    def trace_tables(self) -> list[Table]:
        """Return the solver's iterations as `--trace` prints them, or `[]` without a trace."""
        return list(delegates.trace_tables(self))

    def replace(self, **changes: Any) -> Result:
        """Return a copy with the given fields changed. The copy is not verified again."""
        return attrs.evolve(self, **changes)

    @property
    def gap(self) -> float | None:
        """The relative gap `(cost - lower_bound) / abs(cost)`, or `None` if either is unknown.

        At a cost of zero, it is zero if the bound is zero too, and otherwise infinite.
        """
        if self.cost is None or self.lower_bound is None:
            return None
        distance = self.cost - self.lower_bound
        return distance / abs(self.cost) if self.cost else (np.inf if distance else 0.0)

    def __repr__(self) -> str:
        outcome = self.message if self.cost is None else f"cost {self.cost:.10g}"
        return f"<Result {self.case_name!r} by {self.solver}: {self.status}, {outcome}>"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Sweep(_Saved):
    """The outcome of `sweep`: a separate dispatch for each of many demands.

    Each array has a first axis for the demands, in the order given. Unknown values are NaN.

    Attributes:
        solver: The name of the solver.
        demands: The demands in MW.
        statuses: The status at each demand, with the same meanings as in a `Result`.
        messages: The message at each demand, which may be empty.
        costs: The verified costs, in currency per hour.
        lower_bounds: The proven lower bounds on the optimal costs, in currency per hour.
        outputs: The outputs in MW, with shape `(demands, units)`.
        losses: The transmission losses, in MW.
        prices: The system marginal prices, in currency per MWh.
        seconds: The wall-clock time of the whole sweep.
        case_name: The name of the case.
        timestamps: The case's label for each demand. It may be empty.
        unit_names: The names of the units, in the order of the columns of `outputs`.
        variables: The plugins' variables, each with a value for each demand.
    """

    solver: str
    demands: Array = attrs.field(converter=read_only)
    statuses: tuple[Status, ...] = attrs.field(converter=as_tuple)
    messages: tuple[str, ...] = attrs.field(converter=as_tuple)
    costs: Array = attrs.field(converter=read_only)
    lower_bounds: Array = attrs.field(converter=read_only)
    outputs: Array = attrs.field(converter=read_only)
    losses: Array = attrs.field(converter=read_only)
    prices: Array = attrs.field(converter=read_only)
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
