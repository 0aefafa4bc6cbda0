"""A horizon solved one period after another, each from the outputs before it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar, cast

import attrs
import numpy as np

from .._arrays import ROUNDING_MW, TOLERANCE_MW, Array
from .._errors import UnsupportedError, UsageError, brief
from .._model.case import Case
from .._model.result import Result
from .._plugin.registry import Registry
from .._problem.extended import ExtendedModel
from .._problem.horizon import Horizon
from .._problem.problem import Problem
from .._problem.regions import EmptyRangeError, trimmed
from .._problem.rows import Row
from .._problem.run import Progress
from .._problem.solution import Solution
from . import windows
from .compile import Compiled
from .request import DEFAULT_GAP, DEFAULT_SEED, LossChoice, SolverChoice, make_request, start_run
from .search import search
from .selection import Method, unsupported_reason
from .verdict import judge

_SECONDS_PER_WINDOW = 5.0
"""How long a look-ahead window may take when the user sets no time limit."""

H = TypeVar("H", Horizon, ExtendedModel)
Window = TypeVar("Window", Horizon, ExtendedModel)


def roll(
    case: Case,
    solver: SolverChoice = None,
    *,
    look_ahead: int = 0,
    demand: Sequence[float] | None = None,
    loss_model: LossChoice = None,
    options: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
    registry: Registry | None = None,
) -> Result:
    """Dispatch a list of demands one period at a time, each from the outputs of the one before.

    This is a rolling-horizon dispatch, so the schedule may cost more than that of `solve`. It can
    be `"optimal"` only if nothing couples the periods.

    A single-period solver can be used with `look_ahead` too. The default multi-period solver then
    plans each window, and the chosen solver dispatches its first period within a ramp of the plan's
    second.

    Args:
        case: The case to dispatch.
        solver: The solver, as for `solve`.
        look_ahead: How many later periods are considered with each period.
        demand: A demand in MW for each period, which replaces the case's own.
        loss_model: A loss model that replaces the case's own, as for `solve`.
        options: Options for the solver and the case's plugins, as for `solve`.
        seed: The seed, as for `solve`.
        gap: The relative gap to which each period or window is solved.
        time_limit: The seconds allowed for the whole run, which the periods share. With `None`,
            only the look-ahead windows are limited, to 5 seconds each.
        progress: A function `progress(done, text)`, as for `solve`.
        registry: The plugins to use. `None` means the default registry.

    Returns:
        The result for all periods. If earlier outputs leave a period with no dispatch, the status
            is `"failed"` and `details["completed"]` has the outputs so far.

    Raises:
        UsageError: The demand is not a list, or `look_ahead` is not a whole number from 0.
        UnsupportedError: No solver can take the case, or a constraint spans the whole horizon, as a
            total or a cyclic store does.
        DispatchError: The input is otherwise invalid, as for `solve`.
    """
    if type(look_ahead) is not int or look_ahead < 0:
        raise UsageError(f"the look-ahead must be a whole number from 0, not {brief(look_ahead)}")
    run = start_run(seed, gap, time_limit, progress)
    request = make_request(case, solver, demand, loss_model, options, registry)
    if not isinstance(request.case.demand, tuple):
        raise UsageError("a rolling dispatch needs a list of demands, and this case has none")
    compiled = request.compile(run)
    is_extended = isinstance(compiled.model, ExtendedModel)
    if isinstance(compiled.model, ExtendedModel) and (
        name := windows.spanning_constraint(compiled.model)
    ):
        raise UnsupportedError(
            f"a rolling run has no meaning for {name}, which ties the whole horizon together: "
            "solve all the periods at once"
        )

    def work(method: Method) -> Result:
        planner = method
        if look_ahead and unsupported_reason(method.solver, compiled, request.registry, True):
            default_request = attrs.evolve(request, solver=None, options={})
            planner = default_request.by_best_method(compiled, True, lambda best: best)
        with run.interruptible():
            kind = _ExtendedRoller if is_extended else _PlainRoller
            return kind(compiled, method, planner, look_ahead).roll()

    return request.by_best_method(compiled, False, work)


class _Roller(ABC, Generic[H]):
    """One rolling run. `method` dispatches each period, and `planner` solves the windows."""

    def __init__(self, compiled: Compiled, method: Method, planner: Method, ahead: int) -> None:
        self.compiled = compiled
        self.horizon: H = cast(H, compiled.model)
        self.method, self.planner, self.ahead = method, planner, ahead
        self.count = len(self.horizon.lower)
        self.steps: list[Solution] = []
        self.rows: list[tuple[Row, ...]] = []

    def roll(self) -> Result:
        horizon = self.horizon
        if self.compiled.impossible:
            return self._judged(Solution(infeasible=True, message=self.compiled.impossible))
        for period in range(self.count):
            if horizon.time_left() <= 0:
                return self._stopped(f"{horizon._run.stopped_by} came before {self._name(period)}")
            try:
                with horizon._run.step(horizon.time_left() / (self.count - period), quiet=True):
                    step = self._advance(period)
            except KeyboardInterrupt:
                step = Solution(message="stopped by an interrupt")
            if step.outputs is None:
                return self._explain_failure(period, step)
            self.steps.append(step)
            horizon.report((period + 1) / self.count, f"{period + 1} of {self.count} periods")
        return self._finished()

    def _name(self, period: int) -> str:
        timestamps = self.compiled.binding.case.timestamps
        return f"period {period + 1}" + (f" ({timestamps[period]})" if timestamps else "")

    @abstractmethod
    def _advance(self, period: int) -> Solution:
        """The dispatch of one more period, whose rows are added to `rows`."""

    @abstractmethod
    def _alone(self, period: int) -> Solution:
        """The answer for one period, without its coupling to the others."""

    def _planned(self, window: Window, period: int) -> tuple[Window, Solution]:
        left = self.horizon.time_left()
        with self.horizon._run.step(_SECONDS_PER_WINDOW if math.isinf(left) else 0.8 * left):
            return search(self.planner, self.compiled, window, period)

    def _explain_failure(self, period: int, step: Solution) -> Result:
        """The result when a period has no dispatch: infeasible only if it has none by itself."""
        name = self._name(period)
        if not step.infeasible:
            return self._stopped(f"no dispatch was found for {name}: {step.message}")
        with self.horizon._run.step(math.inf, quiet=True):
            alone = self._alone(period)
        if alone.infeasible:
            claim = Solution(infeasible=True, message=f"in {name}, {alone.message}")
            return self._with_completed(self._judged(claim))
        return self._stopped(
            f"the outputs chosen in earlier periods leave {name} impossible: {step.message}. "
            "That does not make the case infeasible: look further ahead, or solve the whole horizon"
        )

    def _stopped(self, message: str) -> Result:
        return self._with_completed(self._judged(Solution(message=message)))

    def _with_completed(self, result: Result) -> Result:
        units = len(result.unit_names)
        completed = [step.outputs[:units].tolist() for step in self.steps]
        return attrs.evolve(result, details={"completed": completed})

    def _are_periods_independent(self) -> bool:
        """Whether no choice limits a later one, so that the periods' bounds add up."""
        return bool(np.isinf([self.horizon.step_up, self.horizon.step_down]).all())

    def _constraint_prices(self) -> Array | None:
        return None

    def _finished(self) -> Result:
        horizon, steps = self.horizon, self.steps
        bounds = np.array([step.lower_bound for step in steps], dtype=float)
        free = self._are_periods_independent() and not np.isnan(bounds).any()
        known = [np.nan if step.price is None else step.price for step in steps]
        prices = np.array(np.broadcast_arrays(*known), dtype=float)
        claim = Solution(
            np.array([step.outputs for step in steps]),
            lower_bound=float(bounds.sum()) if free else None,
            price=None if np.isnan(prices).all() else prices,
            constraint_prices=self._constraint_prices(),
            iterations=sum(step.iterations or 0 for step in steps) or None,
        )
        named = {row.name: row for rows in self.rows for row in rows}
        columns = {name: column for column, name in enumerate(named)}
        row_prices = np.zeros((self.count, len(named)))
        for period, (rows, step) in enumerate(zip(self.rows, steps, strict=True)):
            if step.row_prices is None:
                row_prices[period] = np.nan
            else:
                np.add.at(row_prices[period], [columns[row.name] for row in rows], step.row_prices)
        if not np.isnan(row_prices).all():
            horizon = horizon.replace(rows=tuple(named.values()))
            claim = claim.replace(row_prices=row_prices)
        elif self.compiled.lazy_rows:
            # An unpriced placeholder row makes the result's shadow prices None and not zero.
            horizon = horizon.replace(rows=(Row("", np.zeros(horizon.lower.shape[1]), 0.0),))
        return judge(self.compiled, horizon, self.method.solver.name, claim)

    def _judged(self, claim: Solution) -> Result:
        return judge(self.compiled, self.horizon, self.method.solver.name, claim)


class _PlainRoller(_Roller[Horizon]):
    def _alone(self, period: int) -> Solution:
        return search(self.method, self.compiled, self.horizon.period(period), period)[1]

    def _advance(self, period: int) -> Solution:
        horizon = self.horizon
        problem: Problem | None = horizon.period(period)
        if problem is not None and self.steps:
            last = self.steps[-1].outputs
            problem = problem.narrow(last - horizon.step_down, last + horizon.step_up)
        if problem is None:
            return Solution(infeasible=True, message="a unit can reach no allowed output")
        plan = self._plan(period, problem)
        if plan is not None and self.planner is not self.method:
            following = plan.outputs[1]
            lower, upper = following - horizon.step_up, following + horizon.step_down
            problem = problem.narrow(lower - ROUNDING_MW, upper + ROUNDING_MW) or problem
        elif plan is not None:
            self.rows.append(())
            return Solution(plan.outputs[0], price=None if plan.price is None else plan.price[0])
        problem, step = search(self.method, self.compiled, problem, period)
        self.rows.append(problem.rows)
        if step.outputs is not None and problem.violation(step.outputs) > TOLERANCE_MW:
            return Solution(message=f"{self.method.solver.name} gave no valid dispatch")
        return step

    def _plan(self, period: int, now: Problem) -> Solution | None:
        """A schedule for the longest look-ahead window from this period that has one."""
        horizon = self.horizon
        for stop in range(min(period + 1 + self.ahead, self.count), period + 1, -1):
            lower, upper = horizon.lower[period:stop].copy(), horizon.upper[period:stop].copy()
            lower[0], upper[0] = now.lower, now.upper
            rows = [
                attrs.evolve(row, period=later - period)
                for later in range(period, stop)
                for row in horizon._rows_in(later)
            ]
            window = horizon.replace(
                demands=horizon.demands[period:stop], lower=lower, upper=upper, rows=tuple(rows)
            )
            _, plan = self._planned(window, period)
            if plan.outputs is not None:
                return plan
        return None


class _ExtendedRoller(_Roller[ExtendedModel]):
    """Keeps every column's past values, so that storage levels and on/off states carry over."""

    def __init__(self, compiled: Compiled, method: Method, planner: Method, ahead: int) -> None:
        super().__init__(compiled, method, planner, ahead)
        assert compiled.extension is not None
        extension, model = compiled.extension, self.horizon
        self.values, self.least_at_end = np.zeros(model.lower.shape), model.lower.copy()
        self.prices = np.zeros(len(model.constraints))
        for variable in extension.variables:
            if variable.carry_at_least is not None:
                least = extension.by_period(variable.carry_at_least, variable.name)
                self.least_at_end[:, extension.column(variable)] = least

    def _window(self, period: int, stop: int) -> ExtendedModel:
        window = windows.window(self.horizon, self.values[:period], stop)
        lower = window.lower.copy()
        lower[-1] = np.maximum(lower[-1], np.minimum(self.least_at_end[stop - 1], window.upper[-1]))
        return window.replace(lower=lower)

    def _advance(self, period: int) -> Solution:
        now = self._window(period, period + 1)
        try:
            trimmed(now.lower[0], now.upper[0], now.gaps)
        except EmptyRangeError:
            return Solution(infeasible=True, message="a unit can reach no allowed output")
        for stop in range(min(period + 1 + self.ahead, self.count), period + 1, -1):
            window, plan = self._planned(self._window(period, stop), period)
            if plan.outputs is None:
                continue
            if self.planner is self.method:
                return self._first_of(window, plan.replace(lower_bound=None), period)
            following = plan.outputs[1]
            now = now.replace(
                lower=np.maximum(now.lower, following - now.step_up - ROUNDING_MW),
                upper=np.minimum(now.upper, following + now.step_down + ROUNDING_MW),
            )
            break
        return self._first_of(*search(self.method, self.compiled, now, period), period)

    def _first_of(self, window: ExtendedModel, answer: Solution, period: int) -> Solution:
        if answer.outputs is None:
            return answer
        if window.violation(answer.outputs) > TOLERANCE_MW:
            return Solution(message=f"{self.method.solver.name} gave no valid dispatch")
        self.values[period], prices = answer.outputs[0], answer.constraint_prices
        in_period = windows.rows_within(self.horizon, period, period + 1)
        self.prices[in_period] = (
            np.nan if prices is None else prices[window.constraints.holds_in == 0]
        )
        self.rows.append(window.rows)
        return answer.replace(
            outputs=answer.outputs[0],
            price=None if answer.price is None else answer.price[0],
            row_prices=None if answer.row_prices is None else answer.row_prices[0],
        )

    def _alone(self, period: int) -> Solution:
        model, matrix = self.horizon, self.horizon.constraints
        looks_back = matrix.row[matrix.period < matrix.holds_in[matrix.row]]
        free = model.replace(
            constraints=matrix.take(~np.isin(np.arange(len(matrix)), looks_back)),
            step_up=model.step_up + np.inf,
            step_down=model.step_down + np.inf,
        )
        window = windows.window(free, self.values[:period], period + 1)
        return search(self.method, self.compiled, window, period)[1]

    def _are_periods_independent(self) -> bool:
        matrix = self.horizon.constraints
        looks_back = (matrix.period < matrix.holds_in[matrix.row]).any()
        is_held = (self.least_at_end > self.horizon.lower).any()
        return super()._are_periods_independent() and not (looks_back or is_held)

    def _constraint_prices(self) -> Array | None:
        return None if np.isnan(self.prices).all() else self.prices
