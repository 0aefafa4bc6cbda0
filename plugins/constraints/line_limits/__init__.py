"""Limits on the DC power flow in each branch of the case's network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from dispatchkit import (
    Case,
    Check,
    ConstraintType,
    Dispatch,
    ExtraLoad,
    LazyRows,
    Option,
    Result,
    Row,
)

from ...network import network_faults

# Their loss is all that the network consumes, and `convert` writes kron's as a B matrix.
_MODELS_WITH_SHUNTS = ("ac", "kron", "b-matrix")


def _extra_load(case: Case, shunt_load: bool | None) -> Iterator[ExtraLoad]:
    from ...network.grid import grid_of

    if shunt_load is None:
        shunt_load = case.losses is None or case.losses["model"] not in _MODELS_WITH_SHUNTS
    if shunt_load and (total := float(grid_of(case).shunt_load.sum())):
        yield ExtraLoad(total)


def _compile(case: Case, *, shunt_load: bool | None) -> Iterator[ExtraLoad | Row | LazyRows]:
    from .lines import Lines

    yield from _extra_load(case, shunt_load)
    yield from Lines(case).rows()


def _verify(
    case: Case, dispatch: Dispatch, *, shunt_load: bool | None
) -> Iterator[ExtraLoad | Check]:
    from .lines import Lines

    yield from _extra_load(case, shunt_load)
    yield from Lines(case).checks(dispatch.outputs)


def _report(case: Case, result: Result, **_: Any) -> dict[str, Any]:
    from .lines import Lines

    return Lines(case).report(result)


def _check(case: Case, **_: Any) -> Iterable[str]:
    if sum(entry["type"] == "line-limits" for entry in case.constraints) > 1:
        return ["the case has line limits more than once"]
    return network_faults(case, alternating=False)


LINE_LIMITS = ConstraintType(
    "line-limits",
    _compile,
    _verify,
    description="Branch ratings under a DC power flow, with bus prices",
    options=[
        Option(
            "shunt_load",
            None,
            "add the shunts' power to the demand; by default, unless the loss model has it",
            kind=bool,
        )
    ],
    check=_check,
    report=_report,
    ignores_demand=True,
    uses_network=True,
)
