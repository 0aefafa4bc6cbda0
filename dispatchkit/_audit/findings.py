"""What an audit finds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .._arrays import Array
from .._model.result import Status, as_figures


@attrs.frozen(kw_only=True)
class Violation:
    """One violated limit. The docstring of `Audit` describes the fields."""

    constraint: str
    unit: str | None
    period: int | None
    amount: float
    measure: str
    allowance: float
    within_rounding: bool


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Findings:
    """The fields of an `Audit`, which describes them. `report` needs them without the methods."""

    cost: float
    claimed_cost: float | None
    cost_allowance: float
    claim_matches: bool | None
    claim_below_bound: bool | None
    balance_error: float | Array = attrs.field(converter=as_figures)
    loss: float | Array = attrs.field(converter=as_figures)
    violations: tuple[Violation, ...]
    optimum: float | None
    best_cost: float | None
    lower_bound: float | None
    solver: str | None
    solver_status: Status | None
    solver_message: str
    case_name: str
    demand: float | Array = attrs.field(converter=as_figures)
    unit_names: tuple[str, ...]
    outputs: Array = attrs.field(converter=as_figures)
    rounding: Array = attrs.field(converter=as_figures)
    unit_costs: Array = attrs.field(converter=as_figures)
    other_costs: Mapping[str, Any] = attrs.field(factory=dict)

    @property
    def feasible(self) -> bool:
        """Whether rounding explains every violation.

        If the case is proven infeasible, no violation is put down to rounding.
        """
        excused = all(violation.within_rounding for violation in self.violations)
        return excused and not (self.violations and self.solver_status == "infeasible")

    @property
    def holds(self) -> bool:
        """Whether the dispatch is feasible and any claimed cost is true. It need not be optimal."""
        return self.feasible and self.claim_matches is not False and not self.claim_below_bound

    @property
    def above_optimum(self) -> float | None:
        """The cost minus the proven optimum, or `None` if no optimum is proven."""
        return None if self.optimum is None else self.cost - self.optimum
