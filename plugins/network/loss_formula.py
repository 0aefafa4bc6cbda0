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
    """The loss formula about `base_outputs`, or else about the outputs in the network's table."""
    model = AcLoss(case)
    network = model.network
    if base_outputs is not None:
        flows = model.flows(np.array([base_outputs], dtype=float), float(case.demands.mean()))
        return _expanded(network, flows.voltages[0], flows.outputs[0], flows.demand[0])
    outputs, demand = grid_of(case).generators["output"].copy(), network.base_demand
    if (
        solved := network.solve(network.injections(outputs, demand), network.initial_voltages)
    ) is None:
        raise divergence("at the network's own outputs (kron's base_outputs can replace them)")
    voltages, slack_power = solved
    outputs[np.argmax(network.unit_bus == network.slack)] += slack_power
    return _expanded(network, voltages, outputs, demand)


def _expanded(network: AcNetwork, voltages: Any, outputs: Array, demand: float) -> QuadraticForm:
    """The second-order Taylor expansion of loss(P) = Σ P - demand(P) about P₀ = `outputs`.

        B = ½·∇²loss        B0 = ∇loss - 2·B·P₀        B00 = loss - P₀ᵀ·B·P₀ - B0·P₀

    demand(P) is the demand that P serves. Its derivatives come from implicit differentiation of
    the power flow equations.
    """
    factor = splu(network.jacobian(voltages[None], network.equations(network.shares)[None]))
    state_slopes, group = factor.solve(network.group_injections.toarray()), network.unit_group
    demand_slopes, state_slopes[network.slack] = state_slopes[network.slack].copy(), 0.0
    weights = factor.solve((np.arange(network.state_size) == network.slack) * 1.0, trans="T")
    by_group = (
        state_slopes.T @ (network.hessian(voltages, weights) @ state_slopes) / (2 * network.base)
    )
    # A loss is convex but for small voltage effects. Dropping the negative eigenvalues lets
    # solvers prove bounds, and changes neither the loss nor its gradient at P₀.
    values, vectors = np.linalg.eigh((by_group + by_group.T) / 2)
    matrix = ((vectors * np.maximum(values, 0.0)) @ vectors.T)[np.ix_(group, group)]
    linear = 1 - demand_slopes[group] - 2 * matrix @ outputs
    constant = outputs.sum() - demand - outputs @ (matrix @ outputs + linear)
    return QuadraticForm(matrix, linear, constant)
