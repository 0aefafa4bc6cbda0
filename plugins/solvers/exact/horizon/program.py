"""The span as one quadratic program, with losses and rows expanded at a point."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array

from .arcs import run_starts
from .segments import Segments
from .span import ROUNDING_MW, Point, Span
from .sparse_qp import Program

_FIXED_MW = 10 * ROUNDING_MW


def step(
    span: Span,
    segments: Segments,
    point: Point,
    *,
    elastic: bool = False,
    forgiving: bool = False,
    damping: float = 0.0,
) -> Point | None:
    """The next point of a sequential quadratic program, whose variables are the moves.

    elastic: the balance and the rows may be missed, at a cost of 1 a MW.
    forgiving: what the point misses may stay missed, for cases feasible only to the tolerance.
    damping: a cost on the square of each move.
    """
    outputs, rows = point.outputs, span.rows
    periods, units = outputs.shape
    program = Program()
    moves = program.variables(np.zeros(outputs.size) if elastic else span.tilt.ravel().copy())
    lower, upper = _add_costs(program, segments, outputs.ravel())
    _add_curvature(program, span, point, damping)

    surplus = span.surplus(outputs)
    balance = program.constraints(surplus * (not forgiving), equal=True)
    program.put(np.repeat(balance, units), moves, span.loss.gradient(outputs).ravel() - 1)

    ramps = []
    for sign, most, reach in (
        (1.0, span.step_up, upper[units:] - lower[:-units]),
        (-1.0, span.step_down, upper[:-units] - lower[units:]),
    ):
        most = np.tile(most, periods - 1)
        cell = np.flatnonzero(reach > most + _FIXED_MW)
        room = (most - sign * np.diff(outputs, axis=0).ravel())[cell]
        ramp = program.constraints(np.maximum(room, 0.0) if forgiving else room)
        program.put(ramp, cell + units, sign)
        program.put(ramp, cell, -sign)
        ramps.append((sign, cell, ramp))

    excess, slopes = rows.tangents(outputs, 0.0)
    if forgiving:
        excess -= np.maximum(rows.excess(outputs), 0.0)
    scale = rows.total(np.abs(slopes) + rows.terms.hinge_slope) / units
    scale = 1 / np.where(scale > 0, scale, 1.0)
    limits = program.constraints(-excess * scale)
    program.put(limits[rows.row], rows.cell, slopes * scale[rows.row])
    hinged = np.flatnonzero(rows.terms.hinge_slope)
    hinge_row, hinge_cell = rows.row[hinged], rows.cell[hinged]
    hinge_slope = rows.terms.hinge_slope[hinged] * scale[hinge_row]
    past = program.variables(np.zeros(len(hinged)))
    program.put(limits[hinge_row], past, hinge_slope)
    program.limit(past, -1.0, np.zeros(len(hinged)))
    corners = program.constraints(rows.terms.hinge_at[hinged] - outputs.ravel()[hinge_cell])
    program.put(corners, hinge_cell, 1.0)
    program.put(corners, past, -1.0)

    if elastic:
        ones = np.ones(periods)
        for eased, sign, cost in (
            (balance, 1, ones),
            (balance, -1, ones),
            (limits, -1, rows.weight / scale),
        ):
            miss = program.variables(cost)
            program.put(eased, miss, sign)
            program.limit(miss, -1.0, np.zeros(len(miss)))

    span.clock.check()
    megawatts = np.abs(outputs).sum() + np.minimum(upper - lower, 1.0).sum()
    found = program.solve(megawatts or 1.0, span.clock.left())
    if found is None:
        span.clock.check()
        return None
    values, duals = found
    moved = outputs.ravel() + values[moves]
    moved = np.where(
        moved < lower + _FIXED_MW, lower, np.where(moved > upper - _FIXED_MW, upper, moved)
    )
    ramp_prices, shares = np.zeros(outputs.size - units), np.zeros(len(rows.row))
    for sign, cell, ramp in ramps:
        ramp_prices[cell] += sign * duals[ramp]
    row_prices = np.maximum(duals[limits], 0.0)
    full = np.maximum(row_prices[hinge_row] * hinge_slope, 1e-100)
    shares[hinged] = np.clip(duals[corners] / full, 0.0, 1.0)
    return Point(
        moved.reshape(periods, units),
        duals[balance],
        ramp_prices.reshape(periods - 1, units),
        row_prices * scale,
        shares,
    )


def _add_costs(program: Program, segments: Segments, outputs: Array) -> tuple[Array, Array]:
    """Price and limit the moves, which are the first variables. Gives each output's range."""
    starts = run_starts(segments.cell)
    lower, upper = segments.low[starts], np.maximum.reduceat(segments.high, starts)
    wide = segments.high - segments.low > _FIXED_MW
    cell, low, high, slope, bend = Segments._make(values[wide] for values in segments)
    counts = np.bincount(cell, minlength=len(outputs))

    # A lone segment is the move itself. Several are variables that add up to it.
    lone = counts[cell] == 1
    own = cell[lone]
    program.linear[0][own] += (slope + 2 * bend * (outputs[cell] - low))[lone]
    program.limit(own, 1.0, high[lone] - outputs[own])
    program.limit(own, -1.0, outputs[own] - low[lone])
    fills = program.variables(slope[~lone])
    program.limit(fills, 1.0, (high - low)[~lone])
    program.limit(fills, -1.0, np.zeros(len(fills)))
    program.squares += [(own, own, bend[lone]), (fills, fills, bend[~lone])]
    summed = np.flatnonzero(counts != 1)
    sums = program.constraints((lower - outputs)[summed], equal=True)
    program.put(sums, summed, 1.0)
    program.put(sums[np.searchsorted(summed, cell[~lone])], fills, -1.0)
    return lower, upper


def _add_curvature(program: Program, span: Span, point: Point, damping: float) -> None:
    """The bend of the losses and the rows at their prices, which makes the step Newton's."""
    rows, (periods, units) = span.rows, point.outputs.shape
    cells = np.arange(periods * units)
    program.squares.append((cells, cells, np.full(len(cells), damping)))
    program.squares.append(
        (rows.cell, rows.cell, point.row_prices[rows.row] * rows.bends(point.outputs))
    )
    if (hessian := span.loss.hessian(np.nan_to_num(point.prices))) is not None:
        first, second = np.triu_indices(units)
        offsets = cells[::units, None]
        entries = hessian[:, first, second].ravel()
        program.squares.append(((offsets + first).ravel(), (offsets + second).ravel(), entries))
