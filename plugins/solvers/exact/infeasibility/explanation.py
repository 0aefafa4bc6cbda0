"""Why no dispatch exists: the fewest periods and rows that conflict, and by how much."""

from __future__ import annotations

import contextlib
import math
import sys
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dispatchkit import Array, ExtendedModel, Horizon, Problem

from ..clock import Clock, StoppedError
from ..model.curves import Flags
from ..model.formulation import Formulation, NamedLimit, Window
from ..model.model import Model, Point
from ..model.rows import Kind, Rows
from ..search.tree import Tree
from ..tolerances import PROVEN_MISS_MW, ROUNDING_MW
from .questions import is_impossible, least_miss, needed_groups, without_groups
from .ramp_cuts import with_ramp_cuts
from .totals import NearestDemands, gap_around_demand

_SECONDS = 10.0
_NAMES_SHOWN = 6
_SHORTFALLS_SHOWN = 3
_MOST_ROWS_QUESTIONED = 12
_BLAMED_SHARE = 1e-5


def explain(formulation: Formulation, blame: Array, rows: Rows) -> str:
    """The cause, given how much each of the whole model's rows counted in the proof."""
    kind = _OfExtended if isinstance(formulation.source, ExtendedModel) else _Explanation
    explanation = kind(formulation, blame, rows)
    with contextlib.suppress(StoppedError, KeyboardInterrupt):
        explanation.narrow()
    window = explanation.window
    is_horizon = isinstance(formulation.source, Horizon) or formulation.whole.stop > 1
    if is_horizon and not explanation.names_its_periods:
        first, last = window.first + 1, window.stop
        when = f"period {first}" if first == last else f"periods {first} to {last}"
        return f"{when}: {explanation.cause}"
    return explanation.cause


class _Block(NamedTuple):
    """The first period in which a unit has no output left that it can reach."""

    period: int
    unit: int


class _Explanation:
    """`cause` is true of `window` at every moment, and gets sharper while there is time."""

    def __init__(self, formulation: Formulation, blame: Array, rows: Rows) -> None:
        self.formulation, self.source = formulation, formulation.source
        self.clock = Clock(self.source, sys.maxsize)
        self.clock.ensure_limit(_SECONDS)
        weights = np.abs(blame)
        is_blamed = weights > _BLAMED_SHARE * weights.max()
        self.focus = int(rows.period[(weights * (rows.kind == Kind.BALANCE)).argmax()])
        chosen = np.flatnonzero((rows.kind == Kind.LIMIT) & (is_blamed | ~is_blamed.any()))
        chosen = chosen[np.argsort(-weights[chosen], kind="stable")]
        self.suspects = dict(
            zip(rows.source[chosen].tolist(), (blame[chosen] >= 0).tolist(), strict=True)
        )
        """The limits in the proof, the weightiest first, and whether each is an upper one."""
        self.names_its_periods = False
        self._move_to(formulation.whole)

    def _move_to(self, window: Window) -> None:
        self.window = window
        limits = [*self._row_names(self.suspects), "the units' limits"]
        if len(window.lower) > 1:
            limits.append("their ramp limits")
        self._blame([*limits, *self._zones()])

    def _blame(self, limits: list[str], detail: str = "") -> None:
        self.cause = f"{self._demands()} cannot be met within {_listed(limits)}{detail}"

    def narrow(self) -> None:
        if len(self.window.lower) > 1:
            if self._unit_cannot_follow():
                return
            self._move_to(self._shortest_window())
        self._within(self.formulation.model(self.window))

    def _within(self, model: Model) -> None:
        if model.periods > 1:
            self._across_periods(model)
        elif not self._among_rows(model):
            self._under_the_balance_alone()

    def _unit_cannot_follow(self) -> bool:
        """Whether some unit's ramps cannot take it through its own limits and zones."""
        window, pieces, steps = self.window, self.formulation.unit_pieces, self.formulation.steps

        def first_block(periods: range, fall: Array, rise: Array) -> _Block | None:
            low, high = window.lower[periods[0]], window.upper[periods[0]]
            for period in periods:
                low = pieces.allowed_around(np.maximum(low - fall, window.lower[period])).above
                high = pieces.allowed_around(np.minimum(high + rise, window.upper[period])).below
                if (is_blocked := low > high + ROUNDING_MW).any():
                    return _Block(period, int(is_blocked.argmax()))
            return None

        if (forward := first_block(range(window.stop), steps.down, steps.up)) is None:
            return False
        last, unit = forward
        others = np.where(np.arange(self.formulation.units) == unit, 0.0, np.inf)
        backward = first_block(range(last, -1, -1), steps.up + others, steps.down + others)
        first = 0 if backward is None else backward.period
        start, end = (
            f"{window.lower[t, unit]:g}-{window.upper[t, unit]:g} MW in period {t + 1}"
            for t in (first, last)
        )
        assert not isinstance(self.source, Problem)
        ways = (self.source.step_up[unit], "up"), (self.source.step_down[unit], "down")
        ramps = " and ".join(f"{step:g} MW {way}" for step, way in ways if math.isfinite(step))
        zones = ", and its prohibited zones" if unit in self.source.gaps else ""
        self.cause = (
            f"{self.formulation.names[unit]} cannot get from {start} to {end}, "
            f"given its ramp limits of {ramps} a period{zones}"
        )
        self.names_its_periods = True
        return True

    def _shortest_window(self) -> Window:
        """Periods that conflict, and would not with one fewer. They widen from the focus."""
        whole = self.window

        def fails(start: int, stop: int) -> bool:
            model = self.formulation.model(whole.cut(start, stop))
            return is_impossible(self.formulation, model, self.clock)

        start, stop = self.focus, self.focus + 1
        while stop - start < whole.stop and not fails(start, stop):
            start, stop = max(2 * start - stop, 0), min(2 * stop - start, whole.stop)
        ends = range(start + 1, stop + 1)
        stop = ends[bisect_left(ends[:-1], True, key=lambda end: fails(start, end))]
        starts = range(stop - 1, start - 1, -1)
        return whole.cut(
            starts[bisect_left(starts[:-1], True, key=lambda at: fails(at, stop))], stop
        )

    def _across_periods(self, model: Model) -> None:
        """The least total miss, and the ramps and rows that have a price in it."""
        for asked in (with_ramp_cuts(model, self.formulation.steps), model):
            if asked is None:
                continue
            rows = asked.rows
            is_eased = (rows.kind == Kind.BALANCE) | (rows.kind == Kind.LIMIT)
            tree = least_miss(asked, is_eased, is_eased, self.clock)
            if tree.root is None or not PROVEN_MISS_MW < tree.bound < math.inf:
                continue
            miss = tree.bound
            is_priced = np.abs(tree.root.point.multipliers) > _BLAMED_SHARE
            if tree.root.bound <= PROVEN_MISS_MW:
                self.cause += f"; any schedule misses by at least {miss:.6g} MW in all"
                return
            limits = self._row_names(rows.source[is_priced & (rows.kind == Kind.LIMIT)])
            missed = "these and the demand" if limits else "it"
            if len(ramped := np.unique(rows.source[is_priced & (rows.kind == Kind.RAMP)])):
                limits.append(f"the ramp limits of {self._unit_names(ramped)}")
            limits += self._zones() if tree.nodes > 1 else []
            amount = f"; any schedule misses {missed} by at least {miss:.6g} MW in all"
            self._blame(limits or ["the units' limits"], amount if asked is model else "")
            return

    def _among_rows(self, model: Model) -> bool:
        """A deletion filter (Chinneck and Dravnieks, 1991). False if no row is to blame.

        Each row is dropped if the rest still conflict. Otherwise the rest can be met, and the
        least by which it is then missed is its shortfall.
        """
        rows = model.rows
        is_limit = rows.kind == Kind.LIMIT
        in_conflict = is_limit & np.isin(rows.source, list(self.suspects))
        if self.formulation.whole.stop > 1 and np.count_nonzero(is_limit) <= _MOST_ROWS_QUESTIONED:
            # The proof may have rested on other periods, and so on other rows.
            in_conflict = is_limit.copy()
        if not in_conflict.any():
            return self.formulation.whole.stop > 1 and bool(is_limit.any())
        if np.count_nonzero(in_conflict) > _MOST_ROWS_QUESTIONED:
            return True
        shortfalls: list[str] = []
        for row in reversed(np.flatnonzero(in_conflict).tolist()):
            is_own = np.arange(len(rows)) == row
            kept = model.replace(rows=rows.loosened(np.where(is_limit & ~in_conflict, np.inf, 0.0)))
            tree = least_miss(kept, is_own, is_own, self.clock)
            if tree.is_infeasible:
                in_conflict[row] = False
            elif tree.bound > 0:
                own = self._limit(rows.source.item(row))
                amount = f"at least {tree.bound * own.scale:.6g}"
                if tree.is_proven:
                    amount = f"{tree.incumbent.cost * own.scale:.6g}"
                shortfalls.insert(0, f"{own.name} is missed by {amount} {own.measure}".rstrip())
        if not (count := np.count_nonzero(in_conflict)):
            return False
        detail = ", or ".join(shortfalls[:_SHORTFALLS_SHOWN])
        if detail and count > 1:
            detail = (
                f" together: if {'the other is' if count == 2 else 'the others are'} met, {detail}"
            )
        elif detail:
            detail = f": {detail}"
        self._blame(self._row_names(rows.source[in_conflict]), detail)
        return True

    def _under_the_balance_alone(self) -> None:
        self.cause = f"{self._demands()} cannot be met"
        if self.source.gaps:
            self.cause += f" outside the zones of {self._unit_names(sorted(self.source.gaps))}"
        nearest = gap_around_demand(self.formulation, self.window, self.clock) or self._nearest()
        if nearest is None:
            return
        found = [f"{demand:.10g}" for demand in nearest if math.isfinite(demand)]
        subject = "demands that can be met are" if len(found) > 1 else "demand that can be met is"
        self.cause += f": the nearest {subject} {' and '.join(found)} MW" if found else ""

    def _nearest(self) -> NearestDemands | None:
        model = self.formulation.model(self.window, with_limits=False)
        demand, yes = self.formulation.demands.item(self.window.first), np.ones(1, dtype=bool)
        trees = least_miss(model, yes, ~yes, self.clock), least_miss(model, ~yes, yes, self.clock)
        if not all(tree.is_done for tree in trees):
            return None
        short, over = (tree.incumbent.cost for tree in trees)
        return NearestDemands(round(demand - short, 6), round(demand + over, 6))

    def _demands(self) -> str:
        demands = self.formulation.demands[self.window.first : self.window.stop]
        first, last, least, most = demands[0], demands[-1], demands.min(), demands.max()
        if len(demands) == 1:
            return f"the demand of {first:.10g} MW"
        if {first, last} == {least, most}:
            return f"the demand going from {first:.10g} to {last:.10g} MW"
        return f"the demand, which moves between {least:.10g} and {most:.10g} MW,"

    def _zoned_units(self) -> list[int]:
        return sorted(self.source.gaps)

    def _zones(self) -> list[str]:
        zoned = self._zoned_units()
        return [f"the prohibited zones of {self._unit_names(zoned)}"] if zoned else []

    def _unit_names(self, units: Iterable[int]) -> str:
        return _listed([self.formulation.names[unit] for unit in units])

    def _limit(self, source: int) -> NamedLimit:
        return self.formulation.limit_of(source, self.suspects.get(source, True))

    def _row_names(self, sources: Iterable[int]) -> list[str]:
        return list(dict.fromkeys(self._limit(int(source)).name for source in sources))


class _OfExtended(_Explanation):
    """The rows and the variables' ranges that have a price in the least miss."""

    source: ExtendedModel

    def _move_to(self, window: Window) -> None:
        self.window = window
        stated = [statement.name for statement in self.source.constraints.statements]
        self._blame_all(stated or self._ranges(range(len(self.source.names))))

    def _blame_all(self, stated: list[str], amount: str = "") -> None:
        limits = [*self._row_names(self.suspects), *stated, "the units' limits"]
        self._blame([*dict.fromkeys(limits), *self._zones()], amount)

    def _within(self, model: Model) -> None:
        tree, amount = self._least_miss(model)
        self.cause += amount
        if tree is None or tree.root is None:
            return
        by_root = tree.root.bound > PROVEN_MISS_MW
        if by_root:
            self._blame_priced(model, tree.root.point, amount)
        # The prices are seldom unique, and then spread over rows that are not needed.
        if not by_root or self._priced_statements(model, tree.root.point):
            names = self._statement_names(model.rows)
            needed = needed_groups(model, names, self.clock, at_root=by_root)
            self._blame_all(needed, amount)
            model = without_groups(model, names, needed)
            if by_root and (tree := self._least_miss(model)[0]) and tree.root:
                self._blame_priced(model, tree.root.point, amount)

    def _least_miss(self, model: Model) -> tuple[Tree | None, str]:
        """The search that eases the fewest kinds of row, and what it says of the balances."""
        rows = model.rows
        is_balance = rows.kind == Kind.BALANCE
        for is_eased in is_balance, rows.may_be_missed, rows.kind != Kind.AUXILIARY:
            tree = least_miss(model, is_eased, is_eased, self.clock)
            if not tree.is_infeasible and tree.root is not None:
                is_known = is_eased is is_balance and tree.bound > PROVEN_MISS_MW
                words = "least shortfall or surplus is"
                words = words if tree.is_proven else "shortfall or surplus is at least"
                return tree, f"; the {words} {tree.bound:.6g} MW in all" * is_known
        return None, ""

    def _blame_priced(self, model: Model, point: Point, amount: str) -> None:
        rows, is_priced = model.rows, np.abs(point.multipliers) > _BLAMED_SHARE
        limits = self._priced_limits(model, point, is_priced)
        priced = np.unique(rows.source[is_priced & (rows.kind == Kind.BALANCE)])
        balances = [self.source.balances[k].name for k in priced]
        if not balances:
            self.cause = f"no dispatch keeps {_listed(limits)}"
        elif any(balances):
            names = _listed([name or "the system" for name in balances])
            self.cause = f"the demand of {names} cannot be met within {_listed(limits)}{amount}"
        else:
            self._blame(limits, amount)

    def _statement_names(self, rows: Rows) -> Any:
        """For each row, the name of the statement that it comes from, or else empty text."""
        matrix, is_stated = self.source.constraints, rows.kind == Kind.STATED
        names = np.full(len(rows), "", dtype=object)
        stated = np.array([statement.name for statement in matrix.statements], dtype=object)
        names[is_stated] = stated[matrix.source[rows.source[is_stated]]]
        return names

    def _priced_statements(self, model: Model, point: Point, among: Any = True) -> list[str]:
        names = self._statement_names(model.rows)[among & (abs(point.multipliers) > _BLAMED_SHARE)]
        return list(dict.fromkeys(filter(None, names)))

    def _priced_limits(self, model: Model, point: Point, is_priced: Flags) -> list[str]:
        rows, x = model.rows, point.x[: model.size]
        slopes = rows.by_variable(point.multipliers[rows.row] * rows.jacobian(x), model.size)
        held = np.flatnonzero(np.abs(model.outputs(slopes)).max(axis=0) > 10 * _BLAMED_SHARE)
        ranges = self._ranges(held.tolist())
        limits = self._row_names(rows.source[is_priced & (rows.kind == Kind.LIMIT)])
        # An equation only passes the blame on to its variables' ranges.
        limits += self._priced_statements(model, point, (rows.lower < rows.upper) | (not ranges))
        limits += ranges
        if len(ramped := np.unique(rows.source[is_priced & (rows.kind == Kind.RAMP)])):
            limits.append(f"the ramp limits of {self._unit_names(ramped)}")
        if (held < self.source.units).any() or not limits:
            limits.append("the units' limits")
        return list(dict.fromkeys(limits))

    def _ranges(self, columns: Iterable[int]) -> list[str]:
        source = self.source
        unnamed = {*range(source.units), *source.hidden, *source.switches.values()}
        return [f"the range of {source.names[k]}" for k in columns if k not in unnamed]

    def _zoned_units(self) -> list[int]:
        """The gap between off and the least output is no zone."""
        gaps, switches = self.source.gaps, self.source.switches
        return [unit for unit in sorted(gaps) if len(gaps[unit]) > (unit in switches)]

    def _demands(self) -> str:
        return super()._demands() if len(self.source.balances) == 1 else "the demands"


def _listed(names: list[str]) -> str:
    if len(names) > _NAMES_SHOWN + 1:
        names = [*names[:_NAMES_SHOWN], f"{len(names) - _NAMES_SHOWN} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
