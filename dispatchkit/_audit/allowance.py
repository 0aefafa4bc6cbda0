"""How much of each violation, and of the cost, the rounding of the outputs can explain.

The verifier is run again with outputs moved by their rounding, so this works for the checks of any
plugin. Each allowance is the most that rounding can do for that one limit.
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
from .given import GivenDispatch


class Allowances:
    """The allowances, with the shapes of the verification's `checks` and `costs`."""

    def __init__(
        self, binding: Binding, losses: Losses, verification: Verification, given: GivenDispatch
    ):
        self._binding, self._losses, self._verification, self._given = (
            binding,
            losses,
            verification,
            given,
        )
        outputs, case = verification.dispatch.outputs, binding.case
        self._units = units = len(case.units)
        rounding = given.rounding.copy()
        rounding[:, units:] *= [not variable.integer for variable in given.variables]
        self._rise, self._fall = rounding.copy(), rounding.copy()
        # Assume that the unrounded outputs were within the units' limits.
        self._rise[:, :units] = np.clip(case.column("p_max") - outputs, 0.0, rounding[:, :units])
        self._fall[:, :units] = np.clip(outputs - case.column("p_min"), 0.0, rounding[:, :units])
        self._rise[:, :units] *= verification.dispatch.running
        self._fall[:, :units] *= verification.dispatch.running
        self.checks = [np.zeros(check.excess.shape) for check in verification.checks]
        self.costs = np.zeros_like(verification.costs)
        if rounding.sum(axis=1).max() > ROUNDING_MW:
            if not binding.has_areas:
                self._allow_for_balance()
            self._allow_for_units()
            self._allow_for_system_limits()

    def _allow_for_balance(self) -> None:
        dispatch, model = self._verification.dispatch, self._binding.loss_model

        def gradients() -> Array:
            if self._losses.at_demand is None:
                return self._losses.gradient(dispatch.outputs)
            periods = zip(dispatch.demands.tolist(), dispatch.outputs, strict=True)
            return np.array([losses_at(self._losses, mw).gradient(row) for mw, row in periods])

        delivered = 1 - (gradients() if model is None else guarded(model, gradients))
        rise_helps = (self._verification.surplus[:, :1] < 0) == (delivered > 0)
        moves = np.where(rise_helps, self._rise[:, : self._units], self._fall[:, : self._units])
        self.checks[0][:, 0] = (moves * np.abs(delivered)).sum(axis=1)

    def _allow_for_units(self) -> None:
        """A unit's cost and own limits do not depend on other units, so move all at once."""
        unit_checks = [
            k for k, check in enumerate(self._verification.checks) if check.units is not None
        ]
        for pair in self._moved(slice(self._units)):
            self._add_to_checks(unit_checks, pair)
            self._add_to_costs(pair)

    def _allow_for_system_limits(self) -> None:
        missed = [
            position
            for position, check in enumerate(self._verification.checks)
            if check.units is None and (check.excess > check.tolerance).any()
        ]
        # The units' part in the system's balance is already counted, with its losses.
        by_units = missed if self._binding.has_areas else [k for k in missed if k]
        for unit in range(self._units) if by_units else ():
            for pair in self._moved(unit):
                self._add_to_checks(by_units, pair)
        for column in range(self._units, self._rise.shape[1]):
            for pair in self._moved(column):
                self._add_to_checks(missed, pair)
                self._add_to_costs(pair)

    def _moved(self, columns: int | slice) -> Iterator[list[Verification]]:
        """Pairs of verifications, with the columns moved up and then down by their rounding.

        Even and odd periods are moved separately, since moving both ends of a ramp would cancel.
        """
        # A loss model may be slow to evaluate, so hold the loss constant.
        binding, loss = self._binding, self._verification.loss
        model_loss = loss - self._extra_loss
        held = Losses(lambda outputs: model_loss)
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
        return verify(lossless, self._losses, self._verification.dispatch).loss

    def _add_to_costs(self, pair: list[Verification]) -> None:
        self.costs += np.maximum(
            *[np.abs(moved.costs - self._verification.costs) for moved in pair]
        )

    def _add_to_checks(self, positions: list[int], pair: list[Verification]) -> None:
        for position in positions:
            least = np.fmin(*[self._excess_in(moved, position) for moved in pair])
            self.checks[position] += np.fmax(
                self._verification.checks[position].excess - least, 0.0
            )

    def _excess_in(self, moved: Verification, position: int) -> Array:
        """A check's excess after a move, in the columns of the original check.

        A check that lists only its nearest limits may list different ones after the move.
        """
        original = self._verification.checks[position]
        if len(moved.checks) != len(self._verification.checks):
            return original.excess  # type: ignore[no-any-return]
        other = moved.checks[position]
        if not isinstance(original.labels, list) or original.labels == other.labels:
            return other.excess  # type: ignore[no-any-return]
        columns = dict(zip(labels_of(other), other.excess.T, strict=True))
        return np.array(list(map(columns.get, original.labels, original.excess.T))).T
