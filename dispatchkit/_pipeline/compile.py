"""Turning a case into the Problem, Horizon or ExtendedModel that solvers see."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np

from .._arrays import ROUNDING_MW, Array
from .._errors import UnsupportedError, brief
from .._model.case import Case
from .._plugin.kinds import ConstraintType
from .._problem.costs import Costs, costs_of
from .._problem.effects import Effect, Exclusion, ExtraLoad, Limits, Steps, Surcharge
from .._problem.expressions import at_buses
from .._problem.extended import ExtendedModel
from .._problem.horizon import Horizon
from .._problem.losses import Losses, cached_at, is_lossless, with_extra_load
from .._problem.problem import Problem
from .._problem.regions import EmptyRangeError, Intervals, merged, trimmed
from .._problem.rows import LazyRows, Row, checked_row
from .._problem.run import Run
from .._problem.statements import Statement, Switch
from .binding import Binding
from .guard import guarded

if TYPE_CHECKING:
    from .extension import Extension

_NON_CONVEX = frozenset({"zones", "valve-points", "fuels", "concave", "general-losses"})
_ROUNDED_SLOPE = 1e-3

AnyModel: TypeAlias = Problem | Horizon | ExtendedModel


@attrs.frozen
class Compiled:
    """A case's model for solvers, with what the later steps need to know about it."""

    binding: Binding
    losses: Losses
    """The loss model's own losses, without any ExtraLoad, for the verifier."""
    model: AnyModel
    lazy_rows: list[tuple[ConstraintType, LazyRows]]
    features: dict[str, Sequence[int]]
    """Each feature that the problem has, with the units that give rise to it."""
    impossible: str | None
    """Why some unit or variable has no allowed value, or None. If set, the model is not solved."""
    effects: list[list[Effect]]
    """What each of the binding's constraints yielded."""
    extension: Extension | None = None
    lazy_sources: dict[str, int] = attrs.field(factory=dict)
    """For each lazy row that a solve has added, its source's position in `lazy_rows`."""

    @property
    def is_horizon(self) -> bool:
        return isinstance(self.binding.case.demand, tuple)

    @property
    def is_convex(self) -> bool:
        """Whether it has no non-convex feature, integer variable or plugin's cost curve."""
        model = self.model
        if isinstance(model, ExtendedModel) and (model.integer or model.curves):
            return False
        return _NON_CONVEX.isdisjoint(self.features)


class _ModelBuilder:
    """Collects the effects that constraint types yield."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.costs = costs_of(case)
        self.lower = np.empty((len(case.demands), len(case.units)))
        self.upper = np.empty_like(self.lower)
        self.lower[:], self.upper[:] = case.column("p_min"), case.column("p_max")
        self.limits: list[Limits] = []
        self.exclusions: dict[int, list[Exclusion]] = {}
        self.zones: dict[int, Intervals] = {}
        self.step_up, self.step_down = np.full((2, len(case.units)), np.inf)
        self.rows: list[Row] = []
        self.extra_load = 0.0
        self.lazy_rows: list[tuple[ConstraintType, LazyRows]] = []
        self.statements: list[tuple[ConstraintType, Statement]] = []
        self.cannot_run: Any = None
        """Booleans of shape (periods, units), true where a unit has no allowed output."""

    def take(self, handler: ConstraintType, effects: list[Effect]) -> None:
        units = width = len(self.case.units)
        if handler.takes_buses:
            width += len(at_buses(statement for _, statement in self.statements))
        for effect in effects:
            if isinstance(effect, Exclusion):
                unit = range(units)[effect.unit]
                self.exclusions.setdefault(unit, []).append(effect)
                self.zones[unit] = merged([*self.zones.get(unit, ()), *effect.ranges])
            elif isinstance(effect, Limits):
                _narrow(self.lower, self.upper, effect)
                self.limits.append(effect)
            elif isinstance(effect, Steps):
                for steps, limit in (self.step_up, effect.up), (self.step_down, effect.down):
                    np.fmin(steps, np.asarray(limit, dtype=float), out=steps)
            elif isinstance(effect, Row):
                self.rows.append(checked_row(effect, width, len(self.lower)))
            elif isinstance(effect, LazyRows):
                self.lazy_rows.append((handler, effect))
            elif isinstance(effect, ExtraLoad):
                self.extra_load += effect.megawatts
            elif isinstance(effect, Surcharge):
                self.costs = _surcharged(self.costs, effect, units)
            elif isinstance(effect, Statement):
                self.statements.append((handler, effect))
            else:
                raise TypeError(f"compile yielded {brief(effect)}, which is not an effect")

    def explain_empty(self, period: int, unit: int) -> str:
        stated = self.case.units[unit]
        causes = [f"its limits {stated.p_min:g}-{stated.p_max:g} MW"]
        for limits in self.limits:
            lower, upper = np.full_like(self.lower, -np.inf), np.full_like(self.upper, np.inf)
            _narrow(lower, upper, limits)
            low, high = lower[period, unit], upper[period, unit]
            if low > stated.p_min or high < stated.p_max:
                span = f"{low:g}-{high:g}".replace("-inf-", "up to ").replace("-inf", " or more")
                causes.append(f"its {limits.name} {span} MW")
        causes += [
            f"the {exclusion.name} {low:g}-{high:g} MW"
            for exclusion in self.exclusions.get(unit, ())
            for low, high in exclusion.ranges
            if low < self.upper[period, unit] and high > self.lower[period, unit]
        ]
        when = f" in period {period + 1}" if len(self.lower) > 1 else ""
        return f"{stated.name} has no output{when} that fits {' and '.join(causes)}"


def _narrow(lower: Array, upper: Array, limits: Limits) -> None:
    if limits.period is not None:
        lower, upper = lower[limits.period], upper[limits.period]
    if limits.lower is not None:
        np.fmax(lower, limits.lower, out=lower)
    if limits.upper is not None:
        np.fmin(upper, limits.upper, out=upper)


def _surcharged(costs: Costs, surcharge: Surcharge, units: int) -> Costs:
    terms, unit = surcharge.terms, costs.unit
    amplitude, rate = terms.exp_amplitude[unit], terms.exp_rate[unit]
    if terms.hinge_slope.any():
        raise ValueError("a Surcharge can have no hinge")
    if ((amplitude > 0) & (costs.exp_amplitude > 0) & (rate != costs.exp_rate)).any():
        raise UnsupportedError("a unit's cost cannot take two exponentials of different rates")
    return attrs.evolve(
        costs,
        quadratic=costs.quadratic + terms.quadratic[unit],
        linear=costs.linear + terms.linear[unit],
        constant=costs.constant + np.broadcast_to(surcharge.constant, units)[unit],
        exp_amplitude=costs.exp_amplitude + amplitude,
        exp_rate=np.where(amplitude > 0, rate, costs.exp_rate),
    )


def effects_of(
    handler: ConstraintType, case: Case, options: dict[str, Any], earlier: list[list[Effect]]
) -> list[Effect]:
    """What one entry compiles to, after the `earlier` ones."""
    if handler.takes_buses:
        options = {**options, "at_buses": at_buses(chain.from_iterable(earlier))}
    return guarded(handler, lambda: list(handler.compile(case, **options)))


def all_effects(binding: Binding) -> list[list[Effect]]:
    effects: list[list[Effect]] = []
    for handler, options in binding.constraints:
        effects.append(effects_of(handler, binding.case, options, effects))
    return effects


def compile_case(binding: Binding, run: Run) -> Compiled:
    effects, losses = all_effects(binding), binding.build_losses()
    if not isinstance(binding.case.demand, tuple):
        losses = cached_at(losses, binding.case.demands.item())
    return assemble(binding, effects, losses, run)


def assemble(binding: Binding, effects: list[list[Effect]], losses: Losses, run: Run) -> Compiled:
    """Build the model from the effects that the constraint types yielded."""
    case = binding.case
    builder = _ModelBuilder(case)
    for (handler, _), entry_effects in zip(binding.constraints, effects, strict=True):
        guarded(handler, functools.partial(builder.take, handler, entry_effects))
    is_extended = bool(builder.statements or binding.curves or binding.balances)
    build = _horizon if is_extended or isinstance(case.demand, tuple) else _problem
    shared = {
        "unit_names": case.unit_names,
        "costs": builder.costs,
        "rows": tuple(builder.rows),
        "run": run,
    }
    model, empty = build(builder, with_extra_load(losses, builder.extra_load), shared)
    impossible = None if empty is None else builder.explain_empty(*empty)
    features = _features(builder, model)
    if not is_extended:
        return Compiled(binding, losses, model, builder.lazy_rows, features, impossible, effects)
    from .extension import Extension

    assert isinstance(model, Horizon)
    extension = Extension(binding, builder.statements, model, builder.cannot_run)
    extended = extension.model()
    lazy_rows = [(handler, extension.widened(handler, lazy)) for handler, lazy in builder.lazy_rows]
    features.update(extension.features(extended))
    impossible = impossible or extension.empty_range(extended)
    return Compiled(binding, losses, extended, lazy_rows, features, impossible, effects, extension)


def _problem(
    builder: _ModelBuilder, losses: Losses, shared: dict[str, Any]
) -> tuple[Problem, tuple[int, int] | None]:
    """The Problem, and the (period, unit) of a unit with no allowed output, if there is one."""
    lower, upper, zones, empty = builder.lower[0], builder.upper[0], builder.zones, None
    try:
        lower, upper, zones = trimmed(lower, upper, zones)
    except EmptyRangeError as error:
        empty = (0, error.unit)
    demand = builder.case.demands.item()
    problem = Problem(demand=demand, lower=lower, upper=upper, gaps=zones, losses=losses, **shared)
    return problem, empty


def _horizon(
    builder: _ModelBuilder, losses: Losses, shared: dict[str, Any]
) -> tuple[Horizon, tuple[int, int] | None]:
    """The Horizon, and the (period, unit) of a unit with no allowed output, if there is one."""
    lower, upper = builder.lower, builder.upper
    empty = lower > upper + ROUNDING_MW
    zones = {}
    for unit, unit_zones in builder.zones.items():
        low, high = lower[:, unit], upper[:, unit]
        for start, end in unit_zones:
            empty[:, unit] |= (start < low - ROUNDING_MW) & (end > high + ROUNDING_MW)
        if within := tuple(
            zone for zone in unit_zones if zone[0] < high.max() and zone[1] > low.min()
        ):
            zones[unit] = within
    switched = [one.unit for _, one in builder.statements if isinstance(one, Switch)]
    builder.cannot_run, empty[:, switched] = empty.copy(), False
    horizon = Horizon(
        demands=builder.case.demands,
        lower=np.minimum(lower, upper),
        upper=upper,
        gaps=zones,
        step_up=builder.step_up,
        step_down=builder.step_down,
        losses=losses,
        **shared,
    )
    return horizon, divmod(int(empty.argmax()), empty.shape[1]) if empty.any() else None


def _features(builder: _ModelBuilder, model: Problem | Horizon) -> dict[str, Sequence[int]]:
    costs = model.costs
    features: dict[str, Sequence[int]] = {}
    concave = costs.quadratic < 0
    if piecewise := builder.case.units_with("cost_points"):
        # Slopes that fall only through the rounding of published points count as convex.
        falls = np.diff(costs.linear) < -_ROUNDED_SLOPE * np.abs(costs.linear[1:])
        concave[1:] |= falls & (np.diff(costs.unit) == 0) & np.isin(costs.unit[1:], piecewise)
    for feature, flags in (
        ("valve-points", costs.valve_amplitude),
        ("concave", concave),
        ("exponential", costs.exp_amplitude),
    ):
        if np.count_nonzero(flags):
            features[feature] = list(dict.fromkeys(costs.unit[flags != 0].tolist()))
    for feature, units in (
        ("fuels", builder.case.units_with("fuels")),
        ("piecewise", piecewise),
        ("zones", list(model.gaps)),
    ):
        if units:
            features[feature] = units
    if not is_lossless(model.losses):
        features["general-losses" if model.losses.form is None else "losses"] = ()
    if builder.rows or builder.lazy_rows:
        features["rows"] = ()
    return features
