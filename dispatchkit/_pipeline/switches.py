"""Units that may be off, restated with ordinary ranges, cost pieces and constraints.

Such a unit's range is extended to 0 MW, where it costs nothing, and the outputs between zero and
its minimum become a prohibited zone. Its output is linked to its on/off variable by

    lower·on ≤ P ≤ upper·on
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from .._arrays import Array
from .._errors import DispatchError, PluginError, UnsupportedError
from .._problem.costs import Costs, select_pieces
from .._problem.curves import Curve
from .._problem.expressions import Output, Variable
from .._problem.horizon import Horizon
from .._problem.regions import trimmed
from .._problem.statements import Cost, Inequality, Switch


class Switched:
    """The `units` and `curves` extended to 0 MW, and the `statements` that link them to `on`.

    `cannot_run` has the shape (periods, units), and is true where a unit has no allowed output.
    """

    def __init__(
        self, units: Horizon, curves: Mapping[int, Curve], switches: list[Switch], cannot_run: Any
    ) -> None:
        self._given, self.curves = units, dict(curves)
        self._lower, self._upper = units.lower.copy(), units.upper.copy()
        self._zones, self._costs = dict(units.gaps), units.costs
        self._steps = np.array([units.step_up, units.step_down])
        self.statements: list[Inequality | Cost] = []
        self.never_at_zero: list[int] = []
        """The units that cannot run at 0 MW, so that their output shows whether they are on."""
        for switch in switches:
            if not (isinstance(switch.on, Variable) and switch.on.integer):
                raise PluginError("a Switch needs an integer Variable from 0 to 1")
            self._add(switch, cannot_run[:, switch.unit])
        self.units = units.replace(
            lower=self._lower,
            upper=self._upper,
            gaps=self._zones,
            costs=self._costs,
            step_up=self._steps[0],
            step_down=self._steps[1],
        )

    def _add(self, switch: Switch, cannot_run: Any) -> None:
        unit, on, output = switch.unit, switch.on, Output(switch.unit)
        name, (low, high) = self._given.unit_names[unit], self._running_range(unit, cannot_run)
        lower = np.where(cannot_run, low, np.maximum(self._lower[:, unit], low))
        upper = np.where(cannot_run, high, np.minimum(self._upper[:, unit], high))
        self.statements += [
            Inequality("the units' limits", output - upper * on),
            Inequality("the units' limits", lower * on - output),
            Inequality("the units' limits", on, np.where(cannot_run, 0.0, np.inf)),
            *self._ramps(switch, f"the ramp limits of {name}", lower, upper),
        ]
        self._lower[:, unit], self._upper[:, unit] = np.minimum(lower, 0), np.maximum(upper, 0)
        self._steps[:, unit] = np.inf

        zones = self._zones.get(unit, ())
        if any(start < 0 < end for start, end in zones):
            raise UnsupportedError(f"{name} may be off, so no zone of it may reach across 0 MW")
        at_zero = self._curve_at_zero(unit, low, high)
        if low <= 0 <= high:
            at_zero += self._given.costs.value(np.zeros(len(self._given.unit_names))).item(unit)
            constant = self._costs.constant - at_zero * (self._costs.unit == unit)
            self._costs = attrs.evolve(self._costs, constant=constant)
            self.statements.append(Cost(on, at_zero))
        else:
            self._zones[unit] = ((0.0, low), *zones) if low > 0 else (*zones, (high, 0.0))
            self._costs = _with_piece_at_zero(self._costs, unit, low, high, -at_zero)
            self.never_at_zero.append(unit)

    def _running_range(self, unit: int, cannot_run: Any) -> tuple[float, float]:
        """The unit's least and greatest output in any period. Zones outside these are dropped."""
        zones = {0: self._zones.pop(unit, ())}
        ends = self._lower[~cannot_run, unit], self._upper[~cannot_run, unit]
        if cannot_run.all():
            piece = self._costs.unit.searchsorted(unit)
            return self._costs.low.item(piece), self._costs.low.item(piece)
        low, high, inner = trimmed(ends[0].min(keepdims=True), ends[1].max(keepdims=True), zones)
        if inner:
            self._zones[unit] = inner[0]
        return low.item(), high.item()

    def _ramps(self, switch: Switch, name: str, lower: Array, upper: Array) -> Iterator[Inequality]:
        """Ramp limits that do not bind at a start-up or a shut-down. For a rise,

            P[t] - P[t-1] ≤ up·on[t] + max(upper[t] - up, 0)·starts[t]
                            + max(-lower[t-1], 0)·stops[t]

        A fall is the same with time reversed. The last term is for a unit with negative outputs.
        """
        on, was_on, (up, down) = switch.on, switch.on.previous(), self._steps[:, switch.unit]
        starts = 1 - was_on if switch.starts is None else switch.starts
        stops = 1 - on if switch.stops is None else switch.stops
        rise = Output(switch.unit) - Output(switch.unit).previous()
        lower_before, upper_before = np.roll(lower, 1), np.roll(upper, 1)
        for move, step, running, most, far_end, near_end, into, out_of in (
            (rise, up, on, upper - lower_before, upper, lower_before, starts, stops),
            (-rise, down, was_on, upper_before - lower, upper_before, lower, stops, starts),
        ):
            if (binds := (np.arange(len(lower)) > 0) & (most > step)).any():
                room = step * running + np.maximum(far_end - step, 0) * into
                room += np.maximum(-near_end, 0) * out_of
                yield Inequality(name, move - room, np.where(binds, 0.0, np.inf))

    def _curve_at_zero(self, unit: int, low: float, high: float) -> float:
        """The plugin curve's value at 0 MW. If undefined, it is extended as a constant."""
        if (curve := self.curves.get(unit)) is None:
            return 0.0
        if not _is_defined_at_zero(curve):
            curve = self.curves[unit] = _constant_outside(curve, low, high)
        return float(curve.value(0.0))


def _is_defined_at_zero(curve: Curve) -> bool:
    zero = np.zeros(1)
    try:
        with np.errstate(all="ignore"):
            figures = [one(zero) for one in (curve.value, curve.slope) if one]
            figures += [
                one(zero, zero) for one in (curve.max_curvature, curve.min_curvature) if one
            ]
    except DispatchError:
        return False
    return math.isfinite(np.sum(figures))


def _constant_outside(curve: Curve, low: float, high: float) -> Curve:
    def within(function: Any) -> Any:
        return function and (lambda *at: function(*[np.clip(x, low, high) for x in at]))

    return Curve(
        within(curve.value),
        within(curve.slope),
        breakpoints=(*curve.breakpoints, low, high),
        max_curvature=within(curve.max_curvature),
    )


def _with_piece_at_zero(costs: Costs, unit: int, low: float, high: float, constant: float) -> Costs:
    """The unit's pieces cut to its range, and one more for the single point 0 MW."""
    is_own = costs.unit == unit
    lows = np.where(is_own, np.maximum(costs.low, low), costs.low)
    highs = np.where(is_own, np.minimum(costs.high, high), costs.high)
    (kept,) = (lows <= highs).nonzero()
    cut = select_pieces(costs, kept, lows[kept], highs[kept])
    place = cut.unit.searchsorted(unit, "left" if low > 0 else "right")
    added = {"unit": unit, "constant": constant}
    fields = attrs.asdict(cut, recurse=False)
    return Costs(
        **{name: np.insert(values, place, added.get(name, 0)) for name, values in fields.items()}
    )
