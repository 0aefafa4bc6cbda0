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
    be infinite. `name(k, is_upper)` names one limit of state k, as its Check does.
    """

    on_outputs: Any
    on_states: Any
    sides: Array = attrs.field(converter=sealed)
    lower: Array = attrs.field(converter=sealed)
    upper: Array = attrs.field(converter=sealed)
    name: Callable[[int, bool], str]

    def __attrs_post_init__(self) -> None:
        sizes = {*self.on_states.shape, self.on_outputs.shape[0]}
        if len(sizes | {len(self.sides), len(self.lower), len(self.upper)}) > 1:
            raise PluginError("StateLimits needs an equation, a side and two limits for each state")

    @cached_property
    def _factor(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self.on_states.tocsc(), relax=1, panel_size=1)

    def states(self, outputs: Array) -> Array:
        """The states at outputs of shape (..., units)."""
        lines = outputs.reshape(-1, outputs.shape[-1])
        states: Array = self._factor.solve(self.sides[:, None] - self.on_outputs @ lines.T).T
        return states.reshape(*outputs.shape[:-1], -1)

    def multipliers(self, slopes: Array) -> Array:
        """The y with y·on_states = slopes, for each line of `slopes`."""
        multipliers: Array = self._factor.solve(slopes.T, "T").T
        return multipliers

    def excess(self, outputs: Array) -> Array:
        """By how much each dispatch passes its worst limit; negative where all hold."""
        states = self.states(outputs)
        excess: Array = np.maximum(states - self.upper, self.lower - states).max(axis=-1)
        return excess
