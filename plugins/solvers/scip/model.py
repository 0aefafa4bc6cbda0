"""The dispatch problem as a plain mixed-integer nonlinear program."""

from __future__ import annotations

import contextlib
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model, exp, quicksum, sin

from dispatchkit import (
    TOLERANCE_MW,
    Costs,
    DispatchError,
    ExtendedModel,
    Problem,
    Row,
    Terms,
    UnsupportedError,
)

from .interrupts import Listener
from .periods import Balance, Period, Source, periods_of

# SCIP's tolerances are absolute, and suit incremental costs of about this size.
_USUAL_SLOPES = (0.1, 1000.0)


class _Curve(NamedTuple):
    """One piece's cost, with the fields of Costs."""

    quadratic: float
    linear: float
    constant: float
    valve_amplitude: float
    valve_frequency: float
    valve_origin: float
    exp_amplitude: float
    exp_rate: float


def build_model(problem: Source) -> tuple[Any, list[Any]]:
    """A silent model with the gap set, and its output variables, period after period.

    Its objective is the cost times `cost_scale`, which is 1 for an ordinary currency.
    """
    program = Program(problem)
    program.add_constraints()
    program.minimise_cost()
    return program.model, [output for period in program.outputs for output in period]


def cost_scale(problem: Source) -> float:
    """The power of ten that brings the costs into the range where SCIP is accurate."""
    costs = problem.costs
    slopes = np.abs(costs.linear) + np.abs(costs.quadratic * (costs.low + costs.high))
    slopes += costs.valve_amplitude * costs.valve_frequency
    slopes += costs.exp_amplitude * np.abs(costs.exp_rate)
    if isinstance(problem, ExtendedModel):
        slopes += np.abs(problem.linear_costs).max(axis=0)[costs.unit]
    if not slopes.any():
        slopes = np.abs(costs.constant)
    typical = float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
    if _USUAL_SLOPES[0] <= typical <= _USUAL_SLOPES[1]:
        return 1.0
    return 10.0 ** (1 - round(math.log10(typical)))


class Program:
    """The outputs, their regions and their ramps. Callers add the rows and the objective.

    A unit with several pieces has a binary for each, of which exactly one is on.
    `switches[t][unit]` maps each of its pieces to that binary, or its only piece to 1.
    """

    def __init__(self, problem: Source) -> None:
        self.problem = problem
        self.model = Model()
        self.model.hideOutput()
        self._listener: Listener | None = None
        self.model.setParam("limits/gap", problem.gap)
        # On the kinks of valve points, this heuristic's local solves take seconds and fail.
        self.model.setParam("heuristics/multistart/freq", -1)
        with contextlib.suppress(KeyError):  # A SCIP built without Ipopt has no such setting.
            self.model.setParam("nlpi/ipopt/optfile", str(Path(__file__).with_name("ipopt.opt")))
        self.periods = periods_of(problem)
        self.extended = problem if isinstance(problem, ExtendedModel) else None
        self.pieces = [period.pieces for period in self.periods]
        self.outputs: list[list[Any]] = []
        self.switches: list[list[dict[int, Any]]] = []
        for period in self.periods:
            self._add_period(period)
        if not isinstance(problem, Problem):
            self._add_ramps(problem.step_up.tolist(), problem.step_down.tolist())

    def _add_period(self, period: Period) -> None:
        model, pieces = self.model, period.pieces
        integer = self.extended.integer if self.extended else ()
        ranges = enumerate(zip(period.lower.tolist(), period.upper.tolist(), strict=True))
        outputs = [
            model.addVar(lb=low, ub=high, vtype="I" if column in integer else "C")
            for column, (low, high) in ranges
        ]
        for one, other in self.extended.exclusive if self.extended else ():
            is_first = model.addVar(vtype="B")
            model.addCons(outputs[one] <= period.upper.item(one) * is_first)
            model.addCons(outputs[other] <= period.upper.item(other) * (1 - is_first))
        switches: list[dict[int, Any]] = [{} for _ in outputs]
        for piece, unit in enumerate(pieces.unit.tolist()):
            switches[unit][piece] = 1.0
        for output, own in zip(outputs, switches, strict=True):
            if len(own) > 1:
                own.update({piece: model.addVar(vtype="B") for piece in own})
                model.addCons(quicksum(own.values()) == 1)
                model.addCons(output >= quicksum(pieces.low.item(k) * on for k, on in own.items()))
                model.addCons(output <= quicksum(pieces.high.item(k) * on for k, on in own.items()))
        self.outputs.append(outputs)
        self.switches.append(switches)

    def _add_ramps(self, step_up: list[float], step_down: list[float]) -> None:
        steps = list(zip(step_up, step_down, strict=True))
        for earlier, later in zip(self.outputs, self.outputs[1:], strict=False):
            for before, after, (up, down) in zip(earlier, later, steps, strict=True):
                if math.isfinite(up):
                    self.model.addCons(after - before <= up)
                if math.isfinite(down):
                    self.model.addCons(before - after <= down)

    def optimise(self, seconds: float = math.inf) -> str:
        """Search, or go on searching, within the time left. Returns SCIP's status."""
        model = self.model
        seconds = max(min(seconds, self.problem.time_left()), 0.0)
        if math.isfinite(seconds):
            model.setParam("limits/time", min(model.getSolvingTime() + seconds, model.infinity()))
        self._listener = self._listener or Listener(model)
        try:
            self._listener.optimise(model)
        except KeyboardInterrupt:
            return "userinterrupt"
        return str(model.getStatus())

    def rows_in(self, period: int) -> list[tuple[int, Row]]:
        """The rows that hold in a period, each with its position among the problem's."""
        whole = not isinstance(self.problem, Problem)
        rows = enumerate(self.problem.rows)
        return [(k, row) for k, row in rows if not whole or row.period in (None, period)]

    def add_constraints(self) -> None:
        for t, period in enumerate(self.periods):
            for balance in period.balances:
                self.model.addCons(self.delivered(t, balance) == balance.demand)
            for _, row in self.rows_in(t):
                self.model.addCons(self.row_sum(t, row) <= row.limit / row_scale(row))
        if self.extended is not None:
            matrix = self.extended.constraints
            for total, low, high in zip(
                self.stated_sums(), matrix.lower, matrix.upper, strict=True
            ):
                self.model.addCons(total == high if low == high else total <= high)

    def delivered(self, period: int, balance: Balance) -> Any:
        """What is supplied to a balance, less its loss."""
        values, form = self.outputs[period], balance.form
        weights, outputs = balance.weights.copy(), [values[unit] for unit in balance.units]
        weights[balance.units] -= form.linear
        terms = [weights.item(column) * values[column] for column in weights.nonzero()[0]]
        if form.matrix is not None:
            for i, j in np.argwhere(np.triu(form.matrix)).tolist():
                weight = form.matrix.item(i, j) * (1 if i == j else 2)
                terms.append(-weight * outputs[i] * outputs[j])
        return quicksum(terms) - form.constant

    def stated_sums(self) -> list[Any]:
        """The sum of each of an extended model's constraints."""
        assert self.extended is not None
        matrix = self.extended.constraints
        parts: list[list[Any]] = [[] for _ in range(len(matrix))]
        entries = matrix.row, matrix.period, matrix.column, matrix.coefficient
        for row, period, column, weight in zip(*[own.tolist() for own in entries], strict=True):
            parts[row].append(weight * self.outputs[period][column])
        for row, terms in matrix.curved.items():
            for period in range(len(self.periods)):
                parts[row] += self._terms(period, terms)
        return [quicksum(own) for own in parts]

    def row_sum(self, period: int, row: Row) -> Any:
        """The sum of a row's terms, divided by its `row_scale`."""
        return quicksum(part * (1 / row_scale(row)) for part in self._terms(period, row.terms))

    def _terms(self, period: int, terms: Terms) -> list[Any]:
        parts = []
        for unit, output in enumerate(self.outputs[period]):
            if linear := terms.linear.item(unit):
                parts.append(linear * output)
            if quadratic := terms.quadratic.item(unit):
                parts.append(quadratic * output * output)
            if slope := terms.hinge_slope.item(unit):
                above = self.model.addVar(lb=0.0)
                self.model.addCons(above >= output - terms.hinge_at.item(unit))
                parts.append(slope * above)
            if amplitude := terms.exp_amplitude.item(unit):
                parts.append(amplitude * exp(terms.exp_rate.item(unit) * output))
        return parts

    def minimise_cost(self) -> None:
        scale = cost_scale(self.problem)
        costs = [
            self._unit_cost(pieces, output, own, scale)
            for pieces, outputs, switches in zip(
                self.pieces, self.outputs, self.switches, strict=True
            )
            for output, own in zip(outputs, switches, strict=True)
        ]
        if (extended := self.extended) is not None:
            for values, linear in zip(self.outputs, scale * extended.linear_costs, strict=True):
                costs += [linear.item(column) * values[column] for column in linear.nonzero()[0]]
                costs += [
                    self._plugin_cost(column, values[column], scale) for column in extended.curves
                ]
        self.model.setObjective(quicksum(costs))

    def _plugin_cost(self, column: int, output: Any, scale: float) -> Any:
        """A plugin's function, called with SCIP's variable in place of a number."""
        assert self.extended is not None
        curve, above = self.extended.curves[column], self.model.addVar(lb=None)
        try:
            if not curve.breakpoints:
                self.model.addCons(above >= scale * curve.value(output))
                return above
        except (DispatchError, TypeError, ValueError):
            pass
        raise UnsupportedError(
            f"the cost curve of {self.extended.names[column]} is not one formula that SCIP can read"
        )

    def _unit_cost(self, pieces: Costs, output: Any, switches: dict[int, Any], scale: float) -> Any:
        """A unit's cost. If its pieces' curves differ, each piece gets an output of its own."""
        curves = {piece: _curve(pieces, piece, scale) for piece in switches}
        if len(set(curves.values())) == 1:
            return self._curve_cost(curves[min(curves)], output, 1.0)
        piece_outputs, costs = [], []
        for piece, on in switches.items():
            low, high = pieces.low.item(piece), pieces.high.item(piece)
            piece_output = self.model.addVar(lb=min(low, 0.0), ub=max(high, 0.0))
            self.model.addCons(piece_output >= low * on)
            self.model.addCons(piece_output <= high * on)
            piece_outputs.append(piece_output)
            costs.append(self._curve_cost(curves[piece], piece_output, on))
        self.model.addCons(output == quicksum(piece_outputs))
        return quicksum(costs)

    def _curve_cost(self, curve: _Curve, output: Any, on: Any) -> Any:
        """A linear expression for the cost, which is zero when `on` and `output` are."""
        nonlinear = [curve.quadratic * output * output] if curve.quadratic else []
        if curve.valve_amplitude and curve.valve_frequency:
            phase = curve.valve_frequency * (output - curve.valve_origin * on)
            nonlinear.append(curve.valve_amplitude * abs(sin(phase)))
        if curve.exp_amplitude:
            nonlinear.append(curve.exp_amplitude * (exp(curve.exp_rate * output) + (on - 1.0)))
        cost = curve.linear * output + curve.constant * on
        for term in nonlinear:
            above = self.model.addVar(lb=None)
            self.model.addCons(above >= term)
            cost += above
        return cost


def row_scale(row: Row) -> float:
    """The amount of a row's measure that SCIP sees as 1, so that its tolerance suits the row's."""
    return row.tolerance / TOLERANCE_MW if row.tolerance > 0 else 1.0


def _curve(pieces: Costs, piece: int, scale: float) -> _Curve:
    return _Curve(
        scale * pieces.quadratic.item(piece),
        scale * pieces.linear.item(piece),
        scale * pieces.constant.item(piece),
        scale * pieces.valve_amplitude.item(piece),
        pieces.valve_frequency.item(piece),
        pieces.valve_origin.item(piece),
        scale * pieces.exp_amplitude.item(piece),
        pieces.exp_rate.item(piece),
    )
