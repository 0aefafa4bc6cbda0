"""The arguments of a comparison, checked and resolved before anything runs."""

from __future__ import annotations

import hashlib
import json
import os
import pickle
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from .._errors import DispatchError, UsageError, brief, note, suggestion
from .._files.load import load
from .._files.reading import faults_in
from .._model.case import Case
from .._model.frozen import thaw
from .._pipeline.request import Request, make_request, start_run
from .._pipeline.selection import method_of, obstacle, options_for, ranked
from .._plugin.kinds import LossModel, Solver
from .._plugin.registry import Registry, describe_failure
from .packing import Parcel, pack_plugins, pack_solver
from .records import Remark
from .summary import grouped

_LONGEST_VALUE_IN_LABEL = 24


@attrs.frozen(eq=False)
class Entrant:
    """A solver with one set of options. Without a parcel, `fault` says why it cannot run."""

    label: str
    solver: Solver
    parcel: Parcel | None
    fault: str = ""


@attrs.frozen(eq=False)
class Setting:
    """One case under one loss model, with the solvers that support it."""

    case: str
    loss_model: str
    parcel: Parcel
    plugins: Parcel
    entrants: list[Entrant]
    referees: list[Entrant]
    """The solvers that `solve` would try by default, in its order."""


@attrs.frozen
class Plan:
    settings: list[Setting]
    skipped: list[Remark]


def make_plan(
    cases: Any, solvers: Any, loss_models: Any, options: Mapping[str, Any], registry: Registry
) -> Plan:
    loaded = [
        load(one, registry=registry) if isinstance(one, str | os.PathLike) else one
        for one in _several(cases, "case")
    ]
    for case in loaded:
        make_request(case, registry=registry)
    entrants = _entrants(loaded[0], solvers, options, registry)
    referees = [_entrant(solver.name, solver, {}, registry) for solver in ranked(registry)]
    declared = {option.name for one in entrants for option in options_for(one.solver, registry)}
    for_cases = {key: value for key, value in options.items() if key not in declared}
    unused = set(for_cases)
    choices = [None] if loss_models is None else _several(loss_models, "loss model")
    plan = Plan([], [])
    for name, case in zip(_case_labels(loaded), loaded, strict=True):
        models = _numbered([_loss_label(case, choice, registry) for choice in choices])
        errors = []
        for model, choice in zip(models, choices, strict=True):
            try:
                with faults_in(name):
                    request = make_request(case, None, None, choice, for_cases, registry)
                    unused &= request.options.keys()
                    _add_setting(plan, name, model, request, entrants, referees)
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


def _entrants(
    case: Case, solvers: Any, shared: Mapping[str, Any], registry: Registry
) -> list[Entrant]:
    choices = [solvers] if _is_pair(solvers) else solvers
    labels, variants = [], []
    for choice in _several(ranked(registry) if choices is None else choices, "solver"):
        named, own = choice if _is_pair(choice) else (choice, {})
        solver = make_request(case, named, registry=registry).solver
        if solver is None:
            raise UsageError("name each solver, or leave out the list to compare them all")
        taken = {option.name for option in options_for(solver, registry)} & shared.keys()
        options = {**{key: shared[key] for key in sorted(taken)}, **own}
        # One that the user did not ask for, and that lacks a required option, is only skipped.
        if options or solvers is not None:
            method_of(solver, options, registry)
        labels.append(_label(solver.name, own))
        variants.append((solver, options))
    named_variants = zip(_numbered(labels), variants, strict=True)
    return [_entrant(label, *variant, registry) for label, variant in named_variants]


def _entrant(label: str, solver: Solver, options: dict[str, Any], registry: Registry) -> Entrant:
    try:
        method = method_of(solver, options, registry)
    except UsageError as error:
        return Entrant(label, solver, None, str(error).partition(": ")[2])
    settled = dict(method.options)
    for _, own in method.splitters:
        settled.update(own)
    try:
        return Entrant(label, solver, pack_solver(solver, _given(settled, options), registry))
    except Exception as error:
        return Entrant(label, solver, None, _unsendable(error))


def _given(settled: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options as their kinds and in one order, so that "5" and 5 are the same run."""
    return {key: settled[key] for key in sorted(given)}


def _unsendable(error: Exception) -> str:
    return f"it cannot be sent to a worker process: {describe_failure(error)}"


def _add_setting(
    plan: Plan,
    name: str,
    model: str,
    request: Request,
    entrants: list[Entrant],
    referees: list[Entrant],
) -> None:
    compiled = request.compile(start_run(0, 0.0, None, None))
    whole = compiled.is_horizon
    reasons = {
        one: obstacle(one.solver, compiled, request.registry, whole) or one.fault
        for one in (*entrants, *referees)
    }
    try:
        plugins = pack_plugins(request.registry)
    except Exception as error:
        raise UsageError(f"a loss model or constraint type: {_unsendable(error)}") from None
    data = json.dumps(request.case.to_dict(), sort_keys=True)
    parcel = Parcel(pickle.dumps(request.case), hashlib.sha256(data.encode()).hexdigest())
    able, judges = ([one for one in some if not reasons[one]] for some in (entrants, referees))
    if able:
        if compiled.binding.ignores_network:
            note(f"the network of {name} is not used with the loss model {model}")
        plan.settings.append(Setting(name, model, parcel, plugins, able, judges))
    plan.skipped.extend(
        Remark(case=name, loss_model=model, solver=one.label, message=reasons[one])
        for one in entrants
        if reasons[one]
    )


def _label(name: str, options: Mapping[str, Any]) -> str:
    """As the command line spells it, but for a value as long as a matrix."""
    pairs = []
    for key, value in options.items():
        text = value if isinstance(value, str) else json.dumps(thaw(value), default=brief)
        text = text.removesuffix(".0") if isinstance(value, float) else text
        long = len(text) > _LONGEST_VALUE_IN_LABEL
        pairs.append(f"{key}={text[:_LONGEST_VALUE_IN_LABEL]}{'...' * long}")
    return f"{name}:{','.join(pairs)}" if pairs else name


def _loss_label(case: Case, choice: Any, registry: Registry) -> str:
    own = case.losses["model"] if case.losses else "none"
    if isinstance(choice, LossModel):
        return choice.name
    if not isinstance(choice, str | Mapping | None):
        raise UsageError(f"a loss model is a name, a LossModel or a table, not {brief(choice)}")
    entry = {"model": choice} if isinstance(choice, str) else dict(choice or {})
    name = registry.get(LossModel, entry.pop("model")).name if "model" in entry else own
    return _label(name, entry)


def _case_labels(cases: Sequence[Case]) -> list[str]:
    namesakes = grouped(cases, lambda case: case.name)
    labels = []
    for case in cases:
        varies = len({other.demand for other in namesakes[case.name]}) > 1
        demand = f" at {case.demand:g} MW" if varies and isinstance(case.demand, float) else ""
        labels.append(f"{case.name or 'case'}{demand}")
    return _numbered(labels)


def _numbered(labels: Sequence[str]) -> list[str]:
    """Tell repeats apart, since rows are grouped by their labels."""
    distinct: dict[str, None] = {}
    counts: Counter[str] = Counter()
    for label in labels:
        numbered = label
        while numbered in distinct:
            counts[label] += 1
            numbered = f"{label} #{counts[label] + 1}"
        distinct[numbered] = None
    return list(distinct)
