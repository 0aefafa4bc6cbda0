"""Choosing among prices that are equally valid, as where every unit sits at a limit."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array

from .arcs import run_starts
from .dual import charges
from .segments import nearby
from .span import BINDING_MW, Point, Span
from .sparse_qp import Program


def marginal_prices(span: Span, point: Point) -> Array:
    """The valid prices nearest to the cost of each period's next MW, or else of its last.

    An interior-point method answers with the middle of a range of valid prices, which can be
    of any size. Only periods in which no unit is free to move both ways have such a range.
    Where no unit can move at all there is no price, which is NaN.
    """
    falling, rising = _one_sided_slopes(span, point.outputs)
    prices = _nearest_valid(span, point, falling, rising)
    slopes = np.abs(np.array([falling, rising]))
    can_move = np.isfinite(slopes).any(axis=(0, 2))
    # A price of zero must not come out as a negative one by rounding.
    is_zero = np.abs(prices) <= 1e-12 * slopes[np.isfinite(slopes)].max(initial=0.0)
    return np.where(can_move, np.where(is_zero, 0.0, prices), np.nan)


def _nearest_valid(span: Span, point: Point, falling: Array, rising: Array) -> Array:
    outputs, units = point.outputs, point.outputs.shape[1]
    rise = np.diff(outputs, axis=0)
    at_up, at_down = rise > span.step_up - BINDING_MW, -rise > span.step_down - BINDING_MW
    tied = np.pad(at_up | at_down, ((1, 1), (0, 0)))
    is_tied, is_smooth = tied[:-1] | tied[1:], falling == rising
    is_open = ~(is_smooth & ~is_tied).any(axis=1) & np.isfinite(point.prices)
    if not is_open.any():
        return point.prices

    prices, point = point.prices.copy(), point.replace(prices=np.nan_to_num(point.prices))
    delivered = np.maximum(1 - span.loss.gradient(outputs), 1e-9)
    next_cost, last_cost = (rising / delivered).min(axis=1), (falling / delivered).max(axis=1)
    aim = np.nan_to_num(np.where(np.isfinite(next_cost), next_cost, last_cost), neginf=0.0)
    pay = -charges(span, point).slope
    money = float(np.abs(aim).max()) or 1.0

    # The variables are changes in the prices. Each output's pay stays between its two slopes.
    program, opened = Program(), np.flatnonzero(is_open)
    ramps = np.flatnonzero(at_up | at_down)
    changes, ramp_changes = (program.variables(np.zeros(len(own))) for own in (opened, ramps))
    distances = program.variables(np.ones(len(opened)))
    for sign, slope, is_other_side in (1.0, rising, at_down), (-1.0, falling, at_up):
        apart = program.constraints(sign * (aim - point.prices)[opened] / money)
        program.put(apart, changes, sign)
        program.put(apart, distances, -1.0)
        keeps_sign = ~is_other_side.ravel()[ramps]
        room = np.maximum(sign * point.ramp_prices.ravel()[ramps], 0.0) / money
        program.limit(ramp_changes[keeps_sign], -sign, room[keeps_sign])

        limited = np.flatnonzero(np.isfinite(slope) & (is_open[:, None] | is_tied))
        row_of = np.full(outputs.size, -1)
        room = np.maximum(sign * (slope - pay), 0.0) * ~is_smooth / money
        row_of[limited] = program.constraints(room.ravel()[limited])
        in_open = (opened[:, None] * units + np.arange(units)).ravel()
        for cells, columns, weights in (
            (in_open, np.repeat(changes, units), delivered[opened].ravel()),
            (ramps, ramp_changes, np.ones(len(ramps))),
            (ramps + units, ramp_changes, -np.ones(len(ramps))),
        ):
            has_row = row_of[cells] >= 0
            program.put(row_of[cells][has_row], columns[has_row], sign * weights[has_row])

    if found := program.solve(len(opened), np.inf):
        prices[opened] += found[0][changes] * money
    return prices


def _one_sided_slopes(span: Span, outputs: Array) -> tuple[Array, Array]:
    """What each output's last MW cost and its next would; infinite where it cannot move."""
    cell, low, high, slope, bend = nearby(span, outputs)
    at, starts = outputs.ravel()[cell], run_starts(cell)
    there = slope + 2 * bend * (np.clip(at, low, high) - low)
    is_wide = high - low > BINDING_MW
    falling = np.where(is_wide & (low < at - BINDING_MW), there, -np.inf)
    rising = np.where(is_wide & (high > at + BINDING_MW), there, np.inf)
    return (
        np.maximum.reduceat(falling, starts).reshape(outputs.shape),
        np.minimum.reduceat(rising, starts).reshape(outputs.shape),
    )
