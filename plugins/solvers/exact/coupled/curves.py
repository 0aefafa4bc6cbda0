"""Batches of smooth one-dimensional curves, and their global minima. Every bound rests on these."""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs
import numpy as np

from dispatchkit import Array

Indices: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]

# Far from its root, Newton's method gains one e-fold of an exponential a step.
_NEWTON_STEPS = 800
_SETTLED = 1e-14


@attrs.frozen(eq=False)
class Curves:
    """quadratic·P² + linear·P + constant, plus one arch of a sine and any number of exponentials.

    `arch` stacks amplitude, frequency and origin, with shape (3, curves). `growth` stacks
    amplitudes and rates, with shape (2, terms, curves). No amplitude is negative.
    """

    quadratic: Array
    linear: Array
    constant: Array
    arch: Array | None
    growth: Array | None

    def take(self, chosen: Indices) -> Curves:
        return Curves(
            self.quadratic[chosen],
            self.linear[chosen],
            self.constant[chosen],
            None if self.arch is None else self.arch.take(chosen, axis=-1),
            None if self.growth is None else self.growth.take(chosen, axis=-1),
        )

    def value(self, at: Array) -> Array:
        """Each curve's value, for points of shape (..., curves)."""
        value = (self.quadratic * at + self.linear) * at + self.constant
        if self.arch is not None:
            amplitude, frequency, origin = self.arch
            value += amplitude * np.sin(frequency * (at - origin))
        if self.growth is not None:
            value += (self.growth[0] * np.exp(self.growth[1] * at[..., None, :])).sum(axis=-2)
        return value

    def derivatives(self, at: Array) -> tuple[Array, Array]:
        """Each curve's slope and curvature."""
        bend = 2 * self.quadratic
        slope = bend * at + self.linear
        if self.arch is not None:
            amplitude, frequency, origin = self.arch
            phase, steepest = frequency * (at - origin), amplitude * frequency
            slope += steepest * np.cos(phase)
            bend = bend - steepest * frequency * np.sin(phase)
        if self.growth is not None:
            amplitude, rate = self.growth
            rise = amplitude * rate * np.exp(rate * at[..., None, :])
            slope += rise.sum(axis=-2)
            bend = bend + (rise * rate).sum(axis=-2)
        return slope, bend

    def minima(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Each curve's least value from `low` to `high`, within its arch, and where it is.

        The curvature is a convex function, so the slope is concave and then convex. Newton's
        method therefore reaches a local minimum in the first stretch from the left end without
        overshooting, and one in the second from the right end. There are no others.
        """
        at = np.array([low, high])
        inward = np.array([[1.0], [-1.0]])
        doubt: Any = 0.0
        for _ in range(_NEWTON_STEPS):
            slope, bend = self.derivatives(at)
            moves = (inward * slope < 0) & (bend > 0)
            step = np.divide(slope, bend, out=np.zeros_like(at), where=moves)
            before, at = at, np.minimum(np.maximum(at - step, low), high)
            if (self.arch is None and self.growth is None) or (
                slope * (before - at)
            ).max() <= _SETTLED:
                break
        else:
            doubt = np.abs(slope) * moves * (high - low)
        left, right = self.value(at) - doubt
        return np.minimum(left, right), np.where(left <= right, at[0], at[1])

    def reach(self, low: Array, high: Array, at: Array, rise: Array) -> tuple[Array, Array]:
        """Ends beyond which each curve stays more than `rise` above its value at `at`."""
        bend = 2 * self.quadratic
        if self.arch is not None:
            bend = bend - self.arch[0] * self.arch[1] ** 2
        slope = self.derivatives(at)[0] * np.array([[-1.0], [1.0]])
        room = np.array([at - low, high - at])
        # The curve lies over this parabola, which passes `rise` once if it ends above it.
        passes = (slope + bend / 2 * room) * room > rise
        divisor = slope + np.sqrt(np.maximum(slope**2 + 2 * bend * rise, 0.0))
        passes &= (divisor > 0) & (slope >= -1e-9)
        crossing = np.divide(2 * rise, divisor, out=np.full_like(room, np.inf), where=passes)
        # The margin covers rounding, and keeps ranges wide enough for a linear program.
        down, up = 1.001 * crossing + 1e-4
        return np.maximum(low, at - down), np.minimum(high, at + up)
