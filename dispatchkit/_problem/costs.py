"""Every unit's cost curve, as flat arrays with one entry for each piece."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from .._arrays import ROUNDING_MW, Array, Indices, read_only
from .._model.case import Case
from .._model.unit import CURVE_FIELDS, Unit
from .regions import Intervals


@attrs.frozen(eq=False, repr=False)
class Costs:
    """The cost curves of all the units, as arrays with one entry for each piece of a curve.

    At an output of `P` MW, the hourly cost of a piece is

        quadratic·P² + linear·P + constant
        + valve_amplitude·|sin(valve_frequency·(P - valve_origin))|
        + exp_amplitude·exp(exp_rate·P)

    The pieces are in the order of their units. Where pieces of one unit meet or overlap, the
    cheaper applies. If no unit has fuels or cost points, a `Problem` has one piece for each unit,
    so `costs.linear[i]` belongs to unit `i`. All arrays have the shape `(pieces,)`.

    Attributes:
        unit: The position of the unit that each piece belongs to.
        low: The output at which the piece starts, in MW.
        high: The output at which the piece ends, in MW.
        quadratic: The quadratic coefficient, in currency per MW²h.
        linear: The linear coefficient, in currency per MWh.
        constant: The constant cost, in currency per hour.
        valve_amplitude: The amplitude of the valve-point term, in currency per hour. It is never
            negative.
        valve_frequency: The frequency of the valve-point term, in radians per MW. It is never
            negative.
        valve_origin: An output at which the valve-point term is zero, in MW.
        exp_amplitude: The amplitude of the exponential term, in currency per hour. It is never
            negative.
        exp_rate: The rate of the exponential term, per MW.
    """

    unit: Indices
    low: Array = attrs.field(converter=read_only)
    high: Array = attrs.field(converter=read_only)
    quadratic: Array = attrs.field(converter=read_only)
    linear: Array = attrs.field(converter=read_only)
    constant: Array = attrs.field(converter=read_only)
    valve_amplitude: Array = attrs.field(converter=read_only)
    valve_frequency: Array = attrs.field(converter=read_only)
    valve_origin: Array = attrs.field(converter=read_only)
    exp_amplitude: Array = attrs.field(converter=read_only)
    exp_rate: Array = attrs.field(converter=read_only)

    def value(self, outputs: Array) -> Array:
        """Return each unit's hourly cost, for outputs in MW of shape `(..., units)`.

        The result has the same shape. An output outside all of a unit's pieces is costed on the
        nearest one.
        """
        outputs = np.asarray(outputs, dtype=float)
        if outputs.shape[-1] == len(self.unit):
            return self._piece_values(outputs)
        values, starts = self._values_in_range(outputs)
        return np.minimum.reduceat(values, starts, axis=-1)

    def slope(self, outputs: Array) -> Array:
        """Return each unit's incremental cost per MWh, for outputs of shape `(..., units)`.

        The result has the same shape. At a kink, it is the slope on one side.
        """
        outputs = np.asarray(outputs, dtype=float)
        if outputs.shape[-1] == len(self.unit):
            return self._piece_slopes(outputs)
        values, starts = self._values_in_range(outputs)
        holds = values <= np.minimum.reduceat(values, starts, axis=-1)[..., self.unit]
        slopes = np.where(holds, self._piece_slopes(outputs[..., self.unit]), -np.inf)
        return np.maximum.reduceat(slopes, starts, axis=-1)

    def _values_in_range(self, outputs: Array) -> tuple[Array, Indices]:
        """Each piece's cost, or infinity if another is nearer, and each unit's first piece."""
        starts = np.searchsorted(self.unit, np.arange(outputs.shape[-1]))
        spread = outputs[..., self.unit]
        distance = np.maximum(np.maximum(self.low - spread, spread - self.high), 0.0)
        nearest = np.minimum.reduceat(distance, starts, axis=-1)[..., self.unit]
        applies = distance <= nearest + ROUNDING_MW
        return np.where(applies, self._piece_values(spread), np.inf), starts

    def _piece_values(self, outputs: Array) -> Array:
        values = (self.quadratic * outputs + self.linear) * outputs + self.constant
        if np.count_nonzero(self.valve_amplitude):
            phase = self.valve_frequency * (outputs - self.valve_origin)
            values += self.valve_amplitude * np.abs(np.sin(phase))
        if np.count_nonzero(self.exp_amplitude):
            values += self.exp_amplitude * np.exp(self.exp_rate * outputs)
        return values

    def _piece_slopes(self, outputs: Array) -> Array:
        slopes = 2 * self.quadratic * outputs + self.linear
        if np.count_nonzero(self.valve_amplitude):
            phase = np.mod(self.valve_frequency * (outputs - self.valve_origin), np.pi)
            slopes += self.valve_amplitude * self.valve_frequency * np.cos(phase)
        if np.count_nonzero(self.exp_amplitude):
            slopes += self.exp_amplitude * self.exp_rate * np.exp(self.exp_rate * outputs)
        return slopes


_CURVE_ATTRIBUTES = [f for f in attrs.fields(Costs) if f.name not in ("unit", "low", "high")]


def select_pieces(costs: Costs, pieces: Any, low: Any, high: Any) -> Costs:
    """The chosen pieces, on new ranges."""
    curves = [getattr(costs, field.name)[pieces] for field in _CURVE_ATTRIBUTES]
    return Costs(costs.unit[pieces], low, high, *curves)


def pieces_within(
    costs: Costs, lower: Array, upper: Array, zones: Mapping[int, Intervals]
) -> Costs:
    """The pieces cut to the units' ranges, and split around the zones inside those."""
    piece = np.arange(len(costs.unit))
    floor, ceiling = lower[costs.unit], upper[costs.unit]
    if zones:
        # Each zone ends one copy of a piece, and starts another.
        by_piece = [zones.get(unit, ()) for unit in costs.unit.tolist()]
        piece = piece.repeat([len(unit_zones) + 1 for unit_zones in by_piece])
        starts, ends = (
            np.array([zone for unit_zones in by_piece for zone in unit_zones]).reshape(-1, 2).T
        )
        floor, ceiling = floor[piece], ceiling[piece]
        (before,) = (piece[1:] == piece[:-1]).nonzero()
        ceiling[before], floor[before + 1] = starts, ends
    low, high = np.maximum(costs.low[piece], floor), np.minimum(costs.high[piece], ceiling)
    kept = low <= high + ROUNDING_MW
    return select_pieces(costs, piece[kept], np.minimum(low, high)[kept], high[kept])


def with_zero_cost_columns(costs: Costs, low: Array, high: Array) -> Costs:
    """The costs with further columns after the last, each with one piece that costs nothing."""
    unit = np.append(costs.unit, costs.unit[-1] + 1 + np.arange(len(low)))
    curves = [np.pad(getattr(costs, field.name), (0, len(low))) for field in _CURVE_ATTRIBUTES]
    return Costs(unit, np.append(costs.low, low), np.append(costs.high, high), *curves)


def costs_of(case: Case) -> Costs:
    unit = np.arange(len(case.units))
    if case.units_with("fuels") or case.units_with("cost_points"):
        rows = [(index, *piece) for index, one in enumerate(case.units) for piece in _pieces(one)]
        owner, *columns = np.array(rows).T.copy()
        unit = owner.astype(np.intp)
    else:
        columns = [case.column(name) for name in ("p_min", "p_max", *CURVE_FIELDS)]
    low, high, quadratic, linear, constant, amplitude, frequency = columns
    unit.flags.writeable = False
    zeros = np.zeros(len(unit))
    ripple = (np.abs(amplitude), np.abs(frequency), low)
    return Costs(unit, low, high, quadratic, linear, constant, *ripple, zeros, zeros)


def _pieces(unit: Unit) -> list[tuple[float, ...]]:
    """A unit's pieces, each as its lowest and highest output followed by its CURVE_FIELDS."""
    pieces: list[tuple[float, ...]] = []
    for (left, left_cost), (right, right_cost) in pairwise(unit.cost_points):
        slope = (right_cost - left_cost) / (right - left)
        pieces.append((left, right, 0.0, slope, left_cost - slope * left, 0.0, 0.0))
    for curve in () if unit.cost_points else unit.fuels or (unit,):
        pieces.append((curve.p_min, curve.p_max, *[getattr(curve, name) for name in CURVE_FIELDS]))
    return [piece for piece in pieces if piece[0] <= unit.p_max and piece[1] >= unit.p_min]
