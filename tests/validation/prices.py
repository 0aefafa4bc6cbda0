"""Holding prices and shadow prices against one-sided differences of the optimum.

A price must lie between the two differences, and a side that is infeasible is unbounded. On a
non-convex case the optimum may leap to another dispatch, of which a local price says nothing.
So a price is wrong only if it also fails with every unit held near its output.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from validation import formulas

STEP_MW = 1e-2
NEIGHBOURHOOD_MW = 0.25
GAP = 1e-9
PRICE_TOLERANCE = 1e-4
# A check is conclusive if the optima are known well enough to show an error of this share.
RESOLUTION = 1e-2
PRICES_A_CASE, SHADOW_PRICES_A_CASE = 2, 1


class Quote(NamedTuple):
    """A claimed slope of the hourly optimum, and `shift(case, step)`, which moves along it."""

    name: str
    slope: float
    shift: Callable


class Finding(NamedTuple):
    """`outcome` is right, wrong, inconclusive or null."""

    outcome: str
    is_shadow_price: bool
    text: str


class Difference(NamedTuple):
    slope: float
    error: float


class Bracket(NamedTuple):
    left: Difference
    right: Difference

    def excludes(self, slope, tolerance):
        low = min(side.slope - side.error for side in self)
        high = max(side.slope + side.error for side in self)
        return not low - tolerance <= slope <= high + tolerance

    def resolves(self, error):
        """Whether a side is finite, and each is known to `error` or to a share of its size."""
        sharp = all(side.error <= max(error, RESOLUTION * abs(side.slope)) for side in self)
        return sharp and any(math.isfinite(side.slope) for side in self)


def check_prices(case, result, solve, seed):
    """Findings on a few of a result's prices, and of its shadow prices that may not be zero."""
    rng, solve = np.random.default_rng(seed), partial(solve, gap=GAP)
    base = solve(case)
    groups = (
        (False, list(_prices(case, result)), PRICES_A_CASE),
        (True, list(_shadow_prices(case, result)), SHADOW_PRICES_A_CASE),
    )
    for is_shadow_price, quotes, most in groups:
        for position in rng.permutation(len(quotes))[:most]:
            outcome, text = _judge(case, result, quotes[position], base, solve)
            yield Finding(outcome, is_shadow_price, text)


def by_period(case, values):
    """A result's prices as an array, with NaN for null."""
    return np.broadcast_to(np.array(values, dtype=float), len(formulas.demands(case)))


def _prices(case, result):
    for period, price in enumerate(by_period(case, result.price)):
        yield Quote(f"the price in period {period + 1}", price, partial(_more_demand, period))


def _shadow_prices(case, result):
    rows = {row.name: row for row in result.rows}
    for limit in formulas.limits(case):
        row = rows[limit.row_name]
        slacks = by_period(case, row.slack)
        for period, price in enumerate(by_period(case, row.shadow_price)):
            if slacks[period] < STEP_MW or abs(price) > 0:
                name = f"the shadow price of {row.name} in period {period + 1}"
                yield Quote(name, price, partial(_tighter, limit, period))


def _more_demand(period, case, step):
    demands = formulas.demands(case)
    demands[period] += step
    return {**case, "demand": demands if isinstance(case["demand"], list) else demands[0]}


def _tighter(limit, period, case, step):
    values = list(limit.by_period)
    values[period] -= limit.sign * step
    entry = {key: value for key, value in limit.entry.items() if key != limit.key}
    entry[f"{limit.key}_by_period"] = values
    entries = [entry if other is limit.entry else other for other in case["constraints"]]
    return {**case, "constraints": entries}


def _held_near(case, outputs):
    """Rows do the holding, since a lower p_max would change the unit's reserve."""
    rows = [
        {
            "type": "linear",
            "name": f"near {unit['name']}",
            "weights": {unit["name"]: 1},
            "min_by_period": (path - NEIGHBOURHOOD_MW).tolist(),
            "max_by_period": (path + NEIGHBOURHOOD_MW).tolist(),
        }
        for unit, path in zip(case["units"], np.atleast_2d(outputs).T, strict=True)
    ]
    return {**case, "constraints": [*case.get("constraints", ()), *rows]}


def _judge(case, result, quote, base, solve):
    if math.isnan(quote.slope):
        return "null", f"{quote.name} is null"
    scale = max(abs(quote.slope), formulas.typical_slope(case))
    tolerance = PRICE_TOLERANCE * scale
    bracket = _bracket(case, quote, base, solve, STEP_MW)
    if bracket.excludes(quote.slope, tolerance):
        bracket = _local_bracket(_held_near(case, result.outputs), quote, solve)
    sides = " and ".join(f"{side.slope:.8g} ± {side.error:.2g}" for side in bracket)
    text = f"{quote.name} is {quote.slope:.8g}, for differences of {sides}"
    if bracket.excludes(quote.slope, tolerance):
        return "wrong", text
    return "right" if bracket.resolves(RESOLUTION * scale) else "inconclusive", text


def _local_bracket(case, quote, solve):
    """The differences at a shorter step, allowing for what curvature still does to them."""
    base = solve(case)
    brackets = [_bracket(case, quote, base, solve, STEP_MW / k) for k in (1, 10, 100)]
    return Bracket(*[_limit(case, *side) for side in zip(*brackets, strict=True)])


def _limit(case, coarse, fine, finest):
    """One side's slope, from differences at steps that shrink tenfold."""
    if _is_tenfold(case, coarse, fine) and _is_tenfold(case, fine, finest):
        # The cost jumps, as at a change of fuel, so the slope has no limit.
        return Difference(math.copysign(math.inf, fine.slope), 0.0)
    if math.isinf(coarse.slope):
        coarse, fine = fine, finest
    drift = abs(coarse.slope - fine.slope)
    return Difference(fine.slope, fine.error + (drift if math.isfinite(drift) else 0.0))


def _is_tenfold(case, coarse, fine):
    return abs(fine.slope) > 9 * abs(coarse.slope) + formulas.typical_slope(case)


def _bracket(case, quote, base, solve, step):
    def difference(step):
        other, run = solve(quote.shift(case, step)), step * formulas.hours(case)
        if base.verified and other.status == "infeasible":
            return Difference(math.copysign(math.inf, step), 0.0)
        if not (base.verified and other.verified):
            return Difference(0.0, math.inf)
        error = _cost_error(case, base) + _cost_error(case, other)
        return Difference((other.cost - base.cost) / run, error / abs(run))

    return Bracket(difference(-step), difference(step))


def _cost_error(case, result):
    """How far a cost may be from the optimum: above by its gap, or below by what it misses."""
    if result.lower_bound is None:
        return math.inf
    dearest = np.nanmax(np.abs([formulas.typical_slope(case), *by_period(case, result.price)]))
    rounding = 1e-14 * np.abs(result.unit_costs).sum()
    missed = (result.residual * dearest + rounding) * formulas.hours(case)
    return result.cost - result.lower_bound + missed
