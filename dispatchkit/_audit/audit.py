"""What comes back from `check`."""

from __future__ import annotations

from typing import Any

import attrs

from .._errors import printable
from .._model.frozen import thaw
from .._model.schema import FORMAT
from .._model.table import Table
from .findings import Findings
from .report import audit_tables, audit_text, verdict


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Audit(Findings):
    """The outcome of `check`: a dispatch's cost and violations, recomputed from its case.

    Unknown values are `None`. With a single demand, costs are in currency per hour. With a list of
    demands they are totals in currency, except that `unit_costs` and `other_costs` stay hourly.
    Those two and the figures in MW then have a first axis for the periods.

    Attributes:
        cost: The recomputed cost of the dispatch.
        claimed_cost: The cost that was claimed for it, if any.
        cost_allowance: The largest difference between `cost` and `claimed_cost` that rounding can
            explain.
        claim_matches: Whether `claimed_cost` is within `cost_allowance` of `cost`. It is `None`
            without a claim.
        claim_below_bound: Whether the claimed cost is below what any feasible dispatch can cost. It
            is `None` without a claim or without a lower bound.
        balance_error: Supply minus loss and demand, in MW, so a shortfall is negative. Of several
            balances, it is the error of largest size.
        loss: The transmission loss, in MW.
        violations: Every violated limit, including the balance. Those that rounding cannot explain
            come first. Each has the `constraint`'s name, the `unit`'s name or `None` for a
            system-wide limit, the `period` counted from 1 or `None` for a single demand or a total,
            the `amount` in its `measure`, the `allowance` that rounding can explain, and whether it
            is `within_rounding`.
        optimum: The optimal cost, if it is proven. Otherwise the optimum lies between `lower_bound`
            and `best_cost`.
        best_cost: The cost of the dispatch that the default solver found.
        lower_bound: The proven lower bound from that solve.
        solver: The name of that solver, or `None` if none was run.
        solver_status: The status of that solve.
        solver_message: The message of that solve, or the reason why no solver could take the case.
        case_name: The name of the case.
        demand: The demand in MW.
        unit_names: The names of the units, in the order of `outputs`.
        outputs: The audited outputs in MW, with shape `(units,)`.
        rounding: How far each output was allowed to be from its unrounded value, in MW.
        unit_costs: Each unit's cost, in currency per hour.
        other_costs: The hourly costs that belong to no unit, by name.
    """

    @property
    def message(self) -> str:
        """The verdict and its reasons, in one sentence."""
        return verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that strict JSON can hold. Unknown values become `None`."""
        derived = ("holds", "feasible", "message", "above_optimum")
        data = {name: getattr(self, name) for name in derived} | attrs.asdict(self, recurse=False)
        data["violations"] = [attrs.asdict(violation) for violation in self.violations]
        return {"format": FORMAT, "kind": "audit", **thaw(data)}

    def tables(self) -> list[Table]:
        """Return the tables of the dispatch, of the violations if any, and of the summary."""
        return audit_tables(self)

    def to_pandas(self) -> Any:
        """Return the dispatch as a DataFrame, with a row for each unit or else for each period."""
        return self.tables()[0].to_pandas()

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def __str__(self) -> str:
        return audit_text(self)

    def __repr__(self) -> str:
        return f"<Audit {self.case_name!r}: {printable(self.message)}>"
