"""Finding interchangeable units, so that the search looks at one order of their outputs."""

from __future__ import annotations

import numpy as np

from dispatchkit import Array

from .curves import Indices
from .model import Model


def families_of(model: Model) -> list[Indices]:
    """Sets of units whose outputs can be swapped with no change in cost, loss or any row."""
    cells, rows, starts = model.cells, model.rows, model.root.starts
    cost = cells.cost
    # A constant that a unit pays wherever it runs does not tell it from another.
    steps = np.round(cost.constant - cost.constant[starts][cells.unit], 11)
    extras = [part.reshape(-1, len(steps)) for part in (cost.arch, cost.growth) if part is not None]
    by_cell = np.vstack([cells.low, cells.high, cost.quadratic, cost.linear, steps, *extras])
    hinge_at = rows.hinge_at * (rows.hinge_slope > 0)
    terms = (rows.linear, rows.quadratic, rows.exp_amplitude, rows.exp_rate, rows.hinge_slope)
    by_unit = np.vstack([model.balance.form.linear, *terms, hinge_at])

    alike: dict[bytes, list[list[int]]] = {}
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    for unit, own in enumerate(np.split(by_cell.T + 0.0, starts[1:])):
        families = alike.setdefault(own.tobytes() + (by_unit[:, unit] + 0.0).tobytes(), [])
        for family in families:
            if _swappable(model.balance.matrix, family[0], unit):
                family.append(unit)
                break
        else:
            families.append([unit])
    return [np.array(one) for families in alike.values() for one in families if len(one) > 1]


def _swappable(matrix: Array | None, first: int, second: int) -> bool:
    if matrix is None:
        return True
    swapped = matrix[second].copy()
    swapped[[first, second]] = swapped[[second, first]]
    return np.array_equal(matrix[first], swapped)
