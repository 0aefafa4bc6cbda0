"""Many independent demands on one fleet."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._arrays import Array, Indices
from .._errors import CaseError, UnsupportedError
from .._model.case import Case, fleet_of
from .._model.result import Sweep, VariableResult
from .._model.unit import UNIT_FIELDS, Unit
from .._plugin.registry import Registry
from .._problem.expressions import Variable, as_sum
from .._problem.problem import Problem
from .._problem.run import Progress, Run
from .._problem.statements import Equation, Inequality, Total
from .binding import bind
from .claims import run_solver_on_batch
from .compile import Compiled
from .request import (
    DEFAULT_GAP,
    DEFAULT_SEED,
    LossChoice,
    Request,
    SolverChoice,
    make_request,
    start_run,
)
from .selection import Method
from .solve import solve_request
from .verdict import NETWORK_UNUSED, within_gap
from .verify import dispatch_of, verify

_BY_PERIOD, _OTHER_DEMAND = "_by_period", "_demand"
_CELLS_PER_BATCH = 150_000


def sweep(
    case: Case,
    demands: Sequence[float] | Array | None = None,
    solver: SolverChoice = None,
    *,
    loss_model: LossChoice = None,
    options: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
    registry: Registry | None = None,
) -> Sweep:
    """Dispatch a case at each of many demands, independently of one another.

    The ramp limits at every demand apply from the units' `p_previous`. Each dispatch is verified
    and has its own status. A demand that is not reached before the time limit or Ctrl-C has the
    status `"failed"`.

    Args:
        case: The case to dispatch.
        demands: The demands in MW. `None` means the case's own.
        solver: The solver, as for `solve`.
        loss_model: A loss model that replaces the case's own, as for `solve`.
        options: Options for the solver and the case's plugins, as for `solve`.
        seed: The seed, as for `solve`. `problem.rng` starts from it again at each demand.
        gap: The relative gap within which each dispatch is `"optimal"`.
        time_limit: The seconds allowed for the whole sweep. `None` means no limit.
        progress: A function `progress(done, text)`, as for `solve`.
        registry: The plugins to use. `None` means the default registry.

    Raises:
        UnsupportedError: No solver can take the case, the case couples its periods through a total
            or a stored level, or its areas or bus loads set the demand.
        DispatchError: The input is invalid, as for `solve`.
    """
    run = start_run(seed, gap, time_limit, progress)
    request = make_request(case, solver, None, loss_model, options, registry)
    if request.case.extra and case.demand is None:
        _check_all_demands(request)
    if demands is not None:
        request = attrs.evolve(request, case=_with_demands(request.case, demands))
    _check_all_demands(request)
    compiled = _one_period(request, 0).compile(run)
    _check_periods_independent(compiled)
    return request.by_best_method(
        compiled, False, lambda method: _Sweeper(request, compiled, method, run).sweep()
    )


def _with_demands(case: Case, demands: Any) -> Case:
    try:
        return case.replace(demand=demands)
    except CaseError:
        if not hasattr(demands, "iloc"):
            raise
        # Demands that are each dispatched by themselves need not be evenly spaced in time.
        return case.replace(demand=demands.to_numpy())


class _Sweeper:
    def __init__(self, request: Request, compiled: Compiled, method: Method, run: Run) -> None:
        self.request = attrs.evolve(request, solver=method.solver)
        self.compiled, self.method, self.run = compiled, method, run
        self.demands = request.case.demands
        count = len(self.demands)
        self.statuses = np.full(count, "failed", dtype=object)
        self.messages = [""] * count
        self.pending = np.ones(count, dtype=bool)
        self.outputs = np.full((count, len(request.case.units)), np.nan)
        self.costs, self.bounds, self.losses, self.prices = np.full((4, count), np.nan)
        self.variables: dict[str, VariableResult] = {}
        self.values: dict[str, Array] = defaultdict(lambda: np.full(count, np.nan))

    def _solve_all(self) -> None:
        # Neighbouring demands have similar answers, which `solve_sweep` can exploit.
        order = np.argsort(self.demands, kind="stable")
        size = max(1, _CELLS_PER_BATCH // self.outputs.shape[1])
        batches = self._compiles_once()
        for start in range(0, len(order), size):
            batch = order[start : start + size]
            if batches and self.run.time_left() > 0:
                self._solve_batch(batch)
            for position in batch[self.pending[batch]].tolist():
                if self.run.time_left() > 0:
                    self._solve_one(position)
                    self._report()
            self._report()

    def sweep(self) -> Sweep:
        run, case = self.run, self.request.case
        try:
            with run.interruptible():
                self._solve_all()
        except KeyboardInterrupt:
            run.interrupted = True
        for position in np.flatnonzero(self.pending).tolist():
            self.messages[position] = f"{run.stopped_by} came before this demand"
        return Sweep(
            solver=self.method.solver.name,
            demands=self.demands,
            statuses=self.statuses.tolist(),
            messages=self.messages,
            costs=self.costs,
            lower_bounds=self.bounds,
            outputs=self.outputs,
            losses=self.losses,
            prices=self.prices,
            seconds=time.perf_counter() - run.started,
            case_name=case.name,
            timestamps=case.timestamps,
            unit_names=case.unit_names,
            variables=[
                attrs.evolve(one, value=self.values[name]) for name, one in self.variables.items()
            ],
        )

    def _report(self) -> None:
        if self.run.progress is not None:
            count = len(self.pending)
            done = count - int(np.count_nonzero(self.pending))
            self.run.progress(done / count, f"{done} of {count} demands")

    def _compiles_once(self) -> bool:
        compiled, solver = self.compiled, self.method.solver
        return (
            solver.solve_sweep is not None
            and compiled.features.keys() <= solver.supports
            and isinstance(compiled.model, Problem)
            and not (compiled.impossible or compiled.lazy_rows)
            and compiled.model.losses.at_demand is None
            and all(handler.ignores_demand for handler, _ in compiled.binding.constraints)
            and not _varies_by_period(self.request.case)
        )

    def _solve_batch(self, batch: Indices) -> None:
        solver, problem, binding = self.method.solver, self.compiled.model, self.compiled.binding
        assert isinstance(problem, Problem)
        with self.run.step(np.inf, quiet=True):
            claims = run_solver_on_batch(solver, self.method.options, problem, self.demands[batch])
        if claims is None:
            return
        dispatch = dispatch_of(binding.case, claims.outputs, self.demands[batch])
        verification = verify(binding, self.compiled.losses, dispatch)
        costs = verification.unit_costs.sum(axis=1)
        bounds = claims.lower_bounds if solver.proves else np.full(len(batch), np.nan)
        # An answer that fails here is solved again by itself, which gives it a message.
        good = verification.passed & ~(bounds > costs + 1e-6 * np.abs(costs))
        taken = batch[good]
        proven = within_gap(
            verification.unit_costs[good], claims.outputs[good], bounds[good], problem, -1
        )
        self.statuses[taken] = np.array(["feasible", "optimal"], dtype=object)[proven.astype(int)]
        self.outputs[taken], self.prices[taken] = claims.outputs[good], claims.prices[good]
        self.costs[taken], self.losses[taken] = costs[good], verification.loss[good]
        self.bounds[taken] = np.minimum(bounds, costs)[good]
        self.pending[taken] = False
        for position in taken.tolist() if binding.ignores_network else ():
            self.messages[position] = NETWORK_UNUSED

    def _solve_one(self, position: int) -> None:
        self.run.rng = None
        try:
            with self.run.step(np.inf, quiet=True):
                result = solve_request(_one_period(self.request, position), self.run)
        except UnsupportedError as error:
            self.messages[position], self.pending[position] = str(error), False
            return
        figures = np.array([result.cost, result.lower_bound, result.loss, result.price], float)
        for column, figure in zip(
            (self.costs, self.bounds, self.losses, self.prices), figures, strict=True
        ):
            column[position] = figure
        if result.outputs is not None:
            self.outputs[position] = result.outputs
        for variable in result.variables:
            self.variables[variable.name] = variable
            self.values[variable.name][position] = variable.value
        self.statuses[position], self.messages[position] = result.status, result.message
        self.pending[position] = False


def _check_all_demands(request: Request) -> None:
    """Check that the demands may be swept, and that each `_by_period` list has one for each."""
    case = request.case
    if owner := bind(case, request.registry).demand_from:
        raise UnsupportedError(f"a sweep has no meaning here, since {owner} states the demand")
    count = 0 if case.demand is None else len(case.demands)
    for data in (case.extra, *case.constraints, *[unit.extra for unit in case.units]):
        for key, value in data.items():
            fits = isinstance(value, tuple) and len(value) == count
            if key.endswith(_BY_PERIOD) and count and not fits:
                raise CaseError(f"{key} must be a list with a value for each of {count} demands")


def _check_periods_independent(compiled: Compiled) -> None:
    """Refuse a total or a stored level, which would couple demands that are independent."""
    for _, one in compiled.extension.statements if compiled.extension else ():
        terms = as_sum(one.expression).terms if isinstance(one, Equation | Inequality) else ()
        carried = [term.of for term in terms if term.lag and isinstance(term.of, Variable)]
        if isinstance(one, Total) or any(
            not (variable.integer or variable.hidden) for variable in carried
        ):
            raise UnsupportedError(
                f"a sweep has no meaning for {getattr(one, 'name', '')}, which ties periods "
                "together: solve the demands as one horizon"
            )


def _varies_by_period(case: Case) -> bool:
    keys = [
        *fleet_of(case).units_by_field,
        *case.extra,
        *[key for entry in case.constraints for key in entry],
    ]
    return any(key.endswith(_BY_PERIOD) for key in keys)


def _one_period(request: Request, period: int) -> Request:
    """The request for one demand.

    Each list whose key ends in `_by_period` is cut to that period, and so is any further demand,
    such as `heat_demand`.
    """
    case = request.case
    demand = case.demand[period] if isinstance(case.demand, tuple) else case.demands.item()
    changes: dict[str, Any] = {"demand": demand}

    def cut(data: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: value[period : period + 1] if key.endswith(_BY_PERIOD) else value
            for key, value in data.items()
        }

    def cut_unit(unit: Unit) -> Unit:
        by_period = {key: getattr(unit, key) for key in UNIT_FIELDS if key.endswith(_BY_PERIOD)}
        return unit.replace(**cut(by_period), extra=cut(unit.extra))

    if _varies_by_period(case):
        changes["units"] = map(cut_unit, case.units)
        changes["constraints"] = [cut(entry) for entry in case.constraints]
        changes["extra"] = cut(case.extra)
    for key, value in case.extra.items():
        if key.endswith(_OTHER_DEMAND) and isinstance(value, tuple):
            changes[key] = value[period : period + 1]
    return attrs.evolve(request, case=case.replace(**changes))
