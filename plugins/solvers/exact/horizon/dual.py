"""The Lagrangian bound. It holds at any prices, so nothing rests on a solver's word."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from dispatchkit import Array

from .arcs import least_values, run_starts, subdivided
from .span import Point, Span


class Charges(NamedTuple):
    """What the priced constraints add to the costs, or less: constant + Σ slope·d + bend·d².

    Here d is each output's distance from the point's. The sum is at most zero on any
    schedule that meets the constraints.
    """

    constant: float
    slope: Array
    bend: Array


class Dual(NamedTuple):
    """`gaps` is how much each of the point's outputs adds to the Lagrangian's least value."""

    bound: float
    gaps: Array


def charges(span: Span, point: Point) -> Charges:
    outputs, rows, ramp = point.outputs, span.rows, point.ramp_prices
    slope = point.prices[:, None] * (span.loss.gradient(outputs) - 1)
    bend = span.loss.least_bend(point.prices, span.cost_bend)
    constant = -point.prices @ span.surplus(outputs) - ramp_rent(span, ramp)
    constant += (ramp * np.diff(outputs, axis=0)).sum()
    slope[1:] += ramp
    slope[:-1] -= ramp
    if len(rows.limit):
        excess, slopes = rows.tangents(outputs, point.hinge_shares)
        constant += point.row_prices @ excess
        for total, terms in (slope, slopes), (bend, rows.terms.quadratic):
            priced = point.row_prices[rows.row] * terms
            total += np.bincount(rows.cell, priced, outputs.size).reshape(outputs.shape)
    return Charges(float(constant), slope, bend)


def ramp_rent(span: Span, ramp_prices: Array) -> float:
    """The ramp limits times their prices."""
    return float((ramp_prices * np.where(ramp_prices > 0, span.step_up, -span.step_down)).sum())


def cost_bound(span: Span, point: Point) -> Dual:
    """A lower bound on the cost of any schedule of the span."""
    return _minimised(span, point, _tilted_charges(span, point))


def useful_ranges(span: Span, point: Point, cost: float) -> tuple[Array, Array]:
    """The ranges without the ends that would by themselves lift the bound past `cost`."""
    parts = subdivided(span.cells, np.arange(len(span.cells.unit)))
    constant, slope, bend = _tilted_charges(span, point)
    floors = least_values(parts, point.outputs.ravel(), slope.ravel(), bend.ravel())
    starts = run_starts(parts.unit)
    least = np.minimum.reduceat(floors, starts)
    useful = floors - least[parts.unit] <= max(cost - constant - least.sum(), 0.0)
    return (
        np.minimum.reduceat(np.where(useful, parts.low, np.inf), starts),
        np.maximum.reduceat(np.where(useful, parts.high, -np.inf), starts),
    )


def _tilted_charges(span: Span, point: Point) -> Charges:
    constant, slope, bend = charges(span, point)
    return Charges(constant + float((span.tilt * point.outputs).sum()), slope + span.tilt, bend)


def miss_bound(span: Span, point: Point) -> Dual:
    """A lower bound on the MW by which any schedule misses the balances and rows, in total."""
    scale = max(1.0, *np.abs(point.prices), *(point.row_prices / span.rows.weight))
    zeros = np.zeros(len(span.arcs.unit))
    terms = ("quadratic", "linear", "constant", "valve_amplitude", "exp_amplitude")
    arcs = attrs.evolve(span.arcs, **dict.fromkeys(terms, zeros))  # type: ignore[arg-type]
    free = span.replace(arcs=arcs, cost_bend=0 * span.cost_bend)
    dual = _minimised(free, point, charges(free, point))
    return dual._replace(bound=dual.bound / scale)


def _minimised(span: Span, point: Point, added: Charges) -> Dual:
    cells, outputs = span.cells, point.outputs.ravel()
    starts, at = run_starts(cells.unit), outputs[cells.unit]
    floors = least_values(cells, outputs, added.slope.ravel(), added.bend.ravel())
    least = np.minimum.reduceat(floors, starts)
    held = np.where((cells.low <= at) & (at <= cells.high), cells.value(at), np.inf)
    gaps = np.minimum.reduceat(held, starts) - least
    bound = added.constant + float(least.sum())
    return Dual(bound if np.isfinite(bound) else -np.inf, gaps)
