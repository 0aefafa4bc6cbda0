"""Orders among like units, so that the search skips the swaps of their outputs."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..single.envelope import Roots
from ..single.ordering import chains
from .curves import Indices
from .model import Model


def families_of(model: Model) -> list[Indices]:
    """Lists of units along which the outputs of some optimum never fall.

    They are the chains of the search without rows, among units that every row and every
    exponential cost term treats alike.
    """
    rows, costs = model.rows, model.problem.costs
    terms = [rows.linear, rows.quadratic, rows.exp_amplitude, rows.exp_rate, rows.hinge_slope]
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    in_rows = np.vstack([*terms, rows.hinge_at * (rows.hinge_slope > 0)]).T + 0.0
    growth = np.column_stack([costs.exp_amplitude, costs.exp_rate * (costs.exp_amplitude > 0)])
    firsts = np.searchsorted(costs.unit, np.arange(1, len(in_rows)))
    alike = defaultdict(list)
    for unit, own in enumerate(np.split(growth + 0.0, firsts)):
        alike[in_rows[unit].tobytes(), own.tobytes()].append(unit)

    roots, families = Roots(model.problem), []
    for units in alike.values():
        if len(units) > 1:
            places = chains({unit: roots[unit] for unit in units}, model.balance.form)
            families += [np.array(chain[::-1]) for chain, place in places.values() if place == 1]
    return families
