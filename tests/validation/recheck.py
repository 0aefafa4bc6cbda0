"""A schedule's cost and feasibility, worked out again with no solver."""

from typing import NamedTuple

import numpy as np
from validation import formulas

# SCIP's tolerance is relative, so what it leaves this near a limit may be meant to lie on it.
NEAR = 2e-7
DIFFERENCE_STEP_MW = 1e-6


class Priced(NamedTuple):
    cost: float
    turnover: float  # The sum of the terms' sizes, which their rounding scales with.
    miss: float  # The largest breach of a balance or a limit.


def priced(case, schedule):
    units, price = case["units"], formulas.emission_price(case)
    terms, breaches = [], [0.0, *_excesses(case, schedule)]
    for period, outputs in enumerate(schedule.tolist()):
        terms.append(price * formulas.emission(units, outputs))
        for unit, output in zip(units, outputs, strict=True):
            terms.append(formulas.unit_cost(unit, output))
            low, high = formulas.output_range(unit, period)
            breaches += [low - output, output - high]
            breaches += [min(output - start, end - output) for start, end in unit.get("zones", ())]
    terms = np.array(terms) * formulas.hours(case)
    return Priced(terms.sum(), np.abs(terms).sum(), max(breaches))


def _excesses(case, schedule):
    """Every limit on more than one output, as what must not be above zero."""
    units, schedule = case["units"], schedule.tolist()
    excesses = list(formulas.ramp_excesses(case, schedule))
    for outputs, demand in zip(schedule, formulas.demands(case), strict=True):
        surplus = sum(outputs) - formulas.loss(case, outputs) - demand
        excesses += [surplus, -surplus]
    for limit in formulas.limits(case):
        for period, outputs in enumerate(schedule):
            if limit.entry["type"] == "linear":
                value = formulas.weighted_sum(limit.entry, units, outputs)
            elif limit.entry["type"] == "spinning-reserve":
                value = formulas.reserve(units, outputs, period)
            else:
                value = formulas.emission(units, outputs)
            excesses.append(limit.sign * (value - limit.by_period[period]))
    return np.array(excesses)


def settled(case, schedule):
    """The schedule moved exactly onto the edges and limits that it nearly meets.

    A millionth of a MW below zero earns a penalty unit 1,000, so this comes before pricing.
    """
    schedule, free = schedule.copy(), []
    near = NEAR * max(np.abs(schedule).max(), 10)
    for (period, position), output in np.ndenumerate(schedule):
        unit = case["units"][position]
        edges = [*formulas.output_range(unit, period), *np.ravel(unit.get("zones", ()))]
        edges += [curve[end] for curve in formulas.curves(unit) for end in ("p_min", "p_max")]
        distances = np.abs(np.array(edges) - output)
        if distances.min() <= near:
            schedule[period, position] = edges[distances.argmin()]
        else:
            free.append(np.ravel_multi_index((period, position), schedule.shape))
    binding = _excesses(case, schedule) > -near
    steps = np.eye(schedule.size)[free].reshape(-1, *schedule.shape)
    for _ in range(3 if free else 0):  # Gauss-Newton steps on the binding limits.
        excess = _excesses(case, schedule)[binding]
        moved = [_excesses(case, schedule + DIFFERENCE_STEP_MW * step)[binding] for step in steps]
        jacobian = (np.array(moved) - excess).T / DIFFERENCE_STEP_MW
        schedule.flat[free] -= np.linalg.lstsq(jacobian, excess, rcond=1e-5)[0]
    return schedule
