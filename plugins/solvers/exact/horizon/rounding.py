"""A first schedule on a horizon with zones, by diving on many outputs at once."""

from __future__ import annotations

import math

import numpy as np

from ..model.formulation import Steps
from ..model.model import Point
from ..relaxation.relaxation import Infeasible
from ..search.domains import Domains
from ..search.polish import polish
from ..search.propagation import Ranges, propagate
from ..search.tree import Tree
from ..tolerances import FEASIBLE_MW

_ROUNDS = 30
_PASSES = 20
_LEAST_MULTIPLIER = 1e-3


def round_out_of_zones(tree: Tree, point: Point, steps: Steps) -> Point | None:
    """Fix relaxed outputs to the nearer side of their zones, and solve the relaxation again.

    If that is infeasible, the periods in the proof fix fewer outputs, to random sides. A zone wider
    than a ramp decides other periods too, so such outputs are fixed one at a time.
    """
    model, rng = tree.model, tree.clock.source.rng
    ranges, shares = Ranges(*model.pieces.ranges()), np.ones(model.periods)
    ramp = model.point_at(np.minimum(steps.up, steps.down)).x
    for _ in range(min(_ROUNDS, 2 * model.periods)):
        tree.clock.check()
        x = point.x
        below, above = model.pieces.allowed_around(x)
        if not (is_inside := np.minimum(x - below, above - x) > FEASIBLE_MW).any():
            break
        share = shares.repeat(model.width)
        draws = np.where(is_inside, rng.random(len(x)) / share, np.inf)
        is_fixed = draws <= max(1.0, draws.min())
        if (is_wider_than_ramp := is_inside & (above - below > ramp)).any():
            is_fixed = draws == draws[is_wider_than_ramp].min()
        rises = np.where(share == 1, 2 * x > below + above, rng.random(len(x)) < 0.5)
        fixed = (
            np.where(is_fixed & rises, x, ranges.lower),
            np.where(is_fixed & ~rises, x, ranges.upper),
        )
        if (trial := propagate(model, Ranges(*fixed), _PASSES, tree.clock)) is None:
            shares *= 0.7
            continue
        found = tree.relaxation.solve(
            Domains(model.within(*trial), tree.clock).segments({}), point, math.inf
        )
        if isinstance(found, Infeasible) or not found.meets_rows:
            multipliers = (found if isinstance(found, Infeasible) else found.point).multipliers
            shares *= np.where(np.abs(multipliers[: model.periods]) > _LEAST_MULTIPLIER, 0.5, 0.9)
            continue
        ranges, point = trial, found.point
        if polished := polish(model, tree.relaxation, point):
            return polished
    return None
