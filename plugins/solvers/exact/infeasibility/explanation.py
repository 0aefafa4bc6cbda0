"""Why no dispatch exists: a small set of periods and rows that conflict, and by how much."""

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
from ..tolerances import INFEASIBLE_MW, ROUNDING_MW
from .checks import is_impossible, least_violation, needed_groups, without_groups
from .ramp_cuts import with_ramp_cuts
from .totals import NearestDemands, nearest_feasible_demands

_SECONDS = 10.0
_NAMES_SHOWN = 6
_SHORTFALLS_SHOWN = 3
_MOST_ROWS_FILTERED = 12
_LEAST_WEIGHT = 1e-5


def explain(formulation: Formulation, proof_weights: Array, rows: Rows) -> str:
    """The cause, given how much each of the whole model's rows counted in the proof."""
    kind = _ExtendedExplanation if isinstance(formulation.source, ExtendedModel) else _Explanation
    explanation = kind(formulation, proof_weights, rows)
    with contextlib.suppress(StoppedError, KeyboardInterrupt):
        explanation.narrow()
    window = explanation.window
    is_horizon = isinstance(formulation.source, Horizon) or formulation.whole.stop > 1
    if is_horizon and not explanation.names_its_periods:
        first, last = window.first + 1, window.stop
        when = f"period {first}" if first == last else f"periods {first} to {last}"
        return f"{when}: {explanation.cause}"
    return explanation.cause


class _DeadEnd(NamedTuple):
    """The first period in which a unit has no output left that it can reach."""

    period: int
    unit: int


class _Violation(NamedTuple):
    """The search of an elastic model, and the words for its shortfall if that is in MW."""

    tree: Tree | None
    amount: str


class _Explanation:
    """`cause` is always true of `window`, and `narrow` makes both more specific in its time."""

    def __init__(self, formulation: Formulation, proof_weights: Array, rows: Rows) -> None:
        self.formulation, self.source = formulation, formulation.source
        self.clock = Clock(self.source, sys.maxsize)
        self.clock.ensure_limit(_SECONDS)
        weights = np.abs(proof_weights)
        is_in_proof = weights > _LEAST_WEIGHT * weights.max()
        self.focus = int(rows.period[(weights * (rows.kind == Kind.BALANCE)).argmax()])
        chosen = np.flatnonzero((rows.kind == Kind.LIMIT) & (is_in_proof | ~is_in_proof.any()))
        chosen = chosen[np.argsort(-weights[chosen], kind="stable")]
        self.limits_in_proof = dict(
            zip(rows.source[chosen].tolist(), (proof_weights[chosen] >= 0).tolist(), strict=True)
        )
        """The limits in the proof, by falling multiplier, and whether each is an upper limit."""
        self.names_its_periods = False
        self._set_window(formulation.whole)

    def _set_window(self, window: Window) -> None:
        self.window = window
        limits = [*self._row_names(self.limits_in_proof), "the units' limits"]
        if len(window.lower) > 1:
            limits.append("their ramp limits")
        self._set_cause([*limits, *self._zones()])

    def _set_cause(self, limits: list[str], detail: str = "") -> None:
        self.cause = f"{self._demands()} cannot be met within {_listed(limits)}{detail}"

    def narrow(self) -> None:
        if len(self.window.lower) > 1:
            if self._unit_cannot_follow():
                return
            self._set_window(self._shortest_window())
        self._explain_model(self.formulation.model(self.window))

    def _explain_model(self, model: Model) -> None:
        if model.periods > 1:
            self._explain_periods(model)
        elif not self._explain_rows(model):
            self._explain_balance()

    def _unit_cannot_follow(self) -> bool:
        """Whether some unit's ramps cannot take it through its own limits and zones."""
        window, pieces, steps = self.window, self.formulation.unit_pieces, self.formulation.steps

        def first_dead_end(periods: range, fall: Array, rise: Array) -> _DeadEnd | None:
            low, high = window.lower[periods[0]], window.upper[periods[0]]
            for period in periods:
                low = pieces.allowed_around(np.maximum(low - fall, window.lower[period])).above
                high = pieces.allowed_around(np.minimum(high + rise, window.upper[period])).below
                if (is_blocked := low > high + ROUNDING_MW).any():
                    return _DeadEnd(period, int(is_blocked.argmax()))
            return None

        if (forward := first_dead_end(range(window.stop), steps.down, steps.up)) is None:
            return False
        last, unit = forward
        others = np.where(np.arange(self.formulation.units) == unit, 0.0, np.inf)
        backward = first_dead_end(range(last, -1, -1), steps.up + others, steps.down + others)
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
        """Consecutive periods that conflict, found by doubling around `focus` and bisecting."""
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

    def _explain_periods(self, model: Model) -> None:
        """Name the least total violation, and the ramps and rows with a multiplier in it."""
        for candidate in (with_ramp_cuts(model, self.formulation.steps), model):
            if candidate is None:
                continue
            rows = candidate.rows
            is_elastic = (rows.kind == Kind.BALANCE) | (rows.kind == Kind.LIMIT)
            tree = least_violation(candidate, is_elastic, is_elastic, self.clock)
            if tree.root is None or not INFEASIBLE_MW < tree.bound < math.inf:
                continue
            violation = tree.bound
            is_priced = np.abs(tree.root.point.multipliers) > _LEAST_WEIGHT
            if tree.root.bound <= INFEASIBLE_MW:
                self.cause += f"; any schedule misses by at least {violation:.6g} MW in all"
                return
            limits = self._row_names(rows.source[is_priced & (rows.kind == Kind.LIMIT)])
            missed = "these and the demand" if limits else "it"
            if len(ramped := np.unique(rows.source[is_priced & (rows.kind == Kind.RAMP)])):
                limits.append(f"the ramp limits of {self._unit_names(ramped)}")
            limits += self._zones() if tree.nodes > 1 else []
            amount = f"; any schedule misses {missed} by at least {violation:.6g} MW in all"
            self._set_cause(limits or ["the units' limits"], amount if candidate is model else "")
            return

    def _explain_rows(self, model: Model) -> bool:
        """A deletion filter (Chinneck and Dravnieks, 1991). False if no row is the cause.

        Each row is dropped if the rest still conflict. Otherwise the rest can be met, and the
        row's least violation under them is its shortfall.
        """
        rows = model.rows
        is_limit = rows.kind == Kind.LIMIT
        in_conflict = is_limit & np.isin(rows.source, list(self.limits_in_proof))
        if self.formulation.whole.stop > 1 and np.count_nonzero(is_limit) <= _MOST_ROWS_FILTERED:
            # The proof may have rested on other periods, and so on other rows.
            in_conflict = is_limit.copy()
        if not in_conflict.any():
            return self.formulation.whole.stop > 1 and bool(is_limit.any())
        if np.count_nonzero(in_conflict) > _MOST_ROWS_FILTERED:
            return True
        shortfalls: list[str] = []
        for row in reversed(np.flatnonzero(in_conflict).tolist()):
            is_own = np.arange(len(rows)) == row
            kept = model.replace(rows=rows.loosened(np.where(is_limit & ~in_conflict, np.inf, 0.0)))
            tree = least_violation(kept, is_own, is_own, self.clock)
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
        self._set_cause(self._row_names(rows.source[in_conflict]), detail)
        return True

    def _explain_balance(self) -> None:
        self.cause = f"{self._demands()} cannot be met"
        if self.source.gaps:
            self.cause += f" outside the zones of {self._unit_names(sorted(self.source.gaps))}"
        nearest = (
            nearest_feasible_demands(self.formulation, self.window, self.clock) or self._nearest()
        )
        if nearest is None:
            return
        found = [f"{demand:.10g}" for demand in nearest if math.isfinite(demand)]
        subject = "demands that can be met are" if len(found) > 1 else "demand that can be met is"
        self.cause += f": the nearest {subject} {' and '.join(found)} MW" if found else ""

    def _nearest(self) -> NearestDemands | None:
        model = self.formulation.model(self.window, with_limits=False)
        demand, chosen = self.formulation.demands.item(self.window.first), np.ones(1, dtype=bool)
        trees = (
            least_violation(model, chosen, ~chosen, self.clock),
            least_violation(model, ~chosen, chosen, self.clock),
        )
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
        return self.formulation.limit_of(source, self.limits_in_proof.get(source, True))

    def _row_names(self, sources: Iterable[int]) -> list[str]:
        return list(dict.fromkeys(self._limit(int(source)).name for source in sources))


class _ExtendedExplanation(_Explanation):
    """Names the rows and the variables' ranges that have a multiplier in the elastic model."""

    source: ExtendedModel

    def _set_window(self, window: Window) -> None:
        self.window = window
        stated = [statement.name for statement in self.source.constraints.statements]
        self._set_cause_from_statements(stated or self._ranges(range(len(self.source.names))))

    def _set_cause_from_statements(self, stated: list[str], amount: str = "") -> None:
        limits = [*self._row_names(self.limits_in_proof), *stated, "the units' limits"]
        self._set_cause([*dict.fromkeys(limits), *self._zones()], amount)

    def _explain_model(self, model: Model) -> None:
        tree, amount = self._least_violation(model)
        self.cause += amount
        if tree is None or tree.root is None:
            return
        by_root = tree.root.bound > INFEASIBLE_MW
        if by_root:
            self._set_cause_from_prices(model, tree.root.point, amount)
        # The prices are seldom unique, and then spread over rows that are not needed.
        if not by_root or self._priced_statements(model, tree.root.point):
            names = self._statement_names(model.rows)
            needed = needed_groups(model, names, self.clock, at_root=by_root)
            self._set_cause_from_statements(needed, amount)
            model = without_groups(model, names, needed)
            if by_root and (tree := self._least_violation(model).tree) and tree.root:
                self._set_cause_from_prices(model, tree.root.point, amount)

    def _least_violation(self, model: Model) -> _Violation:
        """Solve the first feasible elastic model, trying the fewest kinds of elastic row first."""
        rows = model.rows
        is_balance = rows.kind == Kind.BALANCE
        for is_elastic in is_balance, rows.is_relaxable, rows.kind != Kind.AUXILIARY:
            tree = least_violation(model, is_elastic, is_elastic, self.clock)
            if not tree.is_infeasible and tree.root is not None:
                is_known = is_elastic is is_balance and tree.bound > INFEASIBLE_MW
                words = "least shortfall or surplus is"
                words = words if tree.is_proven else "shortfall or surplus is at least"
                return _Violation(tree, f"; the {words} {tree.bound:.6g} MW in all" * is_known)
        return _Violation(None, "")

    def _set_cause_from_prices(self, model: Model, point: Point, amount: str) -> None:
        rows, is_priced = model.rows, np.abs(point.multipliers) > _LEAST_WEIGHT
        limits = self._priced_limits(model, point, is_priced)
        priced = np.unique(rows.source[is_priced & (rows.kind == Kind.BALANCE)])
        balances = [self.source.balances[k].name for k in priced]
        if not balances:
            self.cause = f"no dispatch keeps {_listed(limits)}"
        elif any(balances):
            names = _listed([name or "the system" for name in balances])
            self.cause = f"the demand of {names} cannot be met within {_listed(limits)}{amount}"
        else:
            self._set_cause(limits, amount)

    def _statement_names(self, rows: Rows) -> Any:
        """For each row, the name of the statement that it comes from, or else empty text."""
        matrix, is_stated = self.source.constraints, rows.kind == Kind.STATED
        names = np.full(len(rows), "", dtype=object)
        stated = np.array([statement.name for statement in matrix.statements], dtype=object)
        names[is_stated] = stated[matrix.source[rows.source[is_stated]]]
        return names

    def _priced_statements(self, model: Model, point: Point, among: Any = True) -> list[str]:
        names = self._statement_names(model.rows)[among & (abs(point.multipliers) > _LEAST_WEIGHT)]
        return list(dict.fromkeys(filter(None, names)))

    def _priced_limits(self, model: Model, point: Point, is_priced: Flags) -> list[str]:
        rows, x = model.rows, point.x[: model.size]
        slopes = rows.by_variable(point.multipliers[rows.row] * rows.jacobian(x), model.size)
        held = np.flatnonzero(np.abs(model.outputs(slopes)).max(axis=0) > 10 * _LEAST_WEIGHT)
        ranges = self._ranges(held.tolist())
        limits = self._row_names(rows.source[is_priced & (rows.kind == Kind.LIMIT)])
        # An equation only links variables, so their ranges are named in its place.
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
        """The units with zones, not counting the range between off and the minimum output."""
        gaps, switches = self.source.gaps, self.source.switches
        return [unit for unit in sorted(gaps) if len(gaps[unit]) > (unit in switches)]

    def _demands(self) -> str:
        return super()._demands() if len(self.source.balances) == 1 else "the demands"


def _listed(names: list[str]) -> str:
    if len(names) > _NAMES_SHOWN + 1:
        names = [*names[:_NAMES_SHOWN], f"{len(names) - _NAMES_SHOWN} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
