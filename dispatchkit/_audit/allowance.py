"""How much of each miss, and of the cost, the rounding of the outputs can explain.

The verifier is run again with outputs moved by their rounding, so this works for the checks
of any plugin. Each allowance is the most that rounding can do for that one limit.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from .._arrays import ROUNDING_MW, Array
from .._pipeline.binding import Binding, guarded
from .._pipeline.verify import Verification, dispatch_of, verify
from .._problem.losses import Losses, losses_at


class Allowances:
    """`checks` follows the verification's, and `unit_costs` has a row a period."""

    def __init__(self, binding: Binding, losses: Losses, found: Verification, rounding: Array):
        self._binding, self._losses, self._found = binding, losses, found
        outputs, case = found.dispatch.outputs, binding.case
        # The values before rounding kept the units' limits, if they were any good.
        self._rise = np.clip(case.column("p_max") - outputs, 0.0, rounding)
        self._fall = np.clip(outputs - case.column("p_min"), 0.0, rounding)
        self.checks = [np.zeros(check.excess.shape) for check in found.checks]
        self.unit_costs = np.zeros_like(outputs)
        if rounding.sum(axis=1).max() > ROUNDING_MW:
            self._allow_for_balance()
            self._allow_for_units()
            self._allow_for_system_limits()

    def _allow_for_balance(self) -> None:
        dispatch, model = self._found.dispatch, self._binding.loss_model

        def gradients() -> Array:
            if self._losses.at_demand is None:
                return self._losses.gradient(dispatch.outputs)
            periods = zip(dispatch.demands.tolist(), dispatch.outputs, strict=True)
            return np.array([losses_at(self._losses, mw).gradient(row) for mw, row in periods])

        delivered = 1 - (gradients() if model is None else guarded(model, gradients))
        rise_helps = (self._found.surplus[:, None] < 0) == (delivered > 0)
        moves = np.where(rise_helps, self._rise, self._fall)
        self.checks[0][:, 0] = (moves * np.abs(delivered)).sum(axis=1)

    def _allow_for_units(self) -> None:
        """A unit's cost and its own limits ignore the other units, so all can move at once."""
        own = [k for k, check in enumerate(self._found.checks) if check.units is not None]
        for pair in self._moved(slice(None)):
            self._credit(own, pair)
            changes = [np.abs(moved.unit_costs - self._found.unit_costs) for moved in pair]
            self.unit_costs += np.maximum(*changes)

    def _allow_for_system_limits(self) -> None:
        missed = [
            position
            for position, check in enumerate(self._found.checks)
            if position and check.units is None and (check.excess > check.tolerance).any()
        ]
        for unit in range(self._rise.shape[1]) if missed else ():
            for pair in self._moved(unit):
                self._credit(missed, pair)

    def _moved(self, units: int | slice) -> Iterator[list[Verification]]:
        """The units moved up and down, in alternate periods, since a ramp has two ends."""
        lossless = attrs.evolve(self._binding, loss_model=None)
        outputs = self._found.dispatch.outputs
        for first in range(min(len(outputs), 2)):
            pair = []
            for sign, room in ((1, self._rise), (-1, self._fall)):
                moved = outputs.copy()
                moved[first::2, units] += sign * room[first::2, units]
                pair.append(verify(lossless, self._losses, dispatch_of(lossless.case, moved)))
            yield pair

    def _credit(self, positions: list[int], pair: list[Verification]) -> None:
        for position in positions:
            least = np.fmin(*[moved.checks[position].excess for moved in pair])
            self.checks[position] += np.fmax(self._found.checks[position].excess - least, 0.0)
