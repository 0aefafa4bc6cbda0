"""Building the plugins' cost curves, and sampling them to check their slope and curvature."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import CaseError, PluginError, brief
from .._model.case import Case
from .._model.unit import Unit
from .._plugin.kinds import CostCurve
from .._plugin.registry import Registry
from .._problem.curves import Curve
from .guard import guarded

_SAMPLES = 41
_NARROWEST_MW = 1e-3
_ROUNDING = 1e-13
_SLOPE_ERROR = 1e-4


def curves_of(case: Case, registry: Registry, faults: list[str]) -> dict[int, Curve]:
    """The sum of each unit's curves, by its position. Units given the same Curve share it."""
    found: dict[int, list[Curve]] = {}
    for plugin in registry.all(CostCurve):
        wrapped: dict[Curve, Curve] = {}
        for position in case.units_with(plugin.name) if registry._keys_of(plugin) else ():
            unit = case.units[position]
            try:
                given = guarded(plugin, partial(plugin.build, unit, unit.extra[plugin.name]))
            except CaseError as error:
                faults += [f"unit {unit.name}: {fault}" for fault in error.faults]
                continue
            if not isinstance(given, Curve):
                raise PluginError(f"cost curve {plugin.name} gave {brief(given)}, not a Curve")
            curve = wrapped.setdefault(given, _guarded_curve(plugin, given))
            if fault := curve_fault(curve, unit):
                raise PluginError(f"cost curve {plugin.name}, on unit {unit.name}: {fault}")
            found.setdefault(position, []).append(curve)
    return {position: reduce(_added, curves) for position, curves in found.items()}


def _guarded_curve(plugin: CostCurve, curve: Curve) -> Curve:
    def wrap(function: Callable[..., Any] | None) -> Any:
        return function and (lambda *at: guarded(plugin, partial(_on_any, function, *at)))

    return Curve(
        wrap(curve.value),
        wrap(curve.slope),
        breakpoints=curve.breakpoints,
        max_curvature=wrap(curve.max_curvature),
        min_curvature=wrap(curve.min_curvature),
    )


def _on_any(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's value, also on arrays if it was written for one number at a time."""
    if not isinstance(arguments[0], np.ndarray):
        return function(*arguments)
    try:
        return function(*arguments) + np.zeros(arguments[0].shape)
    except (TypeError, ValueError):
        return np.vectorize(function, otypes=[float])(*arguments)


def _added(one: Curve, other: Curve) -> Curve:
    def both(name: str) -> Any:
        first, second = getattr(one, name), getattr(other, name)
        return first and second and (lambda *at: first(*at) + second(*at))

    return Curve(
        both("value"),
        both("slope"),
        breakpoints=(*one.breakpoints, *other.breakpoints),
        max_curvature=both("max_curvature"),
        min_curvature=both("min_curvature"),
    )


def curve_fault(curve: Curve, unit: Unit, samples: int = _SAMPLES) -> str | None:
    """How samples over the unit's range contradict what the curve declares, or None."""
    inner = [point for point in curve.breakpoints if unit.p_min < point < unit.p_max]
    for low, high in pairwise([unit.p_min, *inner, unit.p_max]):
        at = np.linspace(low, high, samples)
        with np.errstate(all="ignore"):
            is_finite = np.isfinite(curve.value(at))
        if not is_finite.all():
            return f"its value at {at[is_finite.argmin()]:g} MW is not a finite number"
        if high - low > _NARROWEST_MW:
            # The ends are left out, since the value at a jump belongs to one side only.
            at = np.linspace(low + 1e-6, high - 1e-6, samples)
            if fault := _slope_fault(curve, at) or _curvature_fault(curve, at):
                return fault
    return None


def _slope_fault(curve: Curve, at: Array) -> str | None:
    if curve.slope is None:
        return None
    step, at = min((at[1] - at[0]) / 100, 1e-4), at[1:-1]
    before, here, after = curve.value(at - step), curve.value(at), curve.value(at + step)
    left, right, stated = (here - before) / step, (after - here) / step, curve.slope(at)
    allowed = _SLOPE_ERROR * np.abs(left).max() + _ROUNDING * np.abs(here).max() / step
    errors = np.abs(stated - (left + right) / 2) - np.abs(right - left)
    if errors[worst := errors.argmax()] <= allowed:
        return None
    return (
        f"its slope at {at[worst]:g} MW is {stated[worst]:.6g}, "
        f"but its values there have the slope {left[worst]:.6g}"
    )


def _curvature_fault(curve: Curve, at: Array) -> str | None:
    """Compare the curvature bounds with second differences.

    By the mean value theorem, each equals the second derivative somewhere between its outer points.
    """
    values, square = curve.value(at), (at[1] - at[0]) ** 2
    seen = np.diff(values, 2) / square
    rounding = 1e-6 * np.abs(seen) + 10 * _ROUNDING * np.abs(values).max() / square
    for name, sign in ("max_curvature", 1.0), ("min_curvature", -1.0):
        if (bound := getattr(curve, name)) is not None:
            stated = bound(at[:-2], at[2:])
            errors = sign * (seen - stated) - rounding
            if not errors[worst := errors.argmax()] <= 0:
                return (
                    f"its {name} is {stated[worst]:.6g} near {at[worst + 1]:g} MW, but its values "
                    f"there have the curvature {seen[worst]:.6g}; list any kink in breakpoints"
                )
    return None
