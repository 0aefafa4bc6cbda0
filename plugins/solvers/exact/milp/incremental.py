"""The incremental formulation of piecewise-linear costs with jumps and prohibited zones."""

from __future__ import annotations

import numpy as np

from ..backends.highs import LinearProgram
from ..model.model import Model
from ..tolerances import ROUNDING_MW, UNBOUNDED


def incremental_model(model: Model, price_scale: float) -> LinearProgram:
    """The model as a MILP, with a binary that is 1 once x is past each nonconvex joint.

    Costs are divided by `price_scale`. The pieces must be linear, and only the rows' linear terms
    are taken. The program's first columns and rows are the model's.

    A variable's binaries never rise along its range, and confine x to the pieces between two
    joints. Where the pieces' costs differ, x is also the sum of how far each is filled, in order.
    See Markowitz and Manne, "On the solution of discrete programming problems" (1957).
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
    x = program.columns(~is_filled * curve.linear[firsts] / price_scale, *ranges)
    program.put(program.rows(rows.lower, rows.upper)[rows.row], rows.variable, rows.coefficient)
    start_costs = np.where(is_filled, curve.value(pieces.low)[firsts], curve.constant[firsts])
    program.constant = float(start_costs.sum()) / price_scale

    is_break = joints.is_inner & ~(joints.is_convex & (joints.width <= ROUNDING_MW))
    is_break |= joints.is_inner & ~is_filled[pieces.variable[1:]]
    owner = pieces.variable[1:][is_break]
    is_past = program.columns(
        is_filled[owner] * joints.rise[is_break] / price_scale, 0, 1, integer=True
    )
    (later,) = (owner[1:] == owner[:-1]).nonzero()
    order = program.rows(0.0, np.full(len(later), np.inf))
    program.put(order, is_past[later], 1.0)
    program.put(order, is_past[later + 1], -1.0)

    if model.switches is not None:
        # The binary past a unit's piece at zero is its switch.
        output, switch = model.switches
        has_one = (pieces.high[firsts[output]] == 0) & np.isin(output, owner)
        same = program.rows(np.zeros(np.count_nonzero(has_one)), 0.0)
        program.put(same, is_past[owner.searchsorted(output[has_one])], 1.0)
        program.put(same, x[switch[has_one]], -1.0)

    # One cost for all pieces: x lies between the ends of the piece that its binaries choose.
    zoned, place = np.unique(owner[~is_filled[owner]], return_inverse=True)
    for ends, sign in (pieces.low, -1.0), (pieces.high, 1.0):
        limits = program.rows(-np.inf, sign * ends[firsts][zoned])
        program.put(limits, x[zoned], sign)
        steps = np.diff(ends)[is_break][~is_filled[owner]]
        program.put(limits[place], is_past[~is_filled[owner]], -sign * steps)

    # Several costs: x = the first low end + Σ fill + Σ zone width·binary.
    (filled_pieces,) = is_filled[pieces.variable].nonzero()
    fills = program.columns(curve.linear[filled_pieces] / price_scale, 0.0, widths[filled_pieces])
    variable = pieces.variable[filled_pieces]
    sums = np.zeros(model.size, dtype=np.intp)
    sums[is_filled] = program.rows(pieces.low[firsts][is_filled], pieces.low[firsts][is_filled])
    program.put(sums[is_filled], x[is_filled], 1.0)
    program.put(sums[variable], fills, -1.0)
    of_filled = is_filled[owner]
    program.put(sums[owner[of_filled]], is_past[of_filled], -joints.width[is_break][of_filled])
    # A piece may fill once the binary before it is 1, and is full if the one after it is.
    breaks, owners = np.append(0, is_break.cumsum())[filled_pieces], np.append(owner, -1)
    for binary, sign in (breaks - 1, 1.0), (breaks, -1.0):
        has_one = owners[binary] == variable
        limits = program.rows(-np.inf, np.zeros(np.count_nonzero(has_one)))
        program.put(limits, fills[has_one], sign)
        program.put(limits, is_past[binary[has_one]], -sign * widths[filled_pieces][has_one])
    return program
