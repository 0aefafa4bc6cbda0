"""Limits on the DC power flow in each branch of the case's network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from dispatchkit import (
    Balance,
    Case,
    CaseError,
    Check,
    ConstraintType,
    Dispatch,
    ExtraLoad,
    LazyRows,
    Option,
    Result,
    Row,
    Variable,
)

from ...network import network_faults

if TYPE_CHECKING:
    from .lines import Lines
    from .outages import Outages

# These losses include the shunts' power. b-matrix is here since `convert` writes kron as one.
_MODELS_WITH_SHUNTS = ("ac", "kron", "b-matrix")


def _extra_load(case: Case, shunt_load: bool | None) -> Iterator[ExtraLoad]:
    from ...network.grid import grid_of

    if shunt_load is None:
        shunt_load = case.losses is None or case.losses["model"] not in _MODELS_WITH_SHUNTS
    if shunt_load and (total := float(grid_of(case).shunt_load.sum())):
        yield ExtraLoad(total)


def _outages(lines: Lines, options: dict[str, Any]) -> Outages | None:
    from .outages import Outages

    return Outages(lines, options["outages"], options["emergency"]) if options["outages"] else None


def _compile(
    case: Case, *, at_buses: Sequence[Variable], **options: Any
) -> Iterator[ExtraLoad | Row | LazyRows]:
    from .lines import Lines

    yield from _extra_load(case, options["shunt_load"])
    yield from (lines := Lines(case, at_buses)).rows()
    if outages := _outages(lines, options):
        yield LazyRows(outages.violated)


def _verify(case: Case, dispatch: Dispatch, **options: Any) -> Iterator[ExtraLoad | Check]:
    from .lines import Lines

    yield from _extra_load(case, options["shunt_load"])
    yield from (lines := Lines(case)).checks(dispatch)
    if outages := _outages(lines, options):
        yield from outages.checks(lines.flows_in(dispatch))


def _reprice(case: Case, result: Result, other_limits_cost: Any, **options: Any) -> Result:
    from .bus_prices import with_bus_prices
    from .lines import Lines

    lines = Lines(case)
    return with_bus_prices(case, result, other_limits_cost, lines, _outages(lines, options))


def _report(case: Case, result: Result, **options: Any) -> dict[str, Any]:
    from .bus_prices import by_name
    from .lines import Lines

    lines = Lines(case)
    details: dict[str, Any] = {
        "line_flows": by_name(lines.branch_names, lines.flows_of(result), result)
    }
    if options["outages"] == "all" and (bridges := lines.grid.is_bridge.nonzero()[0]).size:
        details["outages_passed_over"] = lines.names(bridges)
        details["note"] = (
            f"the outages leave out {len(bridges)} branch(es) whose loss would split the network, "
            f"such as {lines.branch_names[bridges[0]]}"
        )
    return details


def _bus_loads(case: Case, **_: Any) -> Balance | None:
    """The demand in each period as the sum of the bus loads, if those are given by period."""
    from ...network.grid import grid_of

    loads = grid_of(case).period_loads
    return None if loads is None else Balance(None, loads.sum(axis=1))


def _check(case: Case, **options: Any) -> Iterator[str]:
    from .lines import Lines

    if sum(entry["type"] == "line-limits" for entry in case.constraints) > 1:
        yield "the case has line limits more than once"
        return
    yield from (faults := list(network_faults(case, ac=False)))
    if options["emergency"] <= 0:
        yield f"emergency must be above zero, not {options['emergency']:g}"
    elif options["emergency"] != 1 and options["outages"] is None:
        yield 'emergency has no effect without outages, such as outages = "all"'
    if faults:
        return
    if (stated := _bus_loads(case)) and case.demand is not None:
        periods = len(stated.demand)
        if periods != len(case.demands):
            yield (
                f"load_by_period has {periods} values, and the demand has {len(case.demands)}; "
                "without a demand, the loads' sum is taken"
            )
    try:
        if options["outages"] not in (None, "all"):
            _outages(Lines(case), options)
    except CaseError as error:
        yield from error.faults


LINE_LIMITS = ConstraintType(
    "line-limits",
    _compile,
    _verify,
    description="Branch ratings under a DC power flow, with bus prices",
    options=[
        Option(
            "shunt_load",
            None,
            "add the shunts' power to the demand; the default is yes, unless the loss includes it",
            kind=bool,
        ),
        Option("outages", None, '"all", or a list of the branches that may be lost, one at a time'),
        Option("emergency", 1.0, "the share of its rating that a branch may carry after an outage"),
    ],
    check=_check,
    report=_report,
    ignores_demand=True,
    uses_network=True,
    balance=_bus_loads,
    takes_buses=True,
    reprice=_reprice,
)
