"""The records of a comparison. Unknown values are None."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, get_args

import attrs
from attrs.converters import optional

from .._model.frozen import as_tuple, freeze
from .._model.result import Status
from .columns import chosen_columns

DEFAULT_WITHIN = 0.001
CORE_BOUND = "core"
"""A Reference's `solver` when only the core's own lower bound proves it."""


def _figure() -> Any:
    return attrs.field(default=None, converter=optional(float))


@attrs.frozen(kw_only=True)
class Trial:
    """One solver's run on one case, under one loss model and seed."""

    case: str = attrs.field(converter=str)
    loss_model: str = attrs.field(converter=str)
    solver: str = attrs.field(converter=str)
    seed: int = attrs.field(converter=int)
    status: Status = attrs.field(validator=attrs.validators.in_(get_args(Status)))
    cost: float | None = _figure()
    gap: float | None = _figure()
    """The relative excess of the cost over that of the case's Reference."""
    lower_bound: float | None = _figure()
    loss: float | None = _figure()
    """In MW; over several periods, the mean."""
    residual: float | None = _figure()
    iterations: int | None = attrs.field(default=None, converter=optional(int))
    evaluations: int | None = attrs.field(default=None, converter=optional(int))
    seconds: float | None = _figure()
    message: str = attrs.field(default="", converter=str)
    outputs: tuple[Any, ...] | None = attrs.field(default=None, converter=freeze, repr=False)
    convergence: tuple[tuple[int, float], ...] = attrs.field(
        default=(), converter=freeze, repr=False
    )
    """Pairs of an iteration, counted from 1, and its cost in the solver's trace."""
    stopped_by: str = attrs.field(default="", converter=str)
    improvements: tuple[tuple[int, float], ...] = attrs.field(
        default=(), converter=freeze, repr=False
    )
    """As in a Result."""


@attrs.frozen(kw_only=True)
class Reference:
    """The least verified cost of a case under one loss model. Runs are measured from it."""

    case: str = attrs.field(converter=str)
    loss_model: str = attrs.field(converter=str)
    status: Status = attrs.field(validator=attrs.validators.in_(get_args(Status)))
    """Only when it is "optimal" is the cost a proven optimum."""
    cost: float | None = _figure()
    lower_bound: float | None = _figure()
    solver: str = attrs.field(default="", converter=str)
    """The solver that gave the proof or, without one, the cost."""


@attrs.frozen(kw_only=True)
class Remark:
    """A note on one solver, such as why it was skipped."""

    case: str = attrs.field(converter=str)
    loss_model: str = attrs.field(converter=str)
    solver: str = attrs.field(converter=str)
    message: str = attrs.field(converter=str)


@attrs.frozen(kw_only=True, repr=False)
class Study:
    """The fields of a Comparison, which describes them. `report` needs them without the methods."""

    runs: tuple[Trial, ...] = attrs.field(converter=as_tuple)
    references: tuple[Reference, ...] = attrs.field(converter=as_tuple)
    skipped: tuple[Remark, ...] = attrs.field(default=(), converter=as_tuple)
    contradictions: tuple[Remark, ...] = attrs.field(default=(), converter=as_tuple)
    seeds: tuple[int, ...] = attrs.field(default=(0,), converter=as_tuple)
    time_limit: float | None = None
    gap: float | None = None
    options: Mapping[str, Any] = attrs.field(factory=dict)
    versions: Mapping[str, str] = attrs.field(factory=dict)
    evaluations: int | None = None
    labels: Mapping[str, str] = attrs.field(factory=dict)
    against: str | None = None
    within: float = attrs.field(default=DEFAULT_WITHIN, converter=float)
    table_columns: tuple[str, ...] = attrs.field(default=(), converter=chosen_columns)
