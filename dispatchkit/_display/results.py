"""Results as tables for people."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import attrs
import numpy as np

from .._arrays import TOLERANCE_MW
from .._errors import printable
from .._model.result import Result, Sweep, VariableResult
from .._model.table import Table, format_cell
from .._problem.expressions import Variable
from .incremental import PENALTY_FACTORS, loss_tables, penalty_factors
from .terminal import TERMINAL_DETAIL_ROWS, TERMINAL_ROWS, shortened

_MW, _MONEY = ".3f", ".4f"


def status_counts(sweep: Sweep) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(sweep.statuses).items())


def result_tables(result: Result | Sweep) -> list[Table]:
    if isinstance(result, Sweep):
        return [_sweep_table(result)]
    summary = Table("Summary", ("item", "value"), _summary(result))
    if result.outputs is None:
        return [summary]
    outputs = _dispatch_table(result) if result.outputs.ndim == 1 else _schedule_table(result)
    further = (_named_tables, _row_tables, _detail_tables, loss_tables)
    return [outputs, summary, *[table for tables in further for table in tables(result)]]


def _dispatch_table(result: Result) -> Table:
    columns = ("unit", "output (MW)", "cost (per h)", "incremental cost (per MWh)", "held by")
    figures: Any = (result.outputs, result.unit_costs, result.incremental_costs)
    rows = list(zip(result.unit_names, *figures, result.held_by, strict=True))
    rows += [(heading_of(one), one.value, None, None, "") for one in result.variables]
    return Table("Dispatch", columns, rows, dict(zip(columns[1:], (_MW, _MONEY, _MONEY))))  # noqa: B905


def heading_of(variable: VariableResult | Variable) -> str:
    """The variable's name, followed by its unit of measure unless that is MW."""
    return variable.name + f" ({variable.measure})" * (variable.measure not in ("MW", ""))


def _named_tables(result: Result) -> Iterator[Table]:
    """The table of the named balances' prices in one period. A schedule has them as columns."""
    if result.balance_prices and not isinstance(result.demand, np.ndarray):
        column = f"{'local ' * bool(result.price_is_local)}price (per MWh)"
        yield Table("Prices", ("balance", column), result.balance_prices.items(), {column: _MONEY})


def _periods(result: Result | Sweep) -> tuple[str, Sequence[Any]]:
    if result.timestamps:
        return "time", result.timestamps
    return "period", range(1, len(np.array(result.outputs, ndmin=2)) + 1)


def _period_table(title: str, result: Result | Sweep, figures: Mapping[str, Any]) -> Table:
    outputs: Any = result.outputs
    heading, periods = _periods(result)
    names = [*result.unit_names, *map(heading_of, result.variables)]
    values = [*outputs.T.tolist(), *[np.ravel(one.value).tolist() for one in result.variables]]
    columns = [heading, *figures, *names]
    formats = {name: _MONEY if "per" in name else _MW for name in figures}
    formats.update(dict.fromkeys(names, _MW))
    formats.update({heading_of(one): ".0f" for one in result.variables if one.integer})
    rows = zip(periods, *figures.values(), *values, strict=True)
    return Table(title, columns, rows, formats)


def _schedule_table(result: Result) -> Table:
    costs: Any = result.unit_costs
    figures = {
        "demand (MW)": result.demand,
        "loss (MW)": result.loss,
        "cost (per h)": sum(result.other_costs.values(), costs.sum(axis=1)),
    }
    if result.price is not None or not result.balance_prices:
        figures["price (per MWh)"] = [None] * len(costs) if result.price is None else result.price
    figures.update(
        {f"price of {name} (per MWh)": prices for name, prices in result.balance_prices.items()}
    )
    return _period_table("Schedule", result, figures)


def _sweep_table(sweep: Sweep) -> Table:
    figures = {
        "demand (MW)": sweep.demands,
        "status": sweep.statuses,
        "loss (MW)": sweep.losses,
        "cost (per h)": sweep.costs,
        "price (per MWh)": sweep.prices,
    }
    table = _period_table("Sweep", sweep, figures)
    if not any(sweep.messages):
        return table
    rows = [(*row, message) for row, message in zip(table.rows, sweep.messages, strict=True)]
    return attrs.evolve(table, columns=(*table.columns, "message"), rows=rows)


def _summary(result: Result) -> Iterator[tuple[str, Any]]:
    is_horizon = isinstance(result.demand, np.ndarray)
    hours, energy, money = (
        (result.period_hours, "MWh", "total") if is_horizon else (1.0, "MW", "per h")
    )

    def total(values: Any) -> float | None:
        return None if values is None else float(np.sum(values)) * hours

    price = "local price" if result.price_is_local else "price"
    items = {
        "case": result.case_name,
        f"demand ({energy})": total(result.demand),
        f"loss ({energy})": total(result.loss),
        f"output ({energy})": total(result.outputs),
        f"cost ({money})": result.cost,
        **{f"cost of {name} ({money})": total(costs) for name, costs in result.other_costs.items()},
        f"lower bound ({money})": result.lower_bound,
        "gap": result.gap,
        f"{price} (per MWh)": None if is_horizon else result.price,
        **{key: value for key, value in result.details.items() if isinstance(value, float | str)},
        "solver": result.solver,
        "iterations": result.iterations,
        "evaluations": result.evaluations if result.improvements else None,
        "status": result.status,
        "message": result.message,
    }
    return ((key, value) for key, value in items.items() if value is not None and value != "")


def _row_tables(result: Result) -> Iterator[Table]:
    rows = []
    for row in result.rows:
        price = None if row.shadow_price is None else np.max(row.shadow_price)
        rows.append((row.name, np.min(row.slack), row.measure, price))
    is_horizon = isinstance(result.demand, np.ndarray)
    slack, price_name = (
        ("least slack", "highest shadow price") if is_horizon else ("slack", "shadow price")
    )
    if rows:
        rows.sort(key=lambda row: max(row[1], TOLERANCE_MW))
        columns = ("constraint", slack, "measure", price_name)
        yield Table("Constraints", columns, rows, {slack: ".5f", price_name: _MONEY})


def _detail_tables(result: Result) -> Iterator[Table]:
    """A table for each entry of `details` that holds values by name or by period."""
    heading, periods = _periods(result)
    for key, value in result.details.items():
        if key == PENALTY_FACTORS and penalty_factors(result) is not None:
            continue
        title = key.replace("_", " ").capitalize()
        named = value if isinstance(value, Mapping) else {key: value}
        figures = list(named.values())
        if figures and all(_is_series(series, len(periods)) for series in figures):
            names = list(map(str, named))
            rows = zip(periods, *figures, strict=True)
            yield Table(title, [heading, *names], rows, dict.fromkeys(names, _MONEY))
        elif named is value and all(map(_is_cell, figures)):
            yield Table(title, ("name", "value"), named.items(), {"value": _MONEY})


def _is_cell(value: Any) -> bool:
    return value is None or np.isscalar(value)


def _is_series(value: Any, periods: int) -> bool:
    is_list = isinstance(value, list | tuple) or np.ndim(value) == 1
    return is_list and len(value) == periods and _is_cell(value[0])


def _side_by_side(dispatch: Table, factors: Table) -> Table:
    """The dispatch table, with the last two columns of `factors` before its own last one."""

    def joined(row: Sequence[Any], other: Sequence[Any] | None) -> tuple[Any, ...]:
        return (*row[:-1], *(other or [None, None])[-2:], row[-1])

    return Table(
        dispatch.title,
        joined(dispatch.columns, factors.columns),
        [joined(*pair) for pair in zip_longest(dispatch.rows, factors.rows)],
        {**factors.formats, **dispatch.formats},
        notes=factors.notes,
    )


def result_text(result: Result | Sweep) -> str:
    tables = result_tables(result)
    if isinstance(result, Sweep):
        ending = f"solver  {result.solver}\nstatus  {status_counts(result)}"
        if len(set(result.messages)) == 1 and result.messages[0]:
            # A message that every demand shares is said once.
            ending += f"\n{result.messages[0]}"
            tables[0] = attrs.evolve(result, messages=[""] * len(result.messages)).tables()[0]
        return f"{shortened(tables[0], TERMINAL_ROWS)}\n\n{printable(ending)}"
    summary = tables.pop(1 if len(tables) > 1 else 0)
    if penalty_factors(result) is not None:
        tables[0] = _side_by_side(tables[0], tables.pop())
    blocks = [shortened(table, TERMINAL_ROWS) for table in tables[:1]]
    blocks += [shortened(table, TERMINAL_DETAIL_ROWS) for table in tables[1:]]
    width = max(len(key) for key, _ in summary.rows)
    lines = []
    for key, value in summary.rows:
        spec = ".1e" if key == "gap" else _MW if key.endswith(("(MW)", "(MWh)")) else _MONEY
        lines.append(printable(f"{key:<{width}}  {format_cell(value, spec)}").replace("\n", " "))
    return "\n\n".join([*blocks, "\n".join(lines)])
