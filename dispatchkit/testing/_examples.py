"""The cases that solvers are tried on: one for each feature and corner, with its optimum.

Most vary one pair of units. With G1 at x MW of 150, that pair costs 0.03x² - 4x + 1650.
Each is built so that a solver which ignores its feature is infeasible or clearly dearer.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from .._files.load import case_names, load
from .._model.case import Case
from .._plugin.decorators import constraint, loss_model
from .._plugin.registry import Registry
from .._problem.checks import Charge, Check, Dispatch
from .._problem.effects import Surcharge
from .._problem.losses import Losses, QuadraticForm
from .._problem.rows import Row, Terms

_MOST_OUTPUTS_SHIPPED = 6
_PAIR_COST, _PAIR_PRICE = 4550 / 3, 34 / 3
_NO_CURVE = {"quadratic": None, "linear": None}


@attrs.frozen
class Example:
    """`optimum` is None where no dispatch exists, and a price is None where it is not unique."""

    case: Case
    optimum: float | None
    price: Any = None
    row_price: float | None = None


@loss_model("kit-quadratic")
def _quadratic_losses(case: Case) -> Losses:
    return Losses.from_form(QuadraticForm([[4e-4, 1e-4], [1e-4, 2e-4]], [0.01, 0], 1))


@loss_model("kit-cubic")
def _cubic_losses(case: Case) -> Losses:
    return Losses(lambda p: 1e-5 * p[..., 0] ** 3, lambda p: p**2 * np.array([3e-5, 0]))


def _check_row(case: Case, dispatch: Dispatch, terms: Any, limit: float) -> Iterator[Check]:
    yield Check("the row", Terms(**terms).value(dispatch.outputs).sum(axis=1) - limit)


@constraint("kit-row", verify=_check_row)
def _row(case: Case, terms: Any, limit: float) -> Iterator[Row]:
    yield Row("the row", Terms(**terms), limit)


def _charge(case: Case, dispatch: Dispatch, terms: Any) -> Iterator[Charge]:
    yield Charge(Terms(**terms).value(dispatch.outputs))


@constraint("kit-surcharge", verify=_charge)
def _surcharge(case: Case, terms: Any) -> Iterator[Surcharge]:
    yield Surcharge(Terms(**terms))


def with_kit_plugins(registry: Registry) -> Registry:
    for component in (_quadratic_losses, _cubic_losses, _row, _surcharge):
        registry = registry._with(component)
    return registry


def _pair(
    first: Mapping[str, Any] = {}, second: Mapping[str, Any] = {}, *more: Any, **rest: Any
) -> Case:
    units = [
        {"p_min": 0, "p_max": 200, "quadratic": 0.01, "linear": 10, **first},
        {"p_min": 0, "p_max": 200, "quadratic": 0.02, "linear": 8, **second},
    ]
    return Case.from_dict({"demand": 150, "units": [*units, *more], **rest})


def _with_row(limit: float, **terms: Any) -> Case:
    return _pair(constraints=[{"type": _row.name, "terms": terms, "limit": limit}])


def _corners() -> dict[str, Example]:
    dear = {"p_min": 40, "p_max": 90, "quadratic": 0.05, "linear": 12}
    tiny = _pair({"quadratic": 1e-8, "linear": 1e-5}, {"quadratic": 2e-8, "linear": 8e-6})
    negative = _pair({"linear": -10}, {"linear": -12})
    gapped = _pair({"zones": [[20, 180]]}, {"p_max": 50}, demand=100)
    dented = _pair({**_NO_CURVE, "cost_points": [[0, 0], [50, 600], [120, 1100], [200, 2200]]})
    slow = {"quadratic": 0, "ramp_up": 20, "ramp_down": 20}
    two_hours = _pair(slow, {"quadratic": 0, "linear": 50}, demand=[50, 100])
    cheap, dearer = {"quadratic": 0, "p_max": 100}, {"quadratic": 0, "linear": 50}
    store = {"power": 30, "energy": 100, "charge_efficiency": 0.8}
    stored = _pair(cheap, dearer, demand=[50, 150], storage=[store])
    return {
        "plain": Example(_pair(), _PAIR_COST, _PAIR_PRICE),
        "fixed-unit": Example(_pair({"p_min": 50, "p_max": 50}), 1525, 12),
        "linear-cost": Example(_pair({"quadratic": 0}), 1450, 10),
        "tied-costs": Example(_pair({"quadratic": 0}, {"quadratic": 0, "linear": 10}), 1500, 10),
        "negative-price": Example(negative, _PAIR_COST - 20 * 150, _PAIR_PRICE - 20),
        "tiny-currency": Example(tiny, _PAIR_COST / 1e6, _PAIR_PRICE / 1e6),
        "at-capacity": Example(_pair(demand=400), 4800),
        # Without limits G1 is too high and G3 too low, yet only G3 ends on one: 40, 70, 40.
        "opposite-limits": Example(_pair({"p_max": 60}, {}, dear), 1634, 10.8),
        "ramp-window": Example(_pair({"p_previous": 20, "ramp_up": 10}), 1557, 12.8),
        "falling-slope": Example(dented, 1358),
        # Each of these three rows holds G1 to 50 MW, where it has a slope of 1.
        "quadratic-row": Example(_with_row(25, quadratic=[0.01, 0]), 1525, 12, 1),
        "hinged-row": Example(_with_row(30, hinge_slope=[1, 0], hinge_at=20), 1525, 12, 1),
        "exponential-row": Example(
            _with_row(50, exp_amplitude=[50 / math.e, 0], exp_rate=0.02), 1525, 12, 1
        ),
        "impossible-row": Example(_with_row(100, linear=[2, 1]), None),
        "demand-in-a-gap": Example(gapped, None),
        # G1 runs at 50 then 70 MW, so one more MW in the first hour saves 40 in the second.
        "two-periods": Example(two_hours, 2700, [-30, 50]),
        # G1 fills the store with 30 MW, of which 24 come back in place of G2's.
        "storage": Example(stored, 800 + 1000 + 26 * 50, [10, 50]),
    }


def _features() -> dict[str, Example]:
    tax = {"type": _surcharge.name, "terms": {"exp_amplitude": [50 / math.e, 0], "exp_rate": 0.02}}
    lossy = _pair(
        {"linear": 10.16}, {"linear": 7.4}, demand=144.5, losses={"model": _quadratic_losses.name}
    )
    cubic = _pair({"linear": 10.1}, demand=148.75, losses={"model": _cubic_losses.name})
    fuels = [
        {"p_min": 0, "p_max": 100, "quadratic": 0.01, "linear": 10},
        {"p_min": 100, "p_max": 200, "quadratic": 0.01, "linear": 6.8, "constant": 250},
    ]
    points = [[0, 0], [50, 500], [200, 2600]]
    valves = {"valve_amplitude": 200, "valve_frequency": math.pi / 110}
    return {
        # These five are convex, and meet the conditions for an optimum at 50 and 100 MW.
        "losses": Example(lossy, 1473, 12),
        "general-losses": Example(cubic, 1530, 12),
        "exponential": Example(_pair(constraints=[tax]), 1575, 12),
        "piecewise": Example(_pair({**_NO_CURVE, "cost_points": points}), 1500, 12),
        "rows": Example(_with_row(200, linear=[2, 1]), 1525, 13, 1),
        # These have a second, local optimum. The global one has G1 at 100, 110, then 120 MW.
        "zones": Example(_pair({"zones": [[30, 100]]}), 1550),
        "valve-points": Example(_pair(valves), 1573),
        "fuels": Example(_pair({**_NO_CURVE, "fuels": fuels}), 1468),
        "concave": Example(_pair({"quadratic": -0.03, "linear": 14.6, "p_max": 120}), 1578),
    }


@functools.cache
def examples() -> dict[str, Example]:
    """By name; each feature's own example has the feature's name."""
    shipped = {
        case.name: Example(case, case.known_optimum)
        for case in (load(name) for name in case_names())
        if case.known_optimum is not None
        and len(case.units) * np.size(case.demand or 0) <= _MOST_OUTPUTS_SHIPPED
    }
    return {**_corners(), **_features(), **shipped}
