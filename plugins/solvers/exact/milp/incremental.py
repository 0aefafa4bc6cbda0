"""Piecewise-linear costs with gaps, in binaries."""

from __future__ import annotations

import numpy as np

from ..backends.highs import LinearProgram
from ..model.model import Model
from ..tolerances import ROUNDING_MW, UNBOUNDED


def incremental_model(model: Model, money: float) -> LinearProgram:
    """The model at costs in units of `money`, with a binary that is 1 past each non-convex joint.

    Its pieces are linear, and of its rows only the linear terms are taken. The program's first
    columns and rows are the model's.

    Binaries are in order, and bound x to the stretch of pieces between two of them. Where the
    pieces' costs differ, x is also the sum of how far each is filled, in order. See Markowitz
    and Manne, "On the solution of discrete programming problems" (1957).
    """
    pieces, rows, curve, program = model.pieces, model.rows, model.pieces.curve, LinearProgram()
    firsts, joints, widths = pieces.firsts, pieces.joints(), pieces.high - pieces.low
    differs = (curve.linear != pieces.spread(curve.linear[firsts])) | (
        curve.constant != pieces.spread(curve.constant[firsts])
    )
    is_filled = np.logical_or.reduceat(differs, firsts)
    ranges = [
        np.where(abs(end) < UNBOUNDED, end, np.copysign(np.inf, end)) for end in pieces.ranges()
    ]
    x = program.columns(~is_filled * curve.linear[firsts] / money, *ranges)
    program.put(program.rows(rows.lower, rows.upper)[rows.row], rows.variable, rows.coefficient)
    start_costs = np.where(is_filled, curve.value(pieces.low)[firsts], curve.constant[firsts])
    program.constant = float(start_costs.sum()) / money

    is_break = joints.is_inner & ~(joints.is_convex & (joints.width <= ROUNDING_MW))
    is_break |= joints.is_inner & ~is_filled[pieces.variable[1:]]
    owner = pieces.variable[1:][is_break]
    passed = program.columns(is_filled[owner] * joints.rise[is_break] / money, 0, 1, integer=True)
    (later,) = (owner[1:] == owner[:-1]).nonzero()
    order = program.rows(0.0, np.full(len(later), np.inf))
    program.put(order, passed[later], 1.0)
    program.put(order, passed[later + 1], -1.0)

    if model.switches is not None:
        # The binary past a unit's piece at zero is its switch.
        output, switch = model.switches
        has_one = (pieces.high[firsts[output]] == 0) & np.isin(output, owner)
        same = program.rows(np.zeros(np.count_nonzero(has_one)), 0.0)
        program.put(same, passed[owner.searchsorted(output[has_one])], 1.0)
        program.put(same, x[switch[has_one]], -1.0)

    # One cost for all pieces: x lies between the ends of the piece that its binaries choose.
    zoned, place = np.unique(owner[~is_filled[owner]], return_inverse=True)
    for ends, sign in (pieces.low, -1.0), (pieces.high, 1.0):
        limits = program.rows(-np.inf, sign * ends[firsts][zoned])
        program.put(limits, x[zoned], sign)
        steps = np.diff(ends)[is_break][~is_filled[owner]]
        program.put(limits[place], passed[~is_filled[owner]], -sign * steps)

    # Several costs: x = the first low end + Σ fill + Σ gap·passed.
    (own,) = is_filled[pieces.variable].nonzero()
    fills = program.columns(curve.linear[own] / money, 0.0, widths[own])
    variable = pieces.variable[own]
    sums = np.zeros(model.size, dtype=np.intp)
    sums[is_filled] = program.rows(pieces.low[firsts][is_filled], pieces.low[firsts][is_filled])
    program.put(sums[is_filled], x[is_filled], 1.0)
    program.put(sums[variable], fills, -1.0)
    gaps = is_filled[owner]
    program.put(sums[owner[gaps]], passed[gaps], -joints.width[is_break][gaps])
    # A piece may fill once the binary before it is 1, and is full if the one after it is.
    breaks, owners = np.append(0, is_break.cumsum())[own], np.append(owner, -1)
    for binary, sign in (breaks - 1, 1.0), (breaks, -1.0):
        has_one = owners[binary] == variable
        limits = program.rows(-np.inf, np.zeros(np.count_nonzero(has_one)))
        program.put(limits, fills[has_one], sign)
        program.put(limits, passed[binary[has_one]], -sign * widths[own][has_one])
    return program
