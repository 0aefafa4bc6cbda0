"""Short searches for whether a model is feasible, and for its least violation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..clock import Clock
from ..model.curves import Flags
from ..model.formulation import Formulation
from ..model.model import Model
from ..search.tree import Tree
from .ramp_cuts import with_ramp_cuts

_NODES = 300
_GAP = 1e-8


def _short_search(model: Model, clock: Clock, nodes: int) -> Tree:
    tree = Tree(model, _GAP, clock)
    tree.raise_bound(0.0)
    tree.grow(nodes)
    return tree


def least_violation(model: Model, over: Flags, under: Flags, clock: Clock) -> Tree:
    """A search for the fewest MW by which some rows go over or under, while the others hold."""
    return _short_search(model.elastic(over, under), clock, _NODES)


def refuted_by_ramp_cuts(formulation: Formulation, model: Model, clock: Clock) -> Tree | None:
    """The proof that a lossy horizon has no schedule, if the cuts give one."""
    if not model.rows.losses or model.periods == 1:
        return None
    cut = with_ramp_cuts(model.without_costs(), formulation.steps)
    proof = cut and _short_search(cut, clock, 1)
    return proof if proof and proof.is_infeasible else None


def is_impossible(formulation: Formulation, model: Model, clock: Clock) -> bool:
    """Whether a short search proves that the model has no point."""
    if refuted_by_ramp_cuts(formulation, model, clock):
        return True
    return _short_search(model.without_costs(), clock, _NODES).is_infeasible


def without_groups(model: Model, groups: Any, kept: list[str]) -> Model:
    """Without the rows of all groups but those kept. A row whose group is empty text stays."""
    names = {"", *kept}
    is_kept = np.array([group in names for group in groups])
    return model.replace(rows=model.rows.loosened(np.where(is_kept, 0.0, np.inf)))


def needed_groups(model: Model, groups: Any, clock: Clock, *, at_root: bool) -> list[str]:
    """An irreducible infeasible set of groups of rows. `groups` names each row's group.

    See Junker, "QuickXplain: preferred explanations and relaxations for over-constrained problems"
    (2004). With `at_root`, only the root relaxation is solved.
    """
    costless = model.without_costs()

    def conflict(kept: list[str]) -> bool:
        reduced = without_groups(costless, groups, kept)
        return _short_search(reduced, clock, 1 if at_root else _NODES).is_infeasible

    def needed(kept: list[str], candidates: list[str], has_grown: bool) -> list[str]:
        if has_grown and conflict(kept):
            return []
        if len(candidates) <= 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        second = needed(kept + first, second, True)
        return needed(kept + second, first, bool(second)) + second

    return needed([], list(dict.fromkeys(filter(None, groups))), True)
