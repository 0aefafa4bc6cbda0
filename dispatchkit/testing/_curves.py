"""What every cost curve must do."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from .._model.case import Case
from .._model.unit import Unit
from .._pipeline.binding import bind
from .._pipeline.curves import curve_fault
from .._pipeline.solve import solve
from .._plugin.kinds import CostCurve
from .._plugin.registry import Registry
from .._problem.curves import Curve
from ._subject import errors_as_failures, fail, per_class, plugin_under_test

_SAMPLES = 20_001
_SHARES = (0.15, 0.4, 0.6, 0.85)
_PRECISION = 1e-6


class CostCurveTests:
    """Tests that a cost curve's declared slope and curvature agree with its values.

    Subclass it in a pytest file, and set the attributes. Only `cost_curve` is required.

    Attributes:
        cost_curve: The cost curve's name, the `CostCurve`, or a plain function.
        setting: The value of the curve's key on the unit. The default is 1.0.
        unit: The unit that gets the key. The default runs from 50 to 300 MW at a quadratic cost.
    """

    cost_curve: ClassVar[Any]
    setting: ClassVar[Any] = 1.0
    unit: ClassVar[Unit] = Unit("G1", 50, 300, quadratic=0.004, linear=8)

    def test_what_it_declares_is_true(self) -> None:
        """The values are finite, and agree with the slope, breakpoints and curvature bounds."""
        unit, curve, _ = _built(type(self))
        with errors_as_failures():
            fault = curve_fault(curve, unit, _SAMPLES)
        if fault:
            fail(f"On {unit.name}, {fault}")

    def test_its_value_depends_on_each_output_alone(self) -> None:
        """The curve gives the same value for an output alone as for that output in an array."""
        unit, curve, _ = _built(type(self))
        outputs = np.linspace(unit.p_min, unit.p_max, 23)
        with errors_as_failures():
            together, alone = curve.value(outputs), list(map(curve.value, outputs.tolist()))
        if not np.allclose(together, alone, rtol=1e-9):
            fail("it gives one value for an output alone, and another for it in an array")

    def test_no_dispatch_on_a_grid_is_below_the_bound(self) -> None:
        """In two-unit cases, the proven lower bound never exceeds the best cost on a fine grid."""
        unit, curve, registry = _built(type(self))
        outputs = np.linspace(unit.p_min, unit.p_max, _SAMPLES)
        costs = curve.value(outputs) + (unit.quadratic * outputs + unit.linear) * outputs
        plain = Unit(
            unit.name,
            unit.p_min,
            unit.p_max,
            quadratic=unit.quadratic,
            linear=unit.linear,
            extra=unit.extra,
        )
        width, slopes = unit.p_max - unit.p_min, np.diff(costs) / np.diff(outputs)
        # The second unit's price is one of the curve's slopes, so the optimum tends to be interior.
        for price in np.quantile(slopes, _SHARES):
            case = Case([plain, Unit("rival", 0, width, linear=price)], unit.p_max)
            least = float((costs + price * (unit.p_max - outputs)).min())
            with errors_as_failures():
                result = solve(case, registry=registry)
            if result.cost is None:
                fail(f"{result.solver} gives {result.status}: {result.message}")
            if result.lower_bound is not None and result.lower_bound > least + _PRECISION * abs(
                least
            ):
                fail(
                    f"beside a unit at {price:.6g} a MWh, the bound is {result.lower_bound:.10g}, "
                    f"but a dispatch costs {least:.10g}: max_curvature or breakpoints must be wrong"
                )


@per_class
def _built(tests: type[CostCurveTests]) -> tuple[Unit, Curve, Registry]:
    plugin, registry = plugin_under_test(tests, "cost_curve", CostCurve)
    unit = tests.unit.replace(extra={plugin.name: tests.setting})
    with errors_as_failures():
        return unit, bind(Case([unit]), registry).curves[0], registry
