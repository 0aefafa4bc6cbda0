"""The arguments of a comparison, checked and resolved before anything runs."""

from __future__ import annotations

import functools
import hashlib
import json
import os
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from .._errors import DispatchError, UsageError, brief, note, suggestion
from .._files.load import load
from .._files.reading import faults_in
from .._model.case import Case
from .._model.frozen import thaw
from .._pipeline.request import Request, make_request, start_run
from .._pipeline.selection import method_of, options_for, solvers_by_priority, unsupported_reason
from .._plugin.kinds import LossModel, Solver
from .._plugin.registry import Registry, describe_failure
from .pickling import Pickled, pickle_plugins, pickle_solver
from .records import Remark
from .summary import grouped

_LONGEST_VALUE_IN_LABEL = 24


@attrs.frozen(eq=False)
class SolverConfig:
    """A solver with one set of options. If `pickled` is None, `fault` says why it cannot run."""

    label: str
    solver: Solver
    pickled: Pickled | None
    fault: str = ""
    spelling: str = ""
    """How the command line names it, if the user gave it a label of their own."""


@attrs.frozen(eq=False)
class CaseConfig:
    """One case under one loss model, with the solvers that support it."""

    name: str
    loss_model: str
    pickled: Pickled
    plugins: Pickled
    configs: list[SolverConfig]
    reference_solvers: list[SolverConfig]
    """The solvers that `solve` would try by default, in its order."""


@attrs.frozen
class Plan:
    cases: list[CaseConfig]
    skipped: list[Remark]
    configs: list[SolverConfig]
    are_named: bool
    """Whether the user chose the solvers."""


def make_plan(
    cases: Any, solvers: Any, loss_models: Any, options: Mapping[str, Any], registry: Registry
) -> Plan:
    loaded = [
        load(one, registry=registry) if isinstance(one, str | os.PathLike) else one
        for one in _several(cases, "case")
    ]
    for case in loaded:
        make_request(case, registry=registry)
    configs = _configs(loaded[0], solvers, options, registry)
    by_default = functools.cache(lambda solver: _config(solver.name, solver, {}, registry))
    declared = {option.name for one in configs for option in options_for(one.solver, registry)}
    for_cases = {key: value for key, value in options.items() if key not in declared}
    unused = set(for_cases)
    choices = [None] if loss_models is None else _several(loss_models, "loss model")
    plan = Plan([], [], configs, solvers is not None)
    for name, case in zip(_case_labels(loaded), loaded, strict=True):
        models = _numbered([_loss_label(case, choice, registry) for choice in choices])
        errors = []
        for model, choice in zip(models, choices, strict=True):
            try:
                with faults_in(name):
                    request = make_request(case, None, None, choice, for_cases, registry)
                    unused &= request.options.keys()
                    _add_case(plan, name, model, request, by_default)
            except DispatchError as error:
                errors.append(error)
                cause = "; ".join(getattr(error, "faults", [str(error)]))
                plan.skipped.append(Remark(case=name, loss_model=model, solver="", message=cause))
        if len(errors) == len(choices):
            raise errors[0]
    for key in sorted(unused):
        hint = suggestion(key, declared)
        raise UsageError(f"nothing in this comparison takes the option {brief(key)}{hint}")
    return plan


def _several(given: Any, noun: str) -> list[Any]:
    one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    if items := [given] if one else list(given):
        return items
    raise UsageError(f"a comparison needs at least one {noun}")


def _is_pair(choice: Any) -> bool:
    """Whether this is a solver with its options."""
    return isinstance(choice, tuple | list) and len(choice) == 2 and isinstance(choice[1], Mapping)


def _configs(
    case: Case, solvers: Any, shared: Mapping[str, Any], registry: Registry
) -> list[SolverConfig]:
    choices = [solvers] if _is_pair(solvers) else solvers
    choices = list(solvers.values()) if isinstance(solvers, Mapping) else choices
    labels, variants = [], []
    for choice in _several(solvers_by_priority(registry) if choices is None else choices, "solver"):
        named, own_options = choice if _is_pair(choice) else (choice, {})
        solver = make_request(case, named, registry=registry).solver
        if solver is None:
            raise UsageError("name each solver, or leave out the list to compare them all")
        taken = {option.name for option in options_for(solver, registry)} & shared.keys()
        options = {**{key: shared[key] for key in sorted(taken)}, **own_options}
        # Bad options are an error, but a solver that was not asked for may just be skipped.
        if options or solvers is not None:
            method_of(solver, options, registry)
        labels.append(_label(solver.name, own_options))
        variants.append((solver, options))
    spellings = _numbered(labels)
    labels = list(map(str, solvers)) if isinstance(solvers, Mapping) else spellings
    return [
        attrs.evolve(_config(label, *variant, registry), spelling=spelling * (spelling != label))
        for label, spelling, variant in zip(_numbered(labels), spellings, variants, strict=True)
    ]


def _config(
    label: str, solver: Solver, options: dict[str, Any], registry: Registry
) -> SolverConfig:
    try:
        method = method_of(solver, options, registry)
    except UsageError as error:
        return SolverConfig(label, solver, None, str(error).partition(": ")[2])
    settled = dict(method.options)
    for _, splitter_options in method.splitters:
        settled.update(splitter_options)
    try:
        return SolverConfig(
            label, solver, pickle_solver(solver, _given(settled, options), registry)
        )
    except Exception as error:
        return SolverConfig(label, solver, None, _unsendable(error))


def _given(settled: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options, converted and sorted, so that "5" and 5 are the same stored run."""
    return {key: settled[key] for key in sorted(given)}


def _unsendable(error: Exception) -> str:
    return f"it cannot be sent to a worker process: {describe_failure(error)}"


def _add_case(
    plan: Plan,
    name: str,
    model: str,
    request: Request,
    by_default: Callable[[Solver], SolverConfig],
) -> None:
    compiled, registry = request.compile(start_run(0, 0.0, None, None)), request.registry

    def refusal(solver: Solver, as_schedule: bool = False) -> str | None:
        return unsupported_reason(solver, compiled, registry, compiled.is_horizon, as_schedule)

    reasons = {
        one: refusal(one.solver, plan.are_named or one.solver.stochastic) or one.fault
        for one in plan.configs
    }
    try:
        plugins = pickle_plugins(registry)
    except Exception as error:
        raise UsageError(f"a loss model or constraint type: {_unsendable(error)}") from None
    data = json.dumps(request.case.to_dict(), sort_keys=True)
    losses = compiled.binding.loss_model
    required = frozenset(losses.requires if losses else ())
    pickled = Pickled(
        pickle.dumps(request.case), hashlib.sha256(data.encode()).hexdigest(), required
    )
    if able := [one for one in plan.configs if not reasons[one]]:
        if compiled.binding.ignores_network:
            note(f"the network of {name} is not used with the loss model {model}")
        defaults = [
            by_default(solver) for solver in solvers_by_priority(registry) if not refusal(solver)
        ]
        defaults = [one for one in defaults if not one.fault]
        plan.cases.append(CaseConfig(name, model, pickled, plugins, able, defaults))
    plan.skipped.extend(
        Remark(case=name, loss_model=model, solver=one.label, message=reasons[one])
        for one in plan.configs
        if reasons[one]
    )


def _label(name: str, options: Mapping[str, Any]) -> str:
    """NAME:KEY=VALUE,... as on the command line, with long values cut short."""
    pairs = []
    for key, value in options.items():
        text = value if isinstance(value, str) else json.dumps(thaw(value), default=brief)
        text = text.removesuffix(".0") if isinstance(value, float) else text
        long = len(text) > _LONGEST_VALUE_IN_LABEL
        pairs.append(f"{key}={text[:_LONGEST_VALUE_IN_LABEL]}{'...' * long}")
    return f"{name}:{','.join(pairs)}" if pairs else name


def _loss_label(case: Case, choice: Any, registry: Registry) -> str:
    current = case.losses["model"] if case.losses else "none"
    if isinstance(choice, LossModel):
        return choice.name
    if not isinstance(choice, str | Mapping | None):
        raise UsageError(f"a loss model is a name, a LossModel or a table, not {brief(choice)}")
    entry = {"model": choice} if isinstance(choice, str) else dict(choice or {})
    name = registry.get(LossModel, entry.pop("model")).name if "model" in entry else current
    return _label(name, entry)


def _case_labels(cases: Sequence[Case]) -> list[str]:
    by_name = grouped(cases, lambda case: case.name)
    labels = []
    for case in cases:
        varies = len({other.demand for other in by_name[case.name]}) > 1
        demand = f" at {case.demand:g} MW" if varies and isinstance(case.demand, float) else ""
        labels.append(f"{case.name or 'case'}{demand}")
    return _numbered(labels)


def _numbered(labels: Sequence[str]) -> list[str]:
    """Add " #2" and so on to repeated labels, since runs are grouped by label."""
    distinct: dict[str, None] = {}
    counts: Counter[str] = Counter()
    for label in labels:
        numbered = label
        while numbered in distinct:
            counts[label] += 1
            numbered = f"{label} #{counts[label] + 1}"
        distinct[numbered] = None
    return list(distinct)
