"""Kron's loss coefficients, from the AC loss expanded to second order about one power flow.

As in Kron's derivation, loads move together and units hold their voltages. Unlike it, no unit's
reactive power is tied to its real power, so units at zero output need no special care.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from dispatchkit import Array, Case, QuadraticForm

from .ac import AcNetwork, divergence
from .ac_loss import AcLoss
from .grid import grid_of


def loss_formula(case: Case, base_outputs: Sequence[float] | None) -> QuadraticForm:
    model = AcLoss(case)
    network = model.network
    if base_outputs is not None:
        flows = model.flows(np.array([base_outputs], dtype=float), float(case.demands.mean()))
        return _expanded(network, flows.voltages[0], flows.outputs[0], flows.demand[0])
    outputs, demand = grid_of(case).generators["output"].copy(), network.own_demand
    if (solved := network.solve(network.injections(outputs, demand), network.start)) is None:
        raise divergence("at the network's own outputs, in place of which kron takes base_outputs")
    voltages, missing = solved
    outputs[np.argmax(network.unit_bus == network.slack)] += missing
    return _expanded(network, voltages, outputs, demand)


def _expanded(network: AcNetwork, voltages: Any, outputs: Array, demand: float) -> QuadraticForm:
    """The loss is the outputs less the demand that they serve, which the flow gives implicitly."""
    factor = splu(network.jacobian(voltages[None], network.equations(network.shares)[None]))
    moves, kind = factor.solve(network.pushes.toarray()), network.unit_kind
    served, moves[network.slack] = moves[network.slack].copy(), 0.0
    weights = factor.solve((np.arange(network.width) == network.slack) * 1.0, trans="T")
    bend = moves.T @ (network.curvature(voltages, weights) @ moves) / (2 * network.base)
    # A loss is convex but for small voltage effects. Dropping those lets solvers prove bounds,
    # and changes neither the loss nor its gradient at the base point.
    values, vectors = np.linalg.eigh((bend + bend.T) / 2)
    matrix = ((vectors * np.maximum(values, 0.0)) @ vectors.T)[np.ix_(kind, kind)]
    linear = 1 - served[kind] - 2 * matrix @ outputs
    constant = outputs.sum() - demand - outputs @ (matrix @ outputs + linear)
    return QuadraticForm(matrix, linear, constant)
