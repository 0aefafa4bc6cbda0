"""Limits on states that sparse equations define, such as a network's flows and angles."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from .._arrays import Array, sealed
from .._errors import PluginError


@attrs.frozen(eq=False, slots=False)
class StateLimits:
    """In every period lower ≤ z ≤ upper, in MW, where on_outputs·P + on_states·z = sides.

    Both matrices are SciPy sparse ones, and `on_states` is square and invertible. A limit may
    be infinite. `name(k, is_upper)` names one limit of state k, as its Check does. `sides` may
    have a row for each period.
    """

    on_outputs: Any
    on_states: Any
    sides: Array = attrs.field(converter=sealed)
    lower: Array = attrs.field(converter=sealed)
    upper: Array = attrs.field(converter=sealed)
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
        """The limits in the periods that an index or a slice picks."""
        if self.sides.ndim == 1:
            return self
        part = attrs.evolve(self, sides=self.sides[periods])
        vars(part)["_factor"] = self._factor
        return part

    def states(self, outputs: Array) -> Array:
        """The states at outputs of shape (..., units), or (..., periods, units)."""
        injected = (self.on_outputs @ outputs.reshape(-1, outputs.shape[-1]).T).T
        sides = self.sides - injected.reshape(*outputs.shape[:-1], -1)
        states: Array = self._factor.solve(sides.reshape(-1, len(self.lower)).T).T
        return states.reshape(sides.shape)

    def multipliers(self, slopes: Array) -> Array:
        """The y with y·on_states = slopes, for each line of `slopes`."""
        multipliers: Array = self._factor.solve(slopes.T, "T").T
        return multipliers

    def excess(self, outputs: Array) -> Array:
        """By how much each dispatch passes its worst limit; negative where all hold."""
        states = self.states(outputs)
        excess: Array = np.maximum(states - self.upper, self.lower - states).max(axis=-1)
        return excess
