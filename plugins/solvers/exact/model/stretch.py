"""A smooth stretch of a plugin's curve. Derivatives that it does not state are estimated."""

from __future__ import annotations

from typing import Any

import numpy as np

import dispatchkit

from ..tolerances import NOISE, TINY

_STEP_SHARE = 1e-5
_NEAR_AN_END = 0.5 / 1.4 ** np.arange(24)
_SAMPLES = np.concatenate((_NEAR_AN_END, 1 - _NEAR_AN_END[1:]))
"""Shares of a range. They are densest at its ends, where a kink needs the most curvature."""
_SAFETY = 0.5


class Stretch:
    """The curve is only ever evaluated from `low` to `high`."""

    def __init__(self, curve: dispatchkit.Curve, low: float, high: float) -> None:
        self.curve, self.low, self.high = curve, low, high
        self._step = _STEP_SHARE * min(high - low, 1e3)

    def _within(self, x: Any, margin: float = 0.0) -> Any:
        if type(x) is float:
            return min(max(x, self.low + margin), self.high - margin)
        return np.clip(x, self.low + margin, self.high - margin)

    def value(self, x: Any) -> Any:
        return self.curve.value(self._within(x))

    def slope(self, x: Any) -> Any:
        if self.curve.slope is not None and self.low < self.high:
            # Just inside, since the slope at a kink belongs to one side only.
            return self.curve.slope(self._within(x, self._step * 1e-7))
        first, second, centre = self._differences(x, self._step)
        return first + second * (self._within(x) - centre)

    def curvature(self, x: Any) -> Any:
        return self._differences(x, 100 * self._step)[1]

    def _differences(self, x: Any, step: float) -> tuple[Any, Any, Any]:
        """The first and second central differences, and the point near x where they are taken."""
        centre = self._within(x, step)
        before, here, after = (self.value(centre + side * step) for side in (-1, 0, 1))
        return (
            (after - before) / (2 * step + TINY),
            (before - 2 * here + after) / (step**2 + TINY),
            centre,
        )

    def arc_curvature(self, low: Any, high: Any) -> Any:
        """The stated bound, or else an estimate whose parabola is under the sampled costs."""
        if self.curve.max_curvature is not None:
            return self.curve.max_curvature(self._within(low), self._within(high))
        shares = _SAMPLES.reshape(-1, *[1] * np.ndim(low))
        start, end, width = self.value(low), self.value(high), high - low
        below_chord = start + shares * (end - start) - self.value(low + shares * width)
        below_chord -= NOISE * (abs(start) + abs(end))
        needed = (2 * below_chord / (shares * (1 - shares))).max(axis=0) / (width * width + NOISE)
        return needed + _SAFETY * abs(needed)
