"""The method of "An Improved Dynamic Programming Approach to Economic Power Dispatch with
Generator Constraints and Transmission Losses", by R. Balamurugan and S. Subramanian.

Letters, equation numbers and steps are the paper's: a unit costs a·P² + b·P + c.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dispatchkit import TOLERANCE_MW, Array, Costs, Problem, QuadraticForm, Solution

from ..steps import MOST_UNITS_IN_DETAIL, step_record

_LEAST_QUADRATIC = 1e-8
_PLAIN_ITERATIONS = 50
_AVERAGED_ITERATIONS = 150


class _Sharing(NamedTuple):
    outputs: Array
    price: float | None
    stages: list[dict[str, Any]]
    """Those of the last recursion, which is over the units that no limit holds."""


def improved_dynamic_programming(
    problem: Problem, tolerance: float, max_iterations: int
) -> Solution:
    form, costs = problem.losses.form, problem.costs
    assert form is not None
    a, b = costs.quadratic, costs.linear
    g = price_factors(costs)

    outputs = _within_limits(problem, a, b, problem.demand).outputs  # Step ii.
    loss = float(form.value(outputs))  # Step iii.
    trace: list[dict[str, Any]] = []
    message = ""
    while True:
        # With flat costs or a dense B the iteration can cycle for ever. Taking the coefficients
        # from a running mean calms it, and once they are held the loss alone settles.
        if (late := len(trace) - _PLAIN_ITERATIONS) <= 0:
            mean = outputs
        elif late <= _AVERAGED_ITERATIONS:
            mean = mean + (outputs - mean) * 2 / (late + 2)
            message = f"The loss coefficients were averaged after {_PLAIN_ITERATIONS} iterations."
        d, e = modified_loss_coefficients(form, mean, a, g)  # Step iv.
        previous = outputs
        # Steps v to vii.
        total = problem.demand + loss
        outputs, price, stages = _within_limits(problem, a + g * d, b + g * e, total)
        loss = float(form.value(outputs))  # Step viii.
        trace.append(step_record(problem, outputs, price, loss) | {"stages": stages})
        stuck = len(trace) > 1 and np.array_equal(outputs, previous)
        if abs(trace[-1]["surplus"]) <= tolerance or stuck:  # Step ix.
            break
        if len(trace) >= max_iterations or problem.time_left() <= 0:
            cause = "max_iterations" if len(trace) >= max_iterations else "the time limit"
            outputs, message = problem.repair(outputs), f"Stopped at {cause}, and rebalanced."
            break
    return Solution(outputs, price=price, iterations=len(trace), trace=trace, message=message)


def price_factors(costs: Costs) -> Array:
    """Equation 12: the cost of a MW at full output, or its limit b where that output is zero."""
    full = costs.high
    factors: Array = np.divide(costs.value(full), full, out=costs.linear.copy(), where=full > 0)
    return factors


def modified_loss_coefficients(
    form: QuadraticForm, outputs: Array, a: Array, g: Array
) -> tuple[Array, Array]:
    """Equations 9 and 10: dᵢ = (B·P)ᵢ / Pᵢ and eᵢ = B0ᵢ.

    They break down for a unit at zero, and where a + g·d is not positive. Such a unit keeps
    Bᵢᵢ as d and takes the other units' terms in e, which gives the same incremental loss.
    """
    if form.matrix is None:
        return np.zeros_like(outputs), form.linear
    own, coupled = np.diag(form.matrix), form.matrix @ outputs
    d = np.divide(coupled, outputs, out=own.copy(), where=np.abs(outputs) > TOLERANCE_MW)
    d = np.where(a + g * d > 0, d, own)
    return d, form.linear + 2 * (coupled - d * outputs)


def equivalent_costs(a: Array, b: Array) -> tuple[Array, Array]:
    """α and β: the units up to stage i make S at a least cost of αᵢ·S² + βᵢ·S and a constant."""
    alpha = 1 / np.cumsum(1 / a)
    return alpha, np.cumsum(b / a) * alpha


def recursion(a: Array, b: Array, total: float) -> Array:
    """Equations 24 and 25: from the last stage back, split S between unit i and those before it."""
    alpha, beta = equivalent_costs(a, b)
    outputs, s = np.empty(len(a)), total
    for i in range(len(a) - 1, 0, -1):
        outputs[i] = (2 * alpha[i - 1] * s + beta[i - 1] - b[i]) / (2 * alpha[i - 1] + 2 * a[i])
        s -= outputs[i]
    outputs[0] = s  # Equation 14.
    return outputs


def _stages(names: list[str], a: Array, b: Array, outputs: Array) -> list[dict[str, Any]]:
    headings = ("stage", "unit", "a + g·d", "b + g·e", "α", "β", "S (MW)", "P (MW)")
    figures = np.column_stack([a, b, *equivalent_costs(a, b), outputs.cumsum(), outputs]).tolist()
    return [
        dict(zip(headings, (stage, name, *own), strict=True))
        for stage, (name, own) in enumerate(zip(names, figures, strict=True), 1)
    ]


def _within_limits(problem: Problem, a: Array, b: Array, total: float) -> _Sharing:
    """The recursion's outputs and incremental cost once limits, which it ignores, hold.

    Only the side with the larger total violation is sure to stay at its limits. So fix those
    units, and share what is left among the others.
    """
    lower, upper = problem.lower, problem.upper
    outputs, price = lower.copy(), None
    free = np.flatnonzero(upper > lower)
    if not free.size:
        return _Sharing(outputs, price, [])
    # The recursion divides by a, which is zero for a linear cost and can be less with losses.
    steepest = float((np.abs(b) + 2 * np.abs(a * upper))[free].max()) or 1.0
    typical = np.where(b != 0, np.maximum(np.abs(b), 1e-3 * steepest), 1e-3 * steepest)
    a = np.maximum(a, _LEAST_QUADRATIC * typical / float(np.abs([lower, upper]).max()))
    while free.size:
        outputs[free] = 0.0
        wanted = recursion(a[free], b[free], total - float(outputs.sum()))
        flattest = int(a[free].argmin())
        price = float((2 * a[free] * wanted + b[free])[flattest])
        outputs[free] = np.clip(wanted, lower[free], upper[free])
        cut = wanted - outputs[free]
        if not cut.any():
            break
        free = free[cut <= 0] if cut.sum() >= 0 else free[cut >= 0]
    if len(outputs) > MOST_UNITS_IN_DETAIL:
        return _Sharing(outputs, price, [])
    names = [problem.unit_names[unit] for unit in free.tolist()]
    return _Sharing(outputs, price, _stages(names, a[free], b[free], outputs[free]))
