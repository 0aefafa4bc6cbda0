"""The arguments that solve, sweep and roll share, checked and resolved."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import attrs

from .._errors import UnsupportedError, UsageError, brief
from .._model.case import Case
from .._plugin.decorators import declare
from .._plugin.kinds import ConstraintType, LossModel, Solver
from .._plugin.options import converted
from .._plugin.registry import Registry, default_registry
from .._problem.run import Progress, Run
from .binding import bind, implied_entries
from .compile import Compiled, compile_case
from .selection import Method, method_of, refusal, solvers_by_priority, unsupported_reason

DEFAULT_GAP = 1e-7


class _DefaultSeed(int):
    """Marks a seed that the caller did not give. The global generators are then left unseeded."""


DEFAULT_SEED: int = _DefaultSeed(0)
SolverChoice: TypeAlias = str | Solver | Callable[..., Any] | None
LossChoice: TypeAlias = str | LossModel | Callable[..., Any] | Mapping[str, Any] | None
T = TypeVar("T")


@attrs.frozen
class Request:
    case: Case
    solver: Solver | None
    options: Mapping[str, Any]
    registry: Registry

    def compile(self, run: Run) -> Compiled:
        return compile_case(bind(self.case, self.registry), run)

    def by_best_method(
        self, compiled: Compiled, all_periods: bool, work: Callable[[Method], T]
    ) -> T:
        """Call `work` with the named solver, or else with the first by priority that accepts."""
        reasons, is_named = {}, self.solver is not None
        for solver in [self.solver] if self.solver else solvers_by_priority(self.registry):
            reason = unsupported_reason(
                solver, compiled, self.registry, all_periods, as_schedule=is_named
            )
            if reason is None:
                try:
                    return self.by_solver(solver, compiled, work)
                except UnsupportedError as error:
                    reason = str(error).rstrip(".")
            reasons[solver.name] = reason
        raise refusal(reasons, compiled, self.registry, all_periods)

    def by_solver(self, solver: Solver, compiled: Compiled, work: Callable[[Method], T]) -> T:
        method = method_of(solver, self.options, self.registry)
        if solver.proves and not solver.stochastic:
            return work(method)  # Seeding would take as long as solving a small case.
        with compiled.model._run.global_generators():
            return work(method)


def start_run(
    seed: int,
    gap: float,
    time_limit: float | None,
    progress: Progress | None,
    evaluations: int | None = None,
) -> Run:
    if not isinstance(seed, Integral) or seed < 0:
        raise UsageError(f"the seed must be a whole number from 0, not {brief(seed)}")
    if not isinstance(gap, Real) or not 0 <= gap < 1:
        raise UsageError(f"the gap must be at least 0 and below 1, not {brief(gap)}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit <= math.inf):
        raise UsageError(f"the time limit must be above 0 seconds, not {brief(time_limit)}")
    is_whole = isinstance(evaluations, Real) and evaluations >= 1 and evaluations % 1 == 0
    if evaluations is not None and (not is_whole or isinstance(evaluations, bool)):
        raise UsageError(f"evaluations must be a whole number from 1, not {brief(evaluations)}")
    run = Run(int(seed), float(gap), time_limit, progress, evaluations and int(evaluations))
    run.seeds_global_generators = seed is not DEFAULT_SEED
    return run


def make_request(
    case: Case,
    solver: SolverChoice = None,
    demand: Any = None,
    loss_model: LossChoice = None,
    options: Mapping[str, Any] | None = None,
    registry: Registry | None = None,
) -> Request:
    if not isinstance(case, Case):
        raise UsageError(f"expected a Case, not {brief(case)}; dispatchkit.load reads one")
    registry = registry or default_registry()
    if demand is not None:
        case = case.replace(demand=demand)
    if callable(loss_model):
        loss_model = declare(LossModel, loss_model)
    if not isinstance(loss_model, str | LossModel | Mapping | None):
        raise UsageError(f"a loss model is a name, a LossModel or a table, not {brief(loss_model)}")
    if not isinstance(options, Mapping | None):
        raise UsageError(f"options must be a mapping from names to values, not {brief(options)}")
    if isinstance(loss_model, LossModel):
        registry, loss_model = registry._with(loss_model), loss_model.name
    if loss_model is not None:
        case = with_loss_model(case, loss_model, registry)
    if isinstance(solver, str):
        solver = registry.get(Solver, solver)
    elif callable(solver):
        solver = declare(Solver, solver)
    elif not isinstance(solver, Solver | None):
        raise UsageError(f"a solver is a name, a Solver or a function, not {brief(solver)}")
    if options:
        case, options = _routed(case, options, solver, registry)
    if case.demand is None and (case.extra or case.network):
        case = bind(case, registry).case
    return Request(case, solver, options or {}, registry)


def with_loss_model(case: Case, choice: str | Mapping[str, Any], registry: Registry) -> Case:
    """Swap the loss model. Of the case's own loss data, the new model keeps what it takes."""
    entry = {"model": choice} if isinstance(choice, str) else dict(choice)
    current = dict(case.losses or {})
    if entry.get("model", current.get("model")) != current.get("model"):
        taken = {option.name for option in registry.get(LossModel, entry["model"]).options}
        current = {key: value for key, value in current.items() if key in taken}
    merged = {**current, **entry}
    return case if merged == case.losses else case.replace(losses=merged)


def _routed(
    case: Case, options: Mapping[str, Any], solver: Solver | None, registry: Registry
) -> tuple[Case, Mapping[str, Any]]:
    """Move options that the case's loss model or constraints declare into the case."""
    left = dict(options)
    reserved = {option.name for option in solver.options} if solver else set()

    def updated(entry: Mapping[str, Any], plugin: LossModel | ConstraintType) -> dict[str, Any]:
        entry = dict(entry)
        for option in plugin.options:
            if option.name not in options or option.name in reserved:
                continue
            if option.name not in left:
                raise UsageError(
                    f"several parts of the case take the option {option.name}: set it in the case"
                )
            try:
                entry[option.name] = converted(option, left.pop(option.name))
            except ValueError as error:
                raise UsageError(f"{plugin.name}: {error}") from None
        return entry

    losses = case.losses and updated(case.losses, registry.get(LossModel, case.losses["model"]))
    entries = [*case.constraints, *implied_entries(case, registry)]
    changed = [updated(entry, registry.get(ConstraintType, entry["type"])) for entry in entries]
    listed = len(case.constraints)
    constraints = [*changed[:listed], *[entry for entry in changed[listed:] if len(entry) > 1]]
    if len(left) < len(options):
        case = case.replace(losses=losses, constraints=constraints)
    return case, left
