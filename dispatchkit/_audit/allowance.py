"""How much of each miss, and of the cost, the rounding of the outputs can explain.

The verifier is run again with outputs moved by their rounding, so this works for the checks
of any plugin. Each allowance is the most that rounding can do for that one limit.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from .._arrays import ROUNDING_MW, Array
from .._pipeline.binding import Binding
from .._pipeline.guard import guarded
from .._pipeline.verify import Verification, verify
from .._problem.checks import labels_of
from .._problem.losses import Losses, losses_at
from .given import Given


class Allowances:
    """`checks` follows the verification's, and `costs` its costs."""

    def __init__(self, binding: Binding, losses: Losses, found: Verification, given: Given):
        self._binding, self._losses, self._found, self._given = binding, losses, found, given
        outputs, case = found.dispatch.outputs, binding.case
        self._units = units = len(case.units)
        rounding = given.rounding.copy()
        rounding[:, units:] *= [not variable.integer for variable in given.variables]
        self._rise, self._fall = rounding.copy(), rounding.copy()
        # The values before rounding kept the units' limits, if they were any good.
        self._rise[:, :units] = np.clip(case.column("p_max") - outputs, 0.0, rounding[:, :units])
        self._fall[:, :units] = np.clip(outputs - case.column("p_min"), 0.0, rounding[:, :units])
        self._rise[:, :units] *= found.dispatch.running
        self._fall[:, :units] *= found.dispatch.running
        self.checks = [np.zeros(check.excess.shape) for check in found.checks]
        self.costs = np.zeros_like(found.costs)
        if rounding.sum(axis=1).max() > ROUNDING_MW:
            if not binding.has_areas:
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
        rise_helps = (self._found.surplus[:, :1] < 0) == (delivered > 0)
        moves = np.where(rise_helps, self._rise[:, : self._units], self._fall[:, : self._units])
        self.checks[0][:, 0] = (moves * np.abs(delivered)).sum(axis=1)

    def _allow_for_units(self) -> None:
        """A unit's cost and its own limits ignore the other units, so all can move at once."""
        own = [k for k, check in enumerate(self._found.checks) if check.units is not None]
        for pair in self._moved(slice(self._units)):
            self._credit(own, pair)
            self._credit_costs(pair)

    def _allow_for_system_limits(self) -> None:
        missed = [
            position
            for position, check in enumerate(self._found.checks)
            if check.units is None and (check.excess > check.tolerance).any()
        ]
        # The units' part in the system's balance is already counted, with its losses.
        by_units = missed if self._binding.has_areas else [k for k in missed if k]
        for unit in range(self._units) if by_units else ():
            for pair in self._moved(unit):
                self._credit(by_units, pair)
        for column in range(self._units, self._rise.shape[1]):
            for pair in self._moved(column):
                self._credit(missed, pair)
                self._credit_costs(pair)

    def _moved(self, columns: int | slice) -> Iterator[list[Verification]]:
        """The columns moved up and down, in alternate periods, since a ramp has two ends."""
        # A loss model may be costly, so the loss is held where it is.
        binding, loss = self._binding, self._found.loss
        own = loss - self._extra_loss
        held = Losses(lambda outputs: own)
        for first in range(min(len(loss), 2)):
            pair = []
            for sign, room in ((1, self._rise), (-1, self._fall)):
                moved = self._given.values.copy()
                moved[first::2, columns] += sign * room[first::2, columns]
                pair.append(verify(binding, held, self._given.dispatch(binding.case, moved)))
            yield pair

    @cached_property
    def _extra_loss(self) -> Array:
        """What constraint types and areas add to the loss model's own."""
        lossless = attrs.evolve(self._binding, loss_model=None)
        return verify(lossless, self._losses, self._found.dispatch).loss

    def _credit_costs(self, pair: list[Verification]) -> None:
        self.costs += np.maximum(*[np.abs(moved.costs - self._found.costs) for moved in pair])

    def _credit(self, positions: list[int], pair: list[Verification]) -> None:
        for position in positions:
            least = np.fmin(*[self._excess_in(moved, position) for moved in pair])
            self.checks[position] += np.fmax(self._found.checks[position].excess - least, 0.0)

    def _excess_in(self, moved: Verification, position: int) -> Array:
        """A check after a move. One that lists only its nearest limits may list others then."""
        own = self._found.checks[position]
        if len(moved.checks) != len(self._found.checks):
            return own.excess  # type: ignore[no-any-return]
        other = moved.checks[position]
        if not isinstance(own.labels, list) or own.labels == other.labels:
            return other.excess  # type: ignore[no-any-return]
        columns = dict(zip(labels_of(other), other.excess.T, strict=True))
        return np.array(list(map(columns.get, own.labels, own.excess.T))).T
