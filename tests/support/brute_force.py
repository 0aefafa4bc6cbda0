"""Costs and optima straight from the case format's formulas, on a grid."""

import numpy as np


def true_cost(unit, outputs):
    """Infinite wherever the unit may not run."""
    if unit.cost_points:
        cost = np.interp(outputs, *np.transpose(unit.cost_points))
    else:
        cost = np.full(np.shape(outputs), np.inf)
        for curve in unit.fuels or [unit]:
            ripple = curve.valve_amplitude * np.sin(curve.valve_frequency * (curve.p_min - outputs))
            own = curve.quadratic * outputs**2 + curve.linear * outputs + curve.constant
            holds = (outputs >= curve.p_min) & (outputs <= curve.p_max)
            cost = np.minimum(cost, np.where(holds, own + np.abs(ripple), np.inf))
    allowed = (outputs >= unit.p_min) & (outputs <= unit.p_max)
    if unit.p_previous is not None:
        move = outputs - unit.p_previous
        allowed &= (move <= unit.ramp_up) & (move >= -unit.ramp_down)
    for low, high in unit.zones:
        allowed &= (outputs <= low) | (outputs >= high)
    return np.where(allowed, cost, np.inf)


def grid_optimum(case):
    """The cheapest dispatch with all units but one on whole MW. It is at or above the optimum."""
    count, losses = len(case.units), case.losses or {}
    matrix = np.array(losses.get("B", np.zeros((count, count)))) / 100
    linear, constant = np.array(losses.get("B0", np.zeros(count))), losses.get("B00", 0) * 100
    best = np.inf
    for last in range(count):
        axes = [np.arange(unit.p_min, unit.p_max + 0.5) for unit in case.units]
        axes[last] = [0.0]
        outputs = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, count)
        loss = ((outputs @ matrix) * outputs).sum(axis=1) + outputs @ linear + constant
        short = case.demand + loss - outputs.sum(axis=1)
        slope = 1 - linear[last] - 2 * outputs @ matrix[last]
        outputs[:, last] = 2 * short / (slope + np.sqrt(slope**2 - 4 * matrix[last, last] * short))
        best = min(best, sum(map(true_cost, case.units, outputs.T)).min())
    return best
