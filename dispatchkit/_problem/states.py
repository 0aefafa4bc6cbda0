"""Limits on states that sparse equations define, such as a network's flows and angles."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from .._arrays import Array, read_only
from .._errors import PluginError


@attrs.frozen(eq=False, slots=False)
class StateLimits:
    """Limits on state variables that sparse linear equations define, such as flows and angles.

    For outputs `P` and states `z`, these hold in every period:

        on_outputs·P + on_states·z = sides
        lower ≤ z ≤ upper

    A violation of a limit is measured as MW.

    Attributes:
        on_outputs: A SciPy sparse matrix of shape `(states, units)`.
        on_states: An invertible SciPy sparse matrix of shape `(states, states)`.
        sides: The right-hand sides, with shape `(states,)` or `(periods, states)`.
        lower: The lower limit of each state, which may be `-inf`.
        upper: The upper limit of each state, which may be `inf`.
        name: A function `name(k, is_upper)` that returns the name of the upper or lower limit of
            state `k`. It must match the label in the `Check` of that limit.
    """

    on_outputs: Any
    on_states: Any
    sides: Array = attrs.field(converter=read_only)
    lower: Array = attrs.field(converter=read_only)
    upper: Array = attrs.field(converter=read_only)
    name: Callable[[int, bool], str]

    def __attrs_post_init__(self) -> None:
        sizes = {*self.on_states.shape, self.on_outputs.shape[0]}
        if len(sizes | {self.sides.shape[-1], len(self.lower), len(self.upper)}) > 1:
            raise PluginError("StateLimits needs an equation, a side and two limits for each state")

    @cached_property
    def _factor(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self.on_states.tocsc(), relax=1, panel_size=1)

    def during(self, periods: Any) -> StateLimits:
        """Return the limits for the periods that an index, an array or a slice selects."""
        if self.sides.ndim == 1:
            return self
        part = attrs.evolve(self, sides=self.sides[periods])
        vars(part)["_factor"] = self._factor
        return part

    def states(self, outputs: Array) -> Array:
        """Solve the equations for the states, which have the shape `(..., states)`.

        Args:
            outputs: The outputs in MW, with shape `(..., units)`. If `sides` has an axis for the
                periods, the shape is `(..., periods, units)`.
        """
        injected = (self.on_outputs @ outputs.reshape(-1, outputs.shape[-1]).T).T
        sides = self.sides - injected.reshape(*outputs.shape[:-1], -1)
        states: Array = self._factor.solve(sides.reshape(-1, len(self.lower)).T).T
        return states.reshape(sides.shape)

    def multipliers(self, slopes: Array) -> Array:
        """Return the multipliers `y` of the equations that solve `y @ on_states = slopes`.

        Args:
            slopes: The right-hand sides, with shape `(states,)` or `(k, states)`. The result has
                the same shape.
        """
        multipliers: Array = self._factor.solve(slopes.T, "T").T
        return multipliers

    def excess(self, outputs: Array) -> Array:
        """Return the largest amount by which each dispatch's states exceed their limits.

        It is negative if every limit has slack. The outputs are as for `states`.
        """
        states = self.states(outputs)
        excess: Array = np.maximum(states - self.upper, self.lower - states).max(axis=-1)
        return excess
