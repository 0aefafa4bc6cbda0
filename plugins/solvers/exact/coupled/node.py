"""Bounding one box by column generation, and choosing where to split it."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from dispatchkit import Array

from .balance import Cut
from .box import Box
from .cells import SAME_MW
from .curves import Indices
from .master import Master, Mix
from .model import ACCEPTED_MW, PROVEN_MW, Dual, Point
from .record import Record

_ROUNDS = 60
_NOISE = 2e-9
_NARROWEST_MW = 1e-7
# What a MW inside a zone or out of balance counts for, beside errors in the scaled cost.
_MW_WEIGHT = 0.05


@attrs.frozen(eq=False)
class Start:
    """What a box inherits: its parent's mean outputs, samples in use and binding cuts."""

    centre: Array
    cell: Indices
    at: Array
    anchors: list[tuple[int, Array]]


@attrs.frozen(eq=False)
class Node:
    bound: float
    box: Box
    start: Start


class Exploration:
    def __init__(self, record: Record, solver: Any, node: Node) -> None:
        self.record, self.model = record, record.model
        self.box, self.bound, self.start = node.box, node.bound, node.start
        self.strongest: Dual | None = None
        self.least, self.most = self.box.ends()
        self._bends: dict[int, Array] = {}
        centre = np.clip(node.start.centre, self.least, self.most)
        self.master = Master(self.model, solver, self.box, centre)

    def children(self) -> list[Node]:
        """The parts of the box that stay open, the more promising one last."""
        record, master = self.record, self.master
        self._seed()
        mix, errors, polish_at = None, None, 0
        for turn in range(_ROUNDS):
            if mix is not None and record.model.problem.time_left() < 0:
                break
            found = master.solve()
            if found is None and master.costed:
                master.seek_feasibility()
                continue
            if found is None:
                break
            dual = self.model.dual(self.box, found.row_prices, found.cuts, costed=master.costed)
            if not master.costed:
                if record.refutes(dual.bound, found.row_prices):
                    return []
                if found.miss <= ACCEPTED_MW / 3:
                    master.seek_cost(0.0 if found.miss <= 0 else found.miss + PROVEN_MW)
                elif not self._add_cheaper_samples(found, dual):
                    break
                continue

            mix = found
            if self._closes(dual):
                return []
            price = sum(weight * cut.sign for weight, cut in mix.cuts)
            mean = Point(mix.average(mix.at), price, mix.row_prices)
            spread = mix.average((mix.at - mean.outputs[mix.unit]) ** 2)
            errors = self._errors(mix, dual, mean, spread)
            cut_by = self._add_violated_cut(mean.outputs, spread)
            unsettled = max(mix.cost - dual.bound, 0.0) + cut_by * max(abs(price), _MW_WEIGHT)
            error = float(errors.sum())
            splits = error > max(2 * unsettled, _NOISE)
            # Polish where the mean promises a better dispatch, or its prices may close the box.
            if turn >= polish_at and (self.bound + error < record.cutoff or error <= _NOISE):
                polish_at = 2 * turn + 2
                self._polish(mean)
            if self._closes(None):
                return []
            if splits and mix.cost < record.cutoff:
                break
            if not self._add_cheaper_samples(mix, dual) and not cut_by:
                if error > _NOISE:
                    break
                self._polish(mean)
                if spread.max() > _NOISE and self.bound < record.cutoff - _NOISE * len(spread):
                    # The priced sum is level across a mix that flatters the cost alone.
                    errors = spread
                    break
                record.set_aside(self.bound)
                return []
        return self._split(mix, errors)

    def _seed(self) -> None:
        box, start, master = self.box, self.start, self.master
        entries = np.arange(len(box.cell))
        # The next entry's low end serves as this one's high end where they are one point.
        shared = (self.model.cells.after[box.cell[:-1]] == box.cell[1:]) & (
            box.low[1:] == box.high[:-1]
        )
        tops = entries[~np.append(shared, False) & (box.high > box.low)]
        inherited, at = self._inside(start.cell, start.at)
        master.add_samples(
            np.concatenate([entries, tops, inherited]),
            np.concatenate([box.low, box.high[tops], at]),
        )
        anchors = [(1, master.centre), (-1, master.centre)]
        if self.model.balance.matrix is not None:
            anchors = [anchors[0], *start.anchors]
        for sign, anchor in anchors:
            master.add_cut(self._cut(sign, anchor))

    def _inside(self, cell: Indices, at: Array) -> tuple[Indices, Array]:
        """Those of the given outputs that lie strictly inside an entry, with their entries."""
        box = self.box
        entry = np.minimum(np.searchsorted(box.cell, cell), len(box.cell) - 1)
        inside = (box.cell[entry] == cell) & (at > box.low[entry]) & (at < box.high[entry])
        return entry[inside], at[inside]

    def _bend(self, sign: int) -> Array:
        if sign not in self._bends:
            self._bends[sign] = self.model.balance.bend(sign, self.most - self.least)
        return self._bends[sign]

    def _cut(self, sign: int, anchor: Array) -> Cut:
        return self.model.balance.cut(sign, anchor, self._bend(sign))

    def _closes(self, dual: Dual | None) -> bool:
        if dual is not None and (self.strongest is None or dual.bound > self.strongest.bound):
            self.strongest, self.bound = dual, max(self.bound, dual.bound)
        if self.bound >= self.record.cutoff:
            self.record.set_aside(self.bound)
        return self.bound >= self.record.cutoff

    def _errors(self, mix: Mix, dual: Dual, mean: Point, spread: Array) -> Array:
        """By how much each unit's mix flatters the mean output that it stands for."""
        box, outputs = self.box, mean.outputs
        at = np.minimum(np.maximum(outputs[box.unit], box.low), box.high)
        values = dual.curves.value(at)
        entry = box.nearest(outputs, values)
        errors = values[entry] - mix.average(dual.curves.take(mix.entry).value(mix.at))
        strays = np.abs(at[entry] - outputs)
        errors = np.maximum(errors, 0.0) + _MW_WEIGHT * strays * (strays > SAME_MW)
        shortage = self.model.balance.shortage(outputs)
        if abs(shortage) <= ACCEPTED_MW:
            self.record.offer(attrs.evolve(mean, outputs=at[entry]))
        elif self.model.balance.matrix is not None:
            hidden = np.maximum(-self._bend(1 if shortage > 0 else -1), 0.0) * spread
            errors += _MW_WEIGHT * hidden * abs(shortage) / max(hidden.sum(), abs(shortage))
        return errors

    def _add_violated_cut(self, outputs: Array, spread: Array) -> float:
        """Cut the mix off where the loss at its mean allows that, and say by how many MW."""
        if self.model.balance.matrix is None:
            return 0.0
        shortage = self.model.balance.shortage(outputs)
        for sign in (1, -1) if shortage < 0 else (1,):
            excess = sign * shortage + float(self._bend(sign) @ spread)
            if excess > ACCEPTED_MW / 2:
                self.master.add_cut(self._cut(sign, outputs))
                return excess
        return 0.0

    def _add_cheaper_samples(self, mix: Mix, dual: Dual) -> bool:
        box = self.box
        in_use = mix.average(dual.curves.take(mix.entry).value(mix.at))
        inside = (dual.at > box.low) & (dual.at < box.high)
        entry = np.flatnonzero(inside & (dual.least < in_use[box.unit] - _NOISE))
        if entry.size:
            self.master.add_samples(entry, dual.at[entry])
        return bool(entry.size)

    def _polish(self, mean: Point) -> None:
        """A local optimum's exact prices close a convex box at once, where samples only near it."""
        point = self.record.polish(mean)
        if point is None:
            return
        cut = self._cut(1 if point.price >= 0 else -1, point.outputs)
        priced = [(abs(point.price), cut)]
        if self._closes(self.model.dual(self.box, point.row_prices, priced, costed=True)):
            return
        self.master.add_samples(*self._inside(self.model.locate(point.outputs), point.outputs))
        if self.model.balance.matrix is not None:
            self.master.add_cut(cut)

    def _split(self, mix: Mix | None, errors: Array | None) -> list[Node]:
        box, start = self.box, self.start
        if self.strongest is not None and self.record.best is not None:
            box = self.strongest.under(self.record.cost)
        if mix is not None:
            anchors = [(cut.sign, cut.anchor) for weight, cut in mix.cuts if weight > 0]
            start = Start(mix.average(mix.at), self.box.cell[mix.entry], mix.at, anchors)
        if mix is not None and errors is not None and errors.max() > 0:
            parts = self._split_mix(box, mix, int(errors.argmax()))
        else:
            parts = []
        if not parts:
            # The linear program gave no lead, so halve the widest range.
            unit = int((self.most - self.least).argmax())
            if self.most[unit] - self.least[unit] <= _NARROWEST_MW:
                self.record.set_aside(self.bound)
                return []
            parts = box.split_at(unit, (self.most[unit] + self.least[unit]) / 2)
        return [Node(self.bound, part, start) for part in parts if part is not None]

    def _split_mix(self, box: Box, mix: Mix, unit: int) -> list[Box | None]:
        """Part the samples that the unit mixes, as near to their mean as can be."""
        cells, own = self.model.cells, mix.unit == unit
        at, weight = mix.at[own], mix.weight[own]
        mean, span = float(weight @ at), float(at.max() - at.min())
        pieces = cells.piece[self.box.cell[mix.entry[own]]]
        if pieces.min() < pieces.max():
            begun = self.box.cell[(self.box.unit == unit) & (self.box.low <= mean)]
            last = np.clip(cells.piece[begun].max(initial=0), pieces.min(), pieces.max() - 1)
            parts, leans_low = box.split_after(unit, int(last)), weight[pieces <= last].sum() > 0.5
        elif span > _NARROWEST_MW:
            middle = float(np.clip(mean, at.min() + 0.02 * span, at.max() - 0.02 * span))
            parts, leans_low = box.split_at(unit, middle), weight[at <= middle].sum() > 0.5
        else:
            return []
        return parts[::-1] if leans_low else parts
