"""Kron's loss formula, with coefficients derived from the case's network."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from dispatchkit import Case, Losses, LossModel, Option

from ..network import network_faults

_MOST_UNITS = 5_000


def _build(case: Case, *, base_outputs: Any) -> Losses:
    from ..network.loss_formula import loss_formula

    return Losses.from_form(loss_formula(case, base_outputs))


def _check(case: Case, *, base_outputs: Any) -> Iterator[str]:
    yield from network_faults(case, ac=True)
    units = len(case.units)
    if units > _MOST_UNITS:
        yield f"there are {units:,} units, and the limit for a full B matrix is {_MOST_UNITS:,}"
    if base_outputs is not None and not (
        len(base_outputs) == units and set(map(type, base_outputs)) <= {int, float}
    ):
        yield f"base_outputs must be a list of {units} numbers, one for each unit"


KRON = LossModel(
    "kron",
    _build,
    description="B, B0 and B00 derived from the network at a solved power flow",
    options=[
        Option("base_outputs", None, "the dispatch in MW at which to derive the formula", kind=list)
    ],
    check=_check,
    uses_network=True,
    requires={"pypower": "dispatchkit[ac]"},
)
