"""What an audit finds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .._arrays import Array
from .._model.result import Status, as_figures


@attrs.frozen(kw_only=True)
class Violation:
    """A limit missed by `amount`, of which rounding can explain `allowance`.

    `unit` is None for a system-wide limit. `period` counts from 1, and is None without a profile
    and for a total.
    """

    constraint: str
    unit: str | None
    period: int | None
    amount: float
    measure: str
    allowance: float
    within_rounding: bool


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Findings:
    """The figures of an Audit."""

    cost: float
    claimed_cost: float | None
    cost_allowance: float
    """How far apart rounding alone can put the cost and the claim."""
    claim_matches: bool | None
    claim_below_bound: bool | None
    """Whether the claim is less than any valid dispatch can cost."""
    balance_error: float | Array = attrs.field(converter=as_figures)
    """Output less loss and demand, in MW: negative when short. Of several, the largest."""
    loss: float | Array = attrs.field(converter=as_figures)
    violations: tuple[Violation, ...]
    """Every miss, the balance's too. Those beyond rounding come first."""
    optimum: float | None
    """Only ever a proven one. Without it, `best_cost` and `lower_bound` enclose the optimum."""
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
    """How far each output was allowed to be off, in MW."""
    unit_costs: Array = attrs.field(converter=as_figures)
    other_costs: Mapping[str, Any] = attrs.field(factory=dict)
    """The hourly costs that belong to no unit, by name."""

    @property
    def feasible(self) -> bool:
        """Whether rounding explains every miss, which it cannot in a case proven infeasible."""
        excused = all(violation.within_rounding for violation in self.violations)
        return excused and not (self.violations and self.solver_status == "infeasible")

    @property
    def holds(self) -> bool:
        """Whether the dispatch is feasible and any claimed cost is true. It need not be best."""
        return self.feasible and self.claim_matches is not False and not self.claim_below_bound

    @property
    def above_optimum(self) -> float | None:
        """The cost less the proven optimum."""
        return None if self.optimum is None else self.cost - self.optimum
