"""A convex relaxation that shows when ramps cannot follow a demand under B-matrix losses.

The two balances of a ramp conflict have losses of opposite sign, and the Lagrangian bound is
weak on the concave one. But their difference is bilinear:

    change of demand = Σ rise·w,  where w = 1 - B0 - B·(x before + x after)

With rise ≤ up and w ≥ its least value m, (up - rise)·(w - m) ≥ 0 is a linear cut, and exact at
a full ramp. This is the envelope of McCormick, "Computability of global solutions to
factorable nonconvex programs" (1976). A fall has the mirror image.
"""

from __future__ import annotations

import attrs
import numpy as np

from ..model.formulation import Steps
from ..model.model import Model
from ..model.rows import Kind, linear_rows


def with_ramp_cuts(model: Model, steps: Steps) -> Model | None:
    """The model with the cuts in place of each balance's concave side, if it has one B."""
    rows = model.rows
    if model.periods == 1 or len(rows.losses) != 1 or len(rows.losses[0].rows) < model.periods:
        return None
    # The cuts assume that the units of B alone meet the one balance.
    if np.count_nonzero(rows.kind[rows.row] == Kind.BALANCE) > rows.losses[0].entries.size:
        return None
    loss, balances, variables, entries = rows.losses[0]
    lower, upper = (ends[variables] for ends in model.pieces.ranges())
    delivery = -rows.coefficient[entries[0]]
    steepest = loss.max_incremental_loss(lower, upper)
    least = delivery - (steepest[:-1] + steepest[1:]) / 2
    pairs, later = np.hstack((variables[:-1], variables[1:])), np.arange(1, model.periods)
    least_demand, most_demand = -rows.upper[balances], -rows.lower[balances]

    cut = attrs.evolve(rows, lower=np.where(rows.kind == Kind.BALANCE, -np.inf, rows.lower))
    rise = np.minimum(steps.up, upper[1:] - lower[:-1])
    fall = np.minimum(steps.down, upper[:-1] - lower[1:])
    for sign, move, change in (
        (1.0, rise, least_demand[1:] - most_demand[:-1]),
        (-1.0, -fall, most_demand[1:] - least_demand[:-1]),
    ):
        loss_terms = move @ loss.matrix
        coefficients = sign * np.hstack((-loss_terms - least, -loss_terms + least))
        limit = sign * (change - (move * (delivery - least)).sum(axis=1))
        cut = cut.appended(linear_rows(Kind.BALANCE, pairs, coefficients, (limit, np.inf), later))
    return model.replace(rows=cut)
