"""An audit in tables and words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._display.terminal import shortened
from .._errors import printable
from .._model.table import Table, format_cell
from .findings import Findings, Violation

_FIGURE = ".4f"
_NAMED_IN_VERDICT = 3
_TERMINAL_ROWS = 50


def verdict(audit: Findings) -> str:
    if audit.holds:
        if not audit.violations:
            return "holds"
        misses = _described(audit, list(audit.violations))
        return f"holds only within the rounding of its digits: {'; '.join(misses)}"
    faults = _described(audit, [one for one in audit.violations if not one.within_rounding])
    if not faults and not audit.feasible:
        faults.append("rounding cannot explain its misses, since the case is infeasible")
    if audit.claimed_cost is not None and not audit.claim_matches:
        excess = audit.cost - audit.claimed_cost
        faults.append(
            f"it costs {_figure(abs(excess))} {'more' if excess > 0 else 'less'} than claimed"
        )
    if audit.claim_below_bound:
        bound = _figure(audit.lower_bound)
        faults.append(f"no valid dispatch has the claimed cost, as none costs less than {bound}")
    return f"does not hold: {'; '.join(faults)}"


def _figure(value: float | None) -> str:
    return format_cell(value, _FIGURE)


def _described(audit: Findings, violations: list[Violation]) -> list[str]:
    phrases = []
    for one in violations[:_NAMED_IN_VERDICT]:
        amount = f"{one.amount:.4g}" if one.amount < 1 else f"{one.amount:.2f}"
        amount = f"{amount} {one.measure}".rstrip()
        when = "" if one.period is None else f" in period {one.period}"
        error = np.atleast_1d(audit.balance_error)[(one.period or 1) - 1]
        if one.constraint == "balance" and one.unit is None and abs(error) == one.amount:
            phrases.append(f"it is {amount} {'short' if error < 0 else 'over'}{when}")
        else:
            phrases.append(f"{one.unit or 'it'} breaks {one.constraint} by {amount}{when}")
    if len(violations) > len(phrases):
        phrases.append(f"{len(violations) - len(phrases)} more")
    return phrases


def audit_tables(audit: Findings) -> list[Table]:
    violations = [_violation_table(audit)] if audit.violations else []
    return [
        _dispatch_table(audit),
        *violations,
        Table("Summary", ("item", "value"), _summary(audit)),
    ]


def _dispatch_table(audit: Findings) -> Table:
    if audit.outputs.ndim == 1:
        rows = zip(audit.unit_names, audit.outputs, audit.rounding, audit.unit_costs, strict=True)
        formats = {"rounding (MW)": ".1g", "cost (per h)": _FIGURE}
        return Table("Dispatch", ("unit", "output (MW)", *formats), rows, formats)
    columns = ("demand (MW)", "loss (MW)", "balance error (MW)", "cost (per h)")
    figures = np.array(
        [
            audit.demand,
            audit.loss,
            audit.balance_error,
            sum(audit.other_costs.values(), audit.unit_costs.sum(axis=1)),
        ]
    )
    periods = [(period, *row) for period, row in enumerate(figures.T.tolist(), 1)]
    return Table("Schedule", ("period", *columns), periods, dict.fromkeys(columns, _FIGURE))


def _violation_table(audit: Findings) -> Table:
    columns = ("period", "constraint", "unit", "miss", "measure", "rounding explains", "verdict")
    rows = [
        (
            *(one.period, one.constraint, one.unit or "", one.amount, one.measure, one.allowance),
            "within rounding" if one.within_rounding else "broken",
        )
        for one in audit.violations
    ]
    start = int(audit.outputs.ndim == 1)
    formats = {"miss": _FIGURE, "rounding explains": ".2g"}
    return Table("Violations", columns[start:], [row[start:] for row in rows], formats)


def _summary(audit: Findings) -> Iterator[tuple[str, float | str]]:
    is_horizon = audit.outputs.ndim == 2
    money = "(total)" if is_horizon else "(per h)"
    errors = np.atleast_1d(audit.balance_error)
    items: dict[str, float | str | None] = {"case": audit.case_name}
    if not is_horizon:
        items |= {"demand (MW)": float(audit.demand), "loss (MW)": float(audit.loss)}
    items[f"{'largest ' * is_horizon}balance error (MW)"] = float(errors[np.abs(errors).argmax()])
    items |= {f"cost {money}": audit.cost, f"claimed cost {money}": audit.claimed_cost}
    if audit.claimed_cost is not None:
        agrees = "agrees to within" if audit.claim_matches else "differs by more than"
        items["claim"] = f"{agrees} the {audit.cost_allowance:.3g} that rounding explains"
    if audit.optimum is not None:
        items[f"proven optimum {money}"] = audit.optimum
        items["from the optimum"] = _distance(audit.cost, audit.optimum)
    else:
        items[f"best found {money}"] = audit.best_cost
        items[f"lower bound {money}"] = audit.lower_bound
        items["from the best found"] = _distance(audit.cost, audit.best_cost)
        items["from the bound"] = _distance(audit.cost, audit.lower_bound)
        state = "there is none" if audit.solver_status == "infeasible" else "not proven"
        if audit.solver or audit.solver_message:
            items["optimum"] = f"{state}: {audit.solver_message}".removesuffix(": ")
    items |= {"solver": audit.solver, "verdict": verdict(audit)}
    return ((key, value) for key, value in items.items() if value is not None and value != "")


def _distance(cost: float, reference: float | None) -> str | None:
    if reference is None:
        return None
    distance = abs(cost - reference)
    if distance <= 1e-9 * abs(reference):
        return "equal to it"
    share = f" ({100 * distance / abs(reference):.3g}%)" if reference else ""
    return f"{_figure(distance)} {'above' if cost > reference else 'below'}{share}"


def audit_text(audit: Findings) -> str:
    *tables, summary = audit_tables(audit)
    width = max(len(key) for key, _ in summary.rows)
    lines = [f"{key:<{width}}  {_figure(value)}" for key, value in summary.rows]
    ending = "\n".join(printable(line).replace("\n", " ") for line in lines)
    return "\n\n".join([*[shortened(table, _TERMINAL_ROWS) for table in tables], ending])
